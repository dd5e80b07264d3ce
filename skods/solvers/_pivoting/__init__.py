"""An exact finish for the L1 and sorted-L1 norms, where the problem is a linear programme.

A vertex is a pair of *patterns*: the signs, the clusters of equal magnitude and their ranking, for
w and for v, with as many clusters in one as in the other. Any rough pair is exactly optimal for
slightly different right-hand sides. Pivoting removes that difference, and merges or splits one
cluster whenever the pattern would stop being optimal.
"""

from .crossover import can_pivot, most_pivots, pivot, trace

__all__ = ["can_pivot", "most_pivots", "pivot", "trace"]
