"""Choosing disjoint sets, of which at most ``fdr`` are expected to be false."""

from __future__ import annotations

import numpy as np

from .._utils.jit import inner_kernel, kernel
from .._utils.typing import Array


def _worth(probabilities: Array, sizes: Array) -> Array:
    """Each further column takes a little from a discovery. Up to five can be tried one by one."""
    return probabilities * np.where(sizes <= 5, 1.3, 1.0) / (1 + 0.02 * sizes + (sizes / 40) ** 2)


def pack(members: list[Array], probabilities: Array, sizes: Array, fdr: float) -> Array:
    """The places of the chosen sets. Errors get the lowest price at which they are few enough."""
    best = np.empty(0, np.int64)
    if not members:
        return best
    flat, starts = np.concatenate(members), np.append(0, np.cumsum([m.size for m in members]))
    worth, excess = _worth(probabilities, sizes), 1 - probabilities - fdr

    low, high = -24.0, 20.0
    for step in range(16):
        level = (low + high) / 2 if step else low
        values = worth - 2**level * excess
        useful = np.flatnonzero(values > 0)
        # A large set can swallow two signals, so small ones go first, and grow into what is left.
        small_first, by_value = (
            useful[np.argsort(-keys[useful], kind="stable")]
            for keys in (values / np.sqrt(sizes), values)
        )
        owners = np.full(flat.max() + 1, -1)
        _exchange(flat, starts, values, small_first, by_value, owners, np.full(values.size, -1))
        chosen = np.unique(owners[owners >= 0])
        if excess[chosen].sum() > 0:
            low = level
            continue
        high, best = level, chosen
        if not step:
            break
    return _trimmed(best, flat[starts[:-1]], sizes, worth, excess)


def _trimmed(chosen: Array, seeds: Array, sizes: Array, worth: Array, excess: Array) -> Array:
    """Spend what the price left over on smaller sets. Options from one seed are nested."""
    while chosen.size:
        by_seed = np.full(seeds.max() + 1, -1)
        by_seed[seeds[chosen]] = chosen
        present = by_seed[seeds]
        gains, costs = worth - worth[present], excess - excess[present]
        fits = (present >= 0) & (sizes < sizes[present]) & (costs <= -excess[chosen].sum())
        rates = fits * gains / np.maximum(costs, 1e-9)
        if rates.max() <= 0:
            break
        chosen[chosen == present[rates.argmax()]] = rates.argmax()
    return chosen


@inner_kernel
def _assign(flat: Array, starts: Array, owners: Array, option: int, owner: int) -> None:
    for unit in flat[starts[option] : starts[option + 1]]:
        owners[unit] = owner


@kernel
def _exchange(
    flat: Array, starts: Array, values: Array, first: Array, then: Array, owners: Array, met: Array
) -> None:
    """Take disjoint options in one order, then in another let each displace what it outweighs."""
    for turn in range(first.size + then.size):
        option = first[turn] if turn < first.size else then[turn - first.size]
        units, rivalry = flat[starts[option] : starts[option + 1]], 0.0
        for unit in units:
            if owners[unit] >= 0 and met[owners[unit]] != turn:
                met[owners[unit]], rivalry = turn, rivalry + values[owners[unit]]
        if values[option] > rivalry and (turn >= first.size or rivalry == 0.0):
            for unit in units:
                if owners[unit] >= 0:
                    _assign(flat, starts, owners, owners[unit], -1)
            _assign(flat, starts, owners, option, option)
