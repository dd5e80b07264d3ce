"""What the draws say, in the user's columns and units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from .copies import normalised
from .ensemble import Ensemble, Tally
from .packing import pack
from .prior import SIGNAL
from .regions import Region
from .sets import options_in
from .statistics import Statistics
from .units import similarities

# The least correlation in a larger set is taken among so many of its members.
_MOST_COMPARED = 3000


class Found(NamedTuple):
    region: int
    units: Array
    #: The share of each chain's draws that hold one of the units.
    shares: Array


class CredibleSet(NamedTuple):
    columns: Array
    probability: float
    #: The most probable column, and for each predictor its effect, given that it is a signal, and
    #: the standard deviation of that. A group has none.
    lead: int
    effects: Array
    purity: float


class Posterior(NamedTuple):
    sets: list[CredibleSet]
    inclusion: Array
    n_draws: int = 0
    disagreement: float = 0.0
    #: The probability that there is any signal.
    any_signal: float = 0.0
    #: How often in a draw a signal found no room in the model.
    crowding: float = 0.0
    #: What sampling region by region ignored. See `regions`.
    leak: float = 0.0


def choose_sets(ensemble: Ensemble, fdr: float, max_size: float) -> list[Found]:
    places, options, members, offset = [], [], [], 0
    for place, (region, tally) in enumerate(zip(ensemble.regions, ensemble.tallies)):
        own = options_in(region, tally.held.reshape(tally.size, -1), max_size)
        places, options = places + [place] * len(own), options + own
        members += [option.units + offset for option in own]
        offset += region.units.size
    probabilities, sizes = (np.array([option[i] for option in options]) for i in (1, 2))
    chosen = pack(members, probabilities, sizes, fdr)
    sets = []
    for i in chosen[np.lexsort((sizes[chosen], -probabilities[chosen]))].tolist():
        held = ensemble.tallies[places[i]].held[:, :, options[i].units]
        sets.append(Found(places[i], options[i].units, held.any(axis=2).mean(axis=1)))
    return sets


def summarise(
    ensemble: Ensemble, sets: list[Found], unsampled: Array, error: float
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
    by_column = np.append(inclusion, 0.0)[catalogue.owners]
    scales = statistics.column_units() if sets else np.empty(0)
    described = [
        _describe(
            statistics,
            ensemble.regions[found.region],
            ensemble.tallies[found.region],
            found,
            inclusion,
            scales,
        )
        for found in sets
    ]
    first = ensemble.tallies[0]
    crowding = sum(tally.blocked for tally in ensemble.tallies) / first.size
    return Posterior(
        described, by_column, first.held.shape[1], error, 1 - no_signal, crowding, ensemble.leak
    ), statistics.at(mean)


def _describe(
    statistics: Statistics,
    region: Region,
    tally: Tally,
    found: Found,
    inclusion: Array,
    scales: Array,
) -> CredibleSet:
    catalogue, folding = statistics.units, region.folding.among(found.units)
    ranking = np.argsort(-inclusion[folding.units].round(12), kind="stable")
    best, columns = ranking[0], catalogue.members(folding.units)
    lead = int(catalogue.members(folding.units[best, None])[0])
    effects = np.full((len(statistics.mixing), 2), np.nan)
    if catalogue.members(folding.units[best, None]).size == 1:
        place = folding.stand_ins[best]
        count, j = tally.held[:, :, place].sum(), region.evidence.starts[place]
        mixing, coefs = statistics.mixing * scales[lead], tally.coefs[:, j] / count
        covariance = tally.products[j] / count - np.outer(coefs, coefs)
        effects[:, 0] = folding.signs[best] * mixing @ coefs
        effects[:, 1] = np.sqrt(np.einsum("ij,jk,ik->i", mixing, covariance, mixing).clip(0))
    purity, compared = 1.0, np.sort(folding.units[ranking[:: -(-ranking.size // _MOST_COMPARED)]])
    if compared.size > 1:
        block, sizes = (
            normalised(statistics.correlations(catalogue.columns(compared))),
            catalogue.sizes(compared),
        )
        purity = min(float(similarities(block, sizes, sizes).min()), 1.0)
    return CredibleSet(columns, float(found.shares.mean()), lead, effects, purity)
