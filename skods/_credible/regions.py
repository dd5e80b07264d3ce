"""Splitting the candidates into regions that are all but uncorrelated, and those into windows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components

from .._utils.columns import NO_COLUMNS
from .._utils.lazy import lazy
from .._utils.typing import Array
from .copies import Folding, fold_exact_copies, linkage
from .evidence import DIMENSIONS, EVERY_TURN, Evidence, block_of, discounted, evidence_on
from .members import Ways, ways_of
from .prior import LEVERAGE, OUTLIER, SIGNAL
from .statistics import Exact, Statistics
from .units import similarities, spans

# Regions join if their leads correlate this much, or a candidate does with a lead of each.
_LINKED_LEADS, _LINKED_CANDIDATE = 0.06, 0.15
# Candidates whose block of A takes so few products stay together, as do regions up to a size.
_UNSPLIT, _SMALL = 2e10, 300
# The sum of a lead's squared correlations with those of other regions is what splitting ignores.
# Above the first, up to so many candidates stay together. Above the last, the fit warns.
_LEAK, _MOST_UNSPLIT, WORRYING_LEAK = 0.025, 6000, 0.1
# A move costs leads times units. Above this, it sees only two segments of about these sizes.
_MOST_PER_MOVE, _SEGMENT, _SEGMENT_UNITS = 15_000, 8, 200
# Units that correlate less need not share a window.
_UNLIKE = 0.4


@dataclass(frozen=True)
class Region:
    evidence: Evidence
    ways: Ways
    #: A family's correction, with a direction for each of the sampler's columns.
    exact: Exact | None
    #: The statistics' units and columns that the evidence is of.
    units: Array
    columns: Array
    #: Each unit that is sampled here, and the evidence's unit that it is sampled as.
    folding: Folding
    leads: Array
    #: A row for each window: its first unit, its end, and its turn.
    windows: Array

    @lazy
    def sampled(self) -> Evidence:
        return self.ways.sampled(self.evidence)

    def around(self, statistics: Statistics, outside: Array) -> Region:
        """Given the other regions at the centre of ``statistics``."""
        degrees = statistics.degrees * statistics.n_outputs
        evidence = self.evidence._replace(
            scores=statistics.scores.take(self.columns, axis=1),
            centre=statistics.centre.take(self.columns, axis=1),
            squares=float(statistics.squares),
            degrees=max(degrees - outside[:, DIMENSIONS].sum(), degrees / 4),
            outside=outside,
        )
        exact = self.exact and statistics.exact(NO_COLUMNS)._replace(
            directions=self.exact.directions
        )
        return replace(self, evidence=evidence, exact=exact)


def split(statistics: Statistics, leads: Array, units: Array) -> tuple[list[Array], float]:
    """The sorted ``units`` of each region, and how much correlation that ignores."""
    catalogue = statistics.units
    if units.size**2 * max(min(statistics.n_rows, 1e4), 1e3) <= _UNSPLIT or not leads.size:
        return [units], 0.0
    sizes = catalogue.sizes(leads), catalogue.sizes(units)
    links = similarities(linkage(statistics, leads, units), *sizes)
    owners, among_leads = links.argmax(axis=0), links[:, units.searchsorted(leads)]
    joined = among_leads > _LINKED_LEADS
    lead, unit = np.nonzero(links > _LINKED_CANDIDATE)
    joined[lead, owners[unit]] = True
    count, labels = connected_components(joined, directed=False)
    leak = float((among_leads**2 * (labels != labels[:, None])).sum(axis=1).mean())
    if leak > _LEAK and units.size <= _MOST_UNSPLIT:
        return [units], 0.0
    labels = np.where(links.max(axis=0) > _LINKED_LEADS, labels[owners], count)
    strengths = np.zeros(count + 1)
    effects = catalogue.sums((statistics.centre**2).sum(axis=0))
    np.maximum.at(strengths, labels, effects[units])
    regions: list[Array] = [NO_COLUMNS]
    for label in np.argsort(-strengths, kind="stable"):
        members = units[labels == label]
        if regions[-1].size and regions[-1].size + members.size > max(_SMALL, regions[-1].size):
            regions.append(members)
        else:
            regions[-1] = np.union1d(regions[-1], members)
    return regions, leak


def build_region(statistics: Statistics, leads: Array, folding: Folding) -> Region:
    catalogue, units = statistics.units, np.unique(folding.stand_ins)
    gram, starts = block_of(statistics, units), np.append(0, catalogue.sizes(units).cumsum())
    folding = fold_exact_copies(folding, units, gram, starts, catalogue.kinds[units], leads)
    whole = evidence_on(statistics, units, gram)
    kept = units.searchsorted(np.unique(folding.stand_ins))
    order, own_leads, windows = _arrange(whole, kept, np.isin(units, leads))
    local = spans(starts, order)
    evidence = evidence_on(statistics, units[order], gram.take(local, axis=0).take(local, axis=1))
    del whole, gram

    places = np.empty(units.size, np.int64)
    places[order] = np.arange(order.size)
    folding = folding._replace(stand_ins=places[units.searchsorted(folding.stand_ins)])
    weights = np.bincount(folding.stand_ins, folding.weights)
    outliers, signals = (
        evidence.columns(np.flatnonzero(evidence.kinds == kind)) for kind in (OUTLIER, SIGNAL)
    )
    leverages = (evidence.gram[outliers][:, signals] ** 2).max(axis=1, initial=0.0)
    weights[evidence.kinds == OUTLIER] *= 1 + LEVERAGE * leverages
    evidence = evidence._replace(weights=np.log2(weights))

    units, exact = units[order], None
    columns, ways = catalogue.columns(units), ways_of(catalogue, units)
    if statistics.likelihood is not None:
        exact = statistics.exact(columns)
        evidence = discounted(evidence, exact, statistics, statistics.ridge(leads))
        exact = exact._replace(directions=ways.sampled_rows(exact.directions))
    return Region(evidence, ways, exact, units, columns, folding, places[own_leads], windows)


def _arrange(evidence: Evidence, units: Array, is_lead: Array) -> tuple[Array, Array, Array]:
    """The ``units`` in an order that depends only on the data, the leads, and the windows.

    Each unit goes with the lead that it is most like, and like leads lie together.
    """
    gram, starts = evidence.gram, evidence.starts
    strengths = (evidence.b**2).sum(axis=0) / evidence.gram.diagonal().clip(1e-300)
    strengths = strengths / (strengths.max() or 1.0) + np.einsum("ij,ij->i", gram, gram) / len(gram)
    units = units[
        np.argsort(-np.add.reduceat(strengths, starts[:-1])[units].round(9), kind="stable")
    ]
    leads = units[is_lead[units]]
    if leads.size <= 1.5 * _SEGMENT or leads.size * units.size <= _MOST_PER_MOVE:
        return units, leads, np.array([[0, units.size, EVERY_TURN]])
    count = -(
        -max(leads.size * _SEGMENT_UNITS, units.size * _SEGMENT) // (_SEGMENT * _SEGMENT_UNITS)
    )
    # Further anchors divide up what no lead is like.
    links = evidence.links(leads, units)
    far = np.flatnonzero(links.max(axis=0) < _UNLIKE)
    far = far[:: 1 + far.size // (4 * count)]
    anchors = np.append(np.flatnonzero(is_lead[units]), far)
    links = np.vstack([links, evidence.links(units[far], units)]).round(9)
    distances = (1 - links[:, anchors]).clip(0)[np.triu_indices(anchors.size, 1)]
    ranks = hierarchy.leaves_list(hierarchy.linkage(distances, "average")).argsort()
    segments = ranks[links.argmax(axis=0)] * count // anchors.size
    # Most outliers are like no anchor. By their faint correlations they would crowd in one segment.
    loose = (links.max(axis=0) < _UNLIKE) & (evidence.kinds[units] == OUTLIER)
    segments[loose] = np.arange(np.count_nonzero(loose)) % count
    edges = np.append(0, np.bincount(segments, minlength=count).cumsum())
    windows = [(edges[max(i, 0)], edges[min(i + 2, count)], i % 2) for i in range(-1, count)]
    return (
        units[np.argsort(segments, kind="stable")],
        leads,
        np.array([w for w in windows if w[0] < w[1]]),
    )
