"""Which z-scores have the sign of the other allele.

Flipped neighbours vouch for each other, so one z at a time is not enough. A move flips a run of
columns that are adjacent, either in the panel or in a tree that joins the most correlated first.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from .._utils.jit import kernel
from .._utils.typing import Array

# What each flipped z adds to the cost of a move, as a squared error.
_COST_OF_EACH = 4.0


def tree_order(correlations: Array) -> Array:
    """An order in which each cluster of near copies is a run."""
    if len(correlations) < 3:
        return np.arange(len(correlations))
    distances = squareform(1 - np.abs(correlations).clip(max=1), checks=False)
    return leaves_list(linkage(distances, "average")).astype(np.int64)


def find_flips(
    z: Array, precision: Array, order: Array, rivals: Array, inflation: float, threshold: float
) -> Array:
    """A mask of the first ``order.size`` z-scores. The others are taken to be right.

    A move must lower ``z' precision z`` by ``threshold`` times the inflation, and by more than a
    signal in one of its columns would, which ``rivals`` say.
    """
    count, z = order.size, z / math.sqrt(inflation)
    given, rows, bars = (
        z[:count].copy(),
        precision[:count],
        np.maximum(rivals / inflation, threshold),
    )
    variances, flipped = 1 / np.maximum(rows.diagonal(), 1e-9), np.zeros(count, bool)
    orders, sums = (np.arange(count), order), np.empty(count)
    for _ in range(count):
        pulls, costs = rows @ z, np.where(flipped, -_COST_OF_EACH, _COST_OF_EACH)
        moves = [_best_run(z, pulls, rows, own, costs, bars, sums) for own in orders]
        (gain, first, last), own = max(zip(moves, orders), key=lambda move: move[0][0])
        if not gain:
            break
        # One z that is wrong in another way must not turn its neighbours over.
        expected = z[:count] - pulls * variances
        others = pulls**2 * variances * ~_fits(-z[:count], expected, variances)
        worst = int((others * (others > bars)).argmax())
        if others[worst] > max(gain + _COST_OF_EACH, bars[worst]):
            z[worst] = expected[worst]
        else:
            z[own[first : last + 1]] *= -1
            flipped[own[first : last + 1]] ^= True
    expected = z[:count] - rows @ z * variances
    is_opposed = -4 * given * expected > bars * variances
    return (flipped | is_opposed) & _fits(-given, expected, variances)


@kernel
def _best_run(
    z: Array, pulls: Array, precision: Array, order: Array, costs: Array, bars: Array, sums: Array
) -> tuple[float, int, int]:
    """The largest gain from flipping a run of ``order``, and its first and last place.

    ``sums`` is scratch space, for each column's products with those before it in the run.
    """
    best, best_first, best_last = 0.0, 0, 0
    # There are more long runs to choose from than single columns.
    choice = 2 * math.log(order.size)
    for first in range(order.size - 1, -1, -1):
        j = order[first]
        sums[first], bar = 0.0, bars[j]
        gain = 4 * z[j] * (pulls[j] - precision[j, j] * z[j]) - costs[j]
        for last in range(first, order.size):
            if last > first:
                k = order[last]
                sums[last] += precision[j, k] * z[j]
                gain += 4 * z[k] * (pulls[k] - precision[k, k] * z[k] - 2 * sums[last]) - costs[k]
                bar = max(bar, bars[k] + choice)
            if gain > best and gain > bar:
                best, best_first, best_last = gain, first, last
    return best, best_first, best_last


def _fits(z: Array, expected: Array, variances: Array) -> Array:
    """Whether each z is as predicted. Of a signal, the others miss what they leave open."""
    reach, aligned = 3 * np.sqrt(variances), np.sign(z) * expected
    lowest = np.maximum(np.abs(z) * (1 - variances) - reach, np.abs(z) / 3)
    return (lowest < aligned) & (aligned < np.abs(z) + reach)
