"""Loci: runs of columns between which a panel's correlations are only chance, and count as zero.

Each strong z-score that no stronger one accounts for is an *anchor*, whose correlations are
followed outwards until they fade to the level of chance. Runs are cut only beyond that, so columns
that are in no meaningful order stay together, which only costs power.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._storage.variants import Variants
from .._utils.threads import slices
from .._utils.typing import Array
from .reference import Reference

# No linkage reaches further, in base pairs.
_FURTHEST = 1e7
# An anchor accounts for the z-scores of columns that it correlates with by this much.
_TAGGED = 0.5
# Correlations have faded where their mean square is under this many times that of chance.
_FADED = 2.0
# A locus goes on so many times as far, for the correlations that are too small to show.
_MARGIN = 2.0
_ANCHORS_AT_ONCE = 32


class Locus(NamedTuple):
    #: In the order of the panel.
    columns: Array
    #: The strongest first. The stretches between signals have none.
    anchors: Array


class _Reach(NamedTuple):
    """Places in a stretch: an anchor, the strong columns that it tags, and all that it reaches."""

    anchor: int
    first: int
    last: int
    lo: int
    hi: int


def find_loci(
    reference: Reference, z: Array, columns: Array, variants: Variants | None
) -> list[Locus]:
    """``columns`` are in the order of the panel, which stands in for unknown positions."""
    threshold = max(3.0, math.sqrt(2 * math.log(columns.size)) - 0.5)
    loci = []
    for stretch, positions in _stretches(reference, columns, np.abs(z) > threshold, variants):
        reaches = _reaches(reference, stretch, positions, np.abs(z[stretch]), threshold)
        anchors = np.array([reach.anchor for reach in reaches], np.int64)
        edges = _edges(reaches, stretch.size)
        for lo, hi in zip(edges[:-1], edges[1:]):
            loci.append(Locus(stretch[lo:hi], stretch[anchors[(anchors >= lo) & (anchors < hi)]]))
    return loci


def _stretches(
    reference: Reference, columns: Array, is_strong: Array, variants: Variants | None
) -> list[tuple[Array, Array]]:
    """The columns and positions of each run that linkage cannot leave.

    A chromosome's columns of unknown position are a run of their own, but for the strong ones that
    are linked to a column with a position. Those go beside it.
    """
    if variants is None:
        return [(columns, np.zeros(columns.size))]
    chromosomes = np.unique(variants.chromosome[columns].astype(str), return_inverse=True)[1]
    is_placed = variants.position[columns] > 0
    positions = np.where(is_placed, variants.position[columns], -2 * _FURTHEST)
    placed, strays = np.flatnonzero(is_placed), np.flatnonzero(~is_placed & is_strong[columns])
    for stray, host in _hosts(reference, columns, strays, placed):
        chromosomes[stray], positions[stray] = chromosomes[host], positions[host]
    order = np.lexsort((positions, chromosomes))
    columns, positions = columns[order], positions[order]
    cuts = 1 + np.flatnonzero((np.diff(chromosomes[order]) != 0) | (np.diff(positions) > _FURTHEST))
    return list(zip(np.split(columns, cuts), np.split(positions, cuts)))


def _hosts(
    reference: Reference, columns: Array, strays: Array, placed: Array
) -> Iterator[tuple[int, int]]:
    """Each stray that is linked to any of the placed columns, with the one that it is most like."""
    kurtosis = reference.kurtosis[columns]
    for part in slices(strays.size, _ANCHORS_AT_ONCE) if placed.size else []:
        rows = np.abs(reference.block(columns[strays[part]], columns[placed]))
        for stray, row in zip(strays[part], rows):
            linked = _beyond_chance(row, kurtosis[stray], kurtosis[placed], reference.size)
            if linked.size:
                yield stray, placed[linked[row[linked].argmax()]]


def _reaches(
    reference: Reference, columns: Array, positions: Array, sizes: Array, threshold: float
) -> list[_Reach]:
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > threshold)]
    untagged, reaches, kurtosis = sizes > threshold, [], reference.kurtosis[columns]
    while ranked.size:
        batch = ranked[:_ANCHORS_AT_ONCE]
        for anchor, row in zip(batch.tolist(), reference.block(columns[batch], columns)):
            if not untagged[anchor]:
                continue
            lo = positions.searchsorted(positions[anchor] - _FURTHEST)
            hi = positions.searchsorted(positions[anchor] + _FURTHEST, "right")
            row = np.abs(row[lo:hi])
            tagged = lo + np.flatnonzero(untagged[lo:hi] & (row >= _TAGGED))
            untagged[tagged] = False
            linked = lo + _beyond_chance(row, kurtosis[anchor], kurtosis[lo:hi], reference.size)
            linked, squares = np.append(linked, tagged), reference.size * row**2
            left = anchor - linked.min() + _fading(squares[: linked.min() - lo][::-1])
            right = linked.max() - anchor + _fading(squares[linked.max() - lo + 1 :])
            # The larger a z, the smaller the correlations through which it moves its neighbours.
            stretch = _MARGIN * math.sqrt(1 + sizes[anchor] ** 2 / reference.size)
            lo, hi = max(lo, anchor - stretch * left), min(hi, anchor + stretch * right + 1)
            reaches.append(_Reach(anchor, tagged.min(), tagged.max(), int(lo), int(hi)))
        ranked = ranked[untagged[ranked]]
    return reaches


def _beyond_chance(row: Array, own: float, kurtosis: Array, size: int) -> Array:
    """Where correlations are too large for chance. Between rare variants they count shared
    carriers, so the tail is that of a Poisson count with the same skewness."""
    level = math.log(1000 * row.size)
    places = np.flatnonzero(size * row**2 > 2 * level)
    expected = size / np.maximum(max(own - 2, 0.0) * (kurtosis[places] - 2), 1.0)
    excess = row[places] * np.sqrt(size / expected)
    return places[expected * ((1 + excess) * np.log1p(excess) - excess) > level]


def _fading(squares: Array) -> int:
    """How many of these squared correlations, over those of chance, come before they have faded."""
    return int(np.append(0.0, np.cumsum(squares - _FADED)).argmax())


def _edges(reaches: list[_Reach], size: int) -> Array:
    """Anchors share a locus if one reaches what the other tags. Where reaches only overlap, they
    are cut in the middle."""
    runs: list[_Reach] = []
    for reach in sorted(reaches, key=lambda reach: reach.first):
        while runs and (runs[-1].hi > reach.first or reach.lo <= runs[-1].last):
            both = np.array([runs.pop(), reach])
            low, high = both.min(axis=0).tolist(), both.max(axis=0).tolist()
            reach = _Reach(reach.anchor, low[1], high[2], low[3], high[4])
        runs.append(reach)
    bounds = np.array([0, *(bound for run in runs for bound in (run.lo, run.hi)), size])
    ends, starts = bounds[0::2], bounds[1::2]
    middles = (ends + starts) // 2
    return np.unique([np.minimum(ends, middles), np.maximum(starts, middles)])
