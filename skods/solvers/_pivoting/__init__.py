"""An exact finish for the L1 and sorted-L1 norms, where the problem is a linear programme.

A vertex is a pair of *patterns*: the signs, the clusters of equal magnitude and their ranking, for
w and for v, with as many clusters in one as in the other. Any rough pair is exactly optimal for
slightly different right-hand sides. Pivoting removes that difference, and merges or splits one
cluster whenever the pattern would stop being optimal.
"""

from .crossover import can_pivot, pivot, trace
from .homotopy import NEARLY_FLAT
from .quadratic import can_pivot_quadratic, proximal_step
from .small import solve_small
from .tableau import path_from_zero, suits_tableau

__all__ = [
    "NEARLY_FLAT",
    "can_pivot",
    "can_pivot_quadratic",
    "path_from_zero",
    "pivot",
    "proximal_step",
    "solve_small",
    "suits_tableau",
    "trace",
]
