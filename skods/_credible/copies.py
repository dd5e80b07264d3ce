"""Columns that the data cannot tell apart are sampled as one, and share what it gets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._fitting.duplicates import NEAR_COPY
from .._storage import ALL
from .._utils.typing import Array
from .prior import SIGNAL
from .screen import Screen
from .statistics import Statistics

# So many near copies are a crowd. A sampler would not visit each often enough to rank them.
_CROWD = 200
# A crowd leaves out those whose odds are under this share of their mean.
_STRAGGLER = 0.003
_EXACT = 1 - 1e-9


class Folding(NamedTuple):
    """Each of ``units`` is sampled as its ``stand_in``, which may be itself."""

    units: Array
    stand_ins: Array
    signs: Array
    #: The prior weight that each adds to its stand-in.
    weights: Array

    def among(self, stand_ins: Array) -> Folding:
        chosen = np.isin(self.stand_ins, stand_ins)
        return Folding(*(values[chosen] for values in self))


def linkage(statistics: Statistics, anchors: Array, units: Array | None = None) -> Array:
    """The correlations of the columns of ``anchors`` with those of ``units``, or with all."""
    rows = statistics.units.columns(anchors)
    columns = ALL if units is None else statistics.units.columns(units)
    scales = (1 / np.sqrt(np.maximum(statistics.diagonal, 1e-30))).astype(np.float32)
    return statistics.cross(rows)[:, columns] * scales[rows, None] * scales[columns]


def fold_crowds(statistics: Statistics, screen: Screen, leads: Array, candidates: Array) -> Folding:
    """Fold each crowd into one member, with the weight that the odds of all of them add up to."""
    catalogue, chances = statistics.units, screen.chances
    everyone = np.arange(catalogue.count)
    stand_ins, signs = np.full(catalogue.count, -1), np.ones(catalogue.count)
    stand_ins[candidates], weights = candidates, catalogue.weights.copy()
    single = (catalogue.sizes(everyone) == 1) & (catalogue.kinds == SIGNAL)
    free = single & ~np.isin(everyone, leads)
    ranked = candidates[free[candidates]]
    probes = ranked[np.argsort(-chances[ranked], kind="stable")][:: _CROWD // 4]
    if ranked.size >= _CROWD:
        twins = np.abs(normalised(statistics.gram(catalogue.columns(probes)))) >= NEAR_COPY**2
        probes = probes[(twins.sum(axis=1) > 1) & (twins.argmax(axis=1) == np.arange(probes.size))]
        anchors = np.concatenate([leads[single[leads]], probes])
        chances[leads] = -np.logaddexp(0.0, -screen.standing)
        singles = np.flatnonzero(single)
        for anchor, row in zip(anchors.tolist(), linkage(statistics, anchors, singles)):
            close = (np.abs(row) >= NEAR_COPY) & free[singles] & (singles != anchor)
            if np.count_nonzero(close) < _CROWD or stand_ins[anchor] != anchor:
                continue
            crowd = singles[close]
            odds = np.exp(np.minimum(chances[crowd] - chances[anchor], 5.0))
            inside = odds > _STRAGGLER * (1 + odds.sum()) / odds.size
            if np.count_nonzero(inside) >= _CROWD:
                crowd = crowd[inside]
                stand_ins[crowd], signs[crowd] = anchor, np.sign(row[close][inside])
                weights[crowd] = odds[inside] * weights[anchor]
                free[crowd] = free[anchor] = False
    units = np.flatnonzero(stand_ins >= 0)
    return Folding(units, stand_ins[units], signs[units], weights[units])


def fold_exact_copies(
    folding: Folding, units: Array, gram: Array, starts: Array, kinds: Array, leads: Array
) -> Folding:
    """Given the block of the sorted stand-ins, ``units``. A lead stands for its copies."""
    singles = np.flatnonzero((np.diff(starts) == 1) & (kinds == SIGNAL))
    singles = singles[np.argsort(~np.isin(units[singles], leads), kind="stable")]
    firsts, signs, columns = np.arange(units.size), np.ones(units.size), starts[singles]
    scales = 1 / np.sqrt(np.maximum(gram.diagonal()[columns], 1e-300))
    for lo in range(0, singles.size, 256):
        part = slice(lo, lo + 256)
        block = (
            gram[columns[part]][:, columns[: lo + 256]] * scales[part, None] * scales[: lo + 256]
        )
        np.fill_diagonal(block[:, lo:], 1.0)
        first = (np.abs(block) > _EXACT).argmax(axis=1)
        firsts[singles[part]] = singles[first]
        signs[singles[part]] = np.sign(block[np.arange(first.size), first])
    # The centre has a coefficient on each lead, so each must be sampled.
    own = np.flatnonzero(np.isin(units, leads))
    firsts[own], signs[own] = own, 1.0
    while (firsts[firsts] != firsts).any():
        firsts, signs = firsts[firsts], signs * signs[firsts]
    places = units.searchsorted(folding.stand_ins)
    return folding._replace(stand_ins=units[firsts[places]], signs=folding.signs * signs[places])


def normalised(gram: Array) -> Array:
    scales = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    block = gram * scales
    block *= scales[:, None]
    return block
