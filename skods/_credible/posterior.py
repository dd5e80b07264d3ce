"""The whole algorithm."""

from __future__ import annotations

import math

import numpy as np

from .._utils.columns import NO_COLUMNS
from .._utils.progress import Progress
from .._utils.typing import Array
from .discoveries import Posterior, summarise
from .ensemble import Ensemble, Options
from .leads import find_leads
from .prior import SIGNAL
from .screen import Screen, screen_units
from .sets import Found, choose_sets
from .statistics import Statistics

_MOST_TRIALS = 4
_FIRST_DRAWS = 256
# A unit that was not sampled, and has this probability, calls for another trial.
_MISSED = 0.1
#: Chains agree when the `disagreement` of their sets is at most this.
AGREEMENT = 0.03


def find_posterior(
    statistics: Statistics, fdr: float, max_set_size: float, max_draws: int, options: Options
) -> tuple[Posterior, Statistics]:
    """Also the statistics around the posterior mean."""
    ensemble, unsampled = _explore(statistics, options)
    n_draws = 0
    while True:
        more = min(max(n_draws // 2, _FIRST_DRAWS), max_draws - n_draws)
        ensemble.draw(more, keep_earlier=n_draws > 0)
        n_draws += more
        sets = choose_sets(ensemble, fdr, max_set_size)
        error = disagreement(sets)
        options.progress.say(f"{n_draws} draws: {len(sets)} sets, standard error {error:.3f}")
        if error <= AGREEMENT or n_draws == max_draws:
            return summarise(ensemble, sets, unsampled, error, max_set_size)


def _first_model(statistics: Statistics, progress: Progress) -> tuple[Statistics, Array, Screen]:
    statistics, leads, screen = find_leads(statistics, NO_COLUMNS, progress)
    if (freed := statistics.unrestrained(leads)) is not None:
        statistics, leads, screen = find_leads(*freed, progress)
    kinds = statistics.units.kinds
    # Rows with no sign of an outlier give the answer of their summary statistics.
    if screen.shows_outliers(kinds, leads) or (plain := statistics.without_outliers()) is None:
        return statistics, leads, screen
    signals = leads[kinds[leads] == SIGNAL]
    if signals.size < leads.size:
        return find_leads(plain.fitted(signals), signals, progress)
    return plain, leads, screen.up_to(plain.units.count)


def _explore(statistics: Statistics, options: Options) -> tuple[Ensemble, Array]:
    """Warm chains on all units that matter, and a rough probability for each of the others."""
    statistics, leads, screen = _first_model(statistics, options.progress)
    kinds, n_rows = statistics.units.kinds, statistics.n_rows
    candidates = screen.candidates(kinds, n_rows)
    for trial in range(1, _MOST_TRIALS + 1):
        ensemble = Ensemble(statistics, leads, screen, candidates, options)
        ensemble.warm_up()
        revised = ensemble.revised_leads()
        if revised is None or trial == _MOST_TRIALS:
            break
        statistics, leads = statistics.fitted(revised), revised
        screen = screen_units(statistics, leads)
        missed = np.delete(screen.chances, candidates).max(initial=-np.inf)
        if missed < math.log(_MISSED) and not statistics.learns:
            break
        candidates = np.union1d(candidates, screen.candidates(kinds, n_rows))
        ensemble.regions.clear()  # before the next ones take as much memory
    return ensemble, np.exp(np.minimum(screen.chances, math.log(_MISSED)))


def disagreement(sets: list[Found]) -> float:
    """The standard errors of the sets' probabilities, by the spread between chains: their root
    mean square, or 0.4 of the largest if that is more."""
    errors = np.array(
        [found.shares.std(ddof=1) / found.shares.size**0.5 for found in sets] or [0.0]
    )
    return float(max(np.sqrt((errors**2).mean()), 0.4 * errors.max()))
