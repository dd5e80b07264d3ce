"""From a region's draws to the sets that could be reported."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._fitting.duplicates import NEAR_COPY
from .._utils.jit import inner_kernel, kernel
from .._utils.typing import Array
from .prior import SIGNAL, entry_odds
from .regions import Region

# All members of a set are at least this correlated.
PURITY = 0.5
_LEAST_PROBABILITY = 0.5
# The data must have multiplied a set's prior odds by this much.
_LEAST_BAYES_FACTOR = 3.0
# A large set says little unless it is sure: this bounds its further members, squared, times the
# chance that there is no signal nearby.
_MOST_DOUBT = 6.0


class Option(NamedTuple):
    #: Units of the region's evidence.
    units: Array
    probability: float
    #: How many columns or groups those stand for.
    size: int


class CredibleSet(NamedTuple):
    #: Units of the statistics, the most probable first.
    units: Array
    probability: float
    #: For each predictor, the effect of the first given that it is a signal, and the standard
    #: deviation of that. A group has NaN.
    effects: Array


def options_in(region: Region, held: Array, max_size: float) -> list[Option]:
    """``held`` says whether each draw holds each unit."""
    evidence, n_draws, counts = region.evidence, len(held), held.sum(axis=0)
    counts[evidence.kinds != SIGNAL] = 0
    rate = entry_odds(SIGNAL, counts.sum() / n_draws + evidence.outside[SIGNAL, 0], evidence.census)
    units = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 5e-4 * n_draws)]
    counts, similarity = counts[units], evidence.links(units, units)
    bits = np.packbits(np.pad(held.T[units], ((0, 0), (0, -n_draws % 64))), axis=1)
    bits = np.ascontiguousarray(bits).view(np.uint64)
    sizes, weights = np.bincount(region.folding.stand_ins)[units], 2.0 ** evidence.weights[units]

    options = []
    members, covered = np.empty((2, units.size), np.int64)
    room = np.empty(units.size, np.int64), np.empty(bits.shape[1], np.uint64)
    within_reach = np.triu(similarity >= PURITY) @ counts
    for seed in np.flatnonzero(within_reach > _LEAST_PROBABILITY * n_draws).tolist():
        length = _grow(seed, bits, counts, similarity, n_draws, members, covered, room)
        size, weight = (values[members[:length]].cumsum() for values in (sizes, weights))
        p, chosen = covered[:length] / n_draws, units[members[:length]]
        valid = (p > _LEAST_PROBABILITY) & (p >= _LEAST_BAYES_FACTOR * rate * weight * (1 - p))
        valid &= np.arange(length) ** 2 * (1 - p.max()) < _MOST_DOUBT
        for end in np.flatnonzero(valid & (size <= max_size)).tolist():
            options.append(Option(chosen[: end + 1], p[end], size[end]))
    return options


@inner_kernel
def _count_new(bits: Array, held: Array) -> Any:
    total = np.int64(0)
    for i in range(bits.size):
        x = bits[i] & ~held[i]
        x -= (x >> np.uint64(1)) & np.uint64(0x5555555555555555)
        x = (x & np.uint64(0x3333333333333333)) + (
            (x >> np.uint64(2)) & np.uint64(0x3333333333333333)
        )
        x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
        x += x >> np.uint64(8)
        x += x >> np.uint64(16)
        total += np.int64((x + (x >> np.uint64(32))) & np.uint64(0x7F))
    return total


@kernel
def _grow(
    seed: int,
    bits: Array,
    counts: Array,
    similarity: Array,
    n_draws: int,
    members: Array,
    covered: Array,
    room: tuple[Array, Array],
) -> int:
    """Add the less probable units that best stand in for the set, one at a time.

    Returns how many ``members`` there are. ``covered`` counts the draws that hold one of those so
    far, or is 0 where the set may not end, because it would leave out a near copy.
    """
    open_units, held = room
    for i in range(held.size):
        held[i] = 0
    n_open = 0
    for unit in range(seed + 1, counts.size):
        open_units[n_open], n_open = unit, n_open + 1
    newest, length, total = seed, 0, 0
    while newest >= 0:
        total += _count_new(bits[newest], held)
        for i in range(held.size):
            held[i] |= bits[newest, i]
        members[length], covered[length] = newest, total
        best, best_gain, kept = -1, 0, 0
        for unit in open_units[:n_open]:
            if unit == newest or similarity[newest, unit] < PURITY:
                continue
            open_units[kept], kept = unit, kept + 1
            gain = _count_new(bits[unit], held)
            if similarity[seed, unit] >= NEAR_COPY and gain > min(
                0.02 * n_draws, 0.1 * counts[seed]
            ):
                covered[length], gain = 0, gain + n_draws
            # A stand-in turns up more often without the set than with it.
            elif gain * total < 1.5 * (counts[unit] - gain) * (n_draws - total):
                continue
            if gain > best_gain:
                best, best_gain = unit, gain
        newest, n_open, length = best if best_gain > 5e-4 * n_draws else -1, kept, length + 1
    return length
