"""From draws of the model to disjoint sets, of which at most ``fdr`` are expected to be false."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._fitting.duplicates import NEAR_COPY
from .._utils.jit import inner_kernel, kernel
from .._utils.typing import Array
from .evidence import Evidence

# All members of a set are at least this correlated.
_PURITY = 0.5
_LEAST_PROBABILITY = 0.5
# The data must have multiplied a set's prior odds by this much.
_LEAST_BAYES_FACTOR = 3.0
# A set is worth its probability over its size to this power.
_SIZE_POWER = 0.1
_MOST_SEEDS = 1500


class CredibleSet(NamedTuple):
    units: Array
    #: The share of each chain's draws that hold one of the units.
    shares: Array

    @property
    def probability(self) -> float:
        return float(self.shares.mean())


def find_sets(
    evidence: Evidence, draws: list[Array], fdr: float, sizes: Array, max_size: float
) -> list[CredibleSet]:
    """The best sets, most probable first. ``sizes`` is what each unit adds to a set's size."""
    n_draws = len(draws) * len(draws[0])
    counts, bits = _as_bits(draws, evidence.n_signals)
    units = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 5e-4 * n_draws)]
    counts, bits, similarity = counts[units], bits[units], _similarity(evidence, units)
    rate = evidence.prior[0, round(counts.sum() / n_draws)]

    options: dict[frozenset[int], tuple[Array, float, float]] = {}
    members, covered = np.empty((2, units.size), np.int64)
    room = np.empty(units.size, np.int64), np.empty(bits.shape[1], np.uint64)
    for seed in range(min(units.size, _MOST_SEEDS)):
        if counts[seed:] @ (similarity[seed, seed:] >= _PURITY) <= _LEAST_PROBABILITY * n_draws:
            continue
        length = _grow(seed, bits, counts, similarity, n_draws, members, covered, room)
        size, weight = (x[units[members[:length]]].cumsum() for x in (sizes, evidence.weights))
        p = covered[:length] / n_draws
        prior = np.expm1(np.minimum(weight * np.log1p(rate), 50))
        valid = (p > _LEAST_PROBABILITY) & (p >= _LEAST_BAYES_FACTOR * prior * (1 - p))
        for end in np.flatnonzero(valid & (size <= max_size)):
            chosen = members[: end + 1].copy()
            options[frozenset(chosen.tolist())] = chosen, p[end], size[end]

    sets = []
    for chosen in _pack(list(options.values()), fdr):
        held = np.unpackbits(np.bitwise_or.reduce(bits[chosen]).view(np.uint8))
        shares = held.reshape(len(draws), -1).sum(axis=1) / len(draws[0])
        sets.append(CredibleSet(units[chosen], shares))
    return sorted(sets, key=lambda found: (-found.probability, found.units.size))


def _as_bits(draws: list[Array], n_signals: int) -> tuple[Array, Array]:
    """For each unit, how many draws hold it, and which, in whole words for each chain."""
    n_draws, packed, counts = len(draws[0]), [], np.zeros(n_signals, np.int64)
    for chain in draws:
        held = np.zeros((n_signals + 1, -(-n_draws // 64) * 64), dtype=bool)
        held[np.minimum(chain, n_signals), np.arange(n_draws)[:, None]] = True
        counts += np.bincount(chain[(chain >= 0) & (chain < n_signals)], minlength=n_signals)
        packed.append(np.packbits(held[:n_signals], axis=1))
    return counts, np.hstack(packed).view(np.uint64)


def _similarity(evidence: Evidence, units: Array) -> Array:
    """Absolute correlations. For groups, the root mean square of the canonical ones."""
    sizes = np.diff(evidence.starts)[units]
    firsts = sizes.cumsum() - sizes
    columns = (evidence.starts[units] - firsts).repeat(sizes) + np.arange(sizes.sum())
    block = evidence.gram[np.ix_(columns, columns)]
    if columns.size == units.size:
        return np.abs(block)
    squares = np.add.reduceat(np.add.reduceat(block**2, firsts), firsts, axis=1)
    return np.sqrt(squares / np.minimum(sizes, sizes[:, None]))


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
            if unit == newest or similarity[newest, unit] < _PURITY:
                continue
            open_units[kept], kept = unit, kept + 1
            gain = _count_new(bits[unit], held)
            if similarity[seed, unit] >= NEAR_COPY and gain > 0.02 * n_draws:
                covered[length], gain = 0, gain + n_draws
            # A stand-in turns up more often without the set than with it.
            elif gain * total < 1.5 * (counts[unit] - gain) * (n_draws - total):
                continue
            if gain > best_gain:
                best, best_gain = unit, gain
        newest, n_open, length = best if best_gain > 5e-4 * n_draws else -1, kept, length + 1
    return length


def _exchange(
    first: list[int], then: list[int], masks: list[int], values: list[float]
) -> list[int]:
    """Take disjoint options in one order, then in another let each displace what it outweighs."""
    taken, chosen = 0, []
    for option in first:
        if not taken & masks[option]:
            taken |= masks[option]
            chosen.append(option)
    for option in then:
        rivals = [other for other in chosen if masks[other] & masks[option]]
        if values[option] > sum(values[other] for other in rivals):
            chosen = [other for other in chosen if other not in rivals] + [option]
    return chosen


def _pack(options: list[tuple[Array, float, float]], fdr: float) -> list[Array]:
    """Disjoint options of most worth whose mean error is at most ``fdr``, by a price on errors."""
    if not options:
        return []
    members, probabilities, sizes = zip(*options)
    masks = [sum(1 << unit for unit in chosen.tolist()) for chosen in members]
    worth = np.array(probabilities) / np.array(sizes) ** _SIZE_POWER
    excess = 1 - np.array(probabilities) - fdr

    def at(price: float) -> list[int]:
        value = worth - price * excess
        useful = np.flatnonzero(value > 0)
        values, by_value = (
            value.tolist(),
            useful[np.argsort(-value[useful], kind="stable")].tolist(),
        )
        # A large set can swallow two signals, so small ones go first, and grow into what is left.
        small_first = useful[np.argsort(-value[useful] / np.sqrt(sizes)[useful], kind="stable")]
        return _exchange(small_first.tolist(), by_value, masks, values)

    low, high, best = -12.0, 20.0, []
    for _ in range(16):
        chosen = at(2 ** ((low + high) / 2))
        if excess[chosen].sum() <= 0:
            high, best = (low + high) / 2, chosen
        else:
            low = (low + high) / 2
    return [members[option] for option in best]
