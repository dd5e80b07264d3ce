"""What the draws say, in the user's columns and units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._fitting.duplicates import NEAR_COPY
from .._utils.columns import NO_COLUMNS
from .._utils.typing import Array
from .copies import normalised
from .ensemble import Ensemble
from .packing import pack
from .prior import SIGNAL
from .sets import CredibleSet, Option, options_in
from .statistics import Statistics
from .units import similarities
from .widening import allow_for_filled_entries, allow_for_larger_groups

# The least correlation in a larger set is taken among so many of its members.
_MOST_COMPARED = 3000
# The variance of two columns' log likelihood ratio, under which they are copies.
_SAME_FIT = 0.25


class Found(NamedTuple):
    region: int
    units: Array
    #: The share of each chain's draws that hold one of the units.
    shares: Array


class Posterior(NamedTuple):
    inclusion: Array
    sets: Sequence[Array] = ()
    probabilities: Array = np.empty(0)
    #: Each set's most probable column, its `CredibleSet.effects`, and its least correlation.
    leads: Array = NO_COLUMNS
    effects: Array = np.empty(0)
    purities: Array = np.empty(0)
    n_draws: int = 0
    disagreement: float = 0.0
    #: The probability that there is any signal.
    any_signal: float = 0.0
    #: How often in a draw a signal found no room in the model.
    crowding: float = 0.0
    #: What sampling region by region ignored. See `regions`.
    leak: float = 0.0


def choose_sets(ensemble: Ensemble, fdr: float, max_size: float) -> list[Found]:
    places: list[int] = []
    options: list[Option] = []
    members, offset = [], 0
    for place, (region, tally) in enumerate(zip(ensemble.regions, ensemble.tallies)):
        own = options_in(region, tally.held.reshape(tally.size, -1), max_size)
        places, options = places + [place] * len(own), options + own
        members += [option.units + offset for option in own]
        offset += region.units.size
    probabilities = np.array([option.probability for option in options])
    sizes = np.array([option.size for option in options])
    chosen = pack(members, probabilities, sizes, fdr)
    free = [np.ones(region.units.size, dtype=bool) for region in ensemble.regions]
    for i in chosen.tolist():
        free[places[i]][options[i].units] = False
    sets = []
    for i in chosen[np.argsort(sizes[chosen], kind="stable")].tolist():
        place, units = places[i], options[i].units
        copies = np.flatnonzero(free[place] & _indistinguishable(ensemble, place, units[0]))
        units, free[place][copies] = np.append(units, copies), False
        shares = ensemble.tallies[place].held[:, :, units].any(axis=2).mean(axis=1)
        sets.append(Found(place, units, shares))
    return sorted(sets, key=lambda found: -found.shares.mean())


def _indistinguishable(ensemble: Ensemble, place: int, unit: int) -> Array:
    """The region's units that are as probable as ``unit``, whichever the draws happened to hit."""
    evidence, tally = ensemble.regions[place].evidence, ensemble.tallies[place]
    own, sizes = evidence.starts[unit], np.diff(evidence.starts)
    effect = tally.products[own].trace() / tally.held[:, :, unit].sum()
    squared_z = effect * evidence.gram[own, own] / ensemble.statistics.variance
    links = evidence.links(np.array([unit]), np.arange(sizes.size))[0]
    alike = (sizes * sizes[unit] == 1) & (evidence.kinds == SIGNAL) & (links > NEAR_COPY)
    alike &= evidence.weights > evidence.weights[unit] - 1
    return alike & (squared_z * (1 - links**2) < _SAME_FIT)


def summarise(
    ensemble: Ensemble, sets: list[Found], unsampled: Array, error: float, max_size: float
) -> tuple[Posterior, Statistics]:
    """Also the statistics around the posterior mean. Copies share by their weights."""
    statistics, catalogue = ensemble.statistics, ensemble.statistics.units
    inclusion, mean, no_signal = unsampled.copy(), np.zeros_like(statistics.centre), 1.0
    for region, tally in zip(ensemble.regions, ensemble.tallies):
        units, places, signs, weights = region.folding
        shares = weights / np.bincount(places, weights)[places]
        inclusion[units] = tally.frequencies[places] * shares
        coefs = tally.coefs[:, region.evidence.columns(places)] / tally.size
        mean[:, catalogue.columns(units)] = coefs * (signs * shares).repeat(catalogue.sizes(units))
        no_signal *= 1 - tally.held[:, :, region.evidence.kinds == SIGNAL].any(axis=2).mean()
    scales = statistics.column_units() if sets else np.empty(0)
    fitted = statistics.at(mean)
    described = [_describe(ensemble, found, inclusion, scales) for found in sets]
    described = allow_for_filled_entries(fitted, described, inclusion)
    described = allow_for_larger_groups(fitted, described)
    described = [found for found in described if found.units.size <= max_size]
    first = ensemble.tallies[0]
    posterior = Posterior(
        sets=[catalogue.members(found.units) for found in described],
        probabilities=np.array([found.probability for found in described]),
        leads=np.array([catalogue.members(found.units[:1])[0] for found in described], np.int64),
        effects=np.array([found.effects for found in described]),
        purities=np.array([_purity(statistics, found.units) for found in described]),
        inclusion=np.append(inclusion, 0.0)[catalogue.owners],
        n_draws=first.held.shape[1],
        disagreement=error,
        any_signal=1 - no_signal,
        crowding=sum(tally.blocked for tally in ensemble.tallies) / first.size,
        leak=ensemble.leak,
    )
    return posterior, fitted


def _describe(ensemble: Ensemble, found: Found, inclusion: Array, scales: Array) -> CredibleSet:
    statistics = ensemble.statistics
    region = ensemble.regions[found.region]
    tally = ensemble.tallies[found.region]
    folding = region.folding.among(found.units)
    ranking = np.argsort(-inclusion[folding.units].round(12), kind="stable")
    lead = statistics.units.members(folding.units[ranking[:1]])
    place = folding.stand_ins[ranking[0]]
    effects = np.full((len(statistics.mixing), 2), np.nan)
    if lead.size == 1:
        count, j = tally.held[:, :, place].sum(), region.evidence.starts[place]
        mixing, coefs = statistics.mixing * scales[lead], tally.coefs[:, j] / count
        covariance = tally.products[j] / count - np.outer(coefs, coefs)
        effects[:, 0] = folding.signs[ranking[0]] * mixing @ coefs
        effects[:, 1] = np.sqrt(np.einsum("ij,jk,ik->i", mixing, covariance, mixing).clip(0))
    return CredibleSet(folding.units[ranking], float(found.shares.mean()), effects)


def _purity(statistics: Statistics, units: Array) -> float:
    if units.size == 1:
        return 1.0
    units = np.sort(units[:: -(-units.size // _MOST_COMPARED)])
    block = statistics.correlations(statistics.units.columns(units))
    sizes = statistics.units.sizes(units)
    return min(float(similarities(normalised(block), sizes, sizes).min()), 1.0)
