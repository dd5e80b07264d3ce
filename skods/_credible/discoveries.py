"""What the draws say, in the user's columns and units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._utils.columns import NO_COLUMNS
from .._utils.typing import Array
from .ensemble import Ensemble
from .prior import SIGNAL
from .sets import CredibleSet, Found, allow_for_filled_entries, links_as_given
from .statistics import Statistics

# The least correlation in a larger set is taken among so many of its members.
_MOST_COMPARED = 3000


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
    return min(float(links_as_given(statistics, units).min()), 1.0)
