"""The whole search: choose candidates by trial runs, then sample until the chains agree."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._families import LinearResponse
from ..._utils.typing import Array
from .candidates import probes, suspect_rows, unit_scores
from .chains import Chain, Sampler
from .evidence import Candidates, Evidence
from .sets import CredibleSet, find_sets

_CANDIDATES = 2000
_SUSPECTS = 100
_TRIAL_DRAWS = 48
_MOST_TRIALS = 6
_FIRST_DRAWS = 256
#: Chains agree when no set's probability has a larger standard error than this.
AGREEMENT = 0.04


@dataclass(frozen=True)
class Posterior:
    sets: list[Array]
    set_probabilities: Array
    inclusion: Array
    #: The posterior mean on Z.
    w: Array
    n_draws: int
    #: The largest standard error of a set's probability, from the spread between chains.
    error: float
    #: The share of draws in which the model could not have grown.
    crowding: float


class Search:
    def __init__(self, response: LinearResponse, sampler: Sampler) -> None:
        self.response, self.sampler = response, sampler
        self.gram = response.operator()

    def explore(self, start: Array, n_chains: int) -> None:
        """Settle the candidates and warm the chains up, from the units in ``start``."""
        response, sampler = self.response, self.sampler
        eligible = np.flatnonzero(response.design.column_scale)
        threshold = 2 * math.log(eligible.size + 1)
        start = start[: sampler.most_columns // 2]
        models = [
            start[sampler.rng.random(start.size) < (0.5 if i else 1)] for i in range(n_chains)
        ]
        self.chains = [Chain.starting_at(units) for units in models]
        vectors, rows = response.y[None] / response.y_scale, np.empty(0, np.int64)
        units, settled = eligible, False
        for trial in range(_MOST_TRIALS):
            if eligible.size > _CANDIDATES:
                scores = unit_scores(response, vectors, threshold + 10)
                missed = np.delete(scores, units).max(initial=0.0) if trial else math.inf
                scores[np.concatenate(models)] = math.inf
                units = np.intersect1d(
                    np.argpartition(-scores, _CANDIDATES)[:_CANDIDATES], eligible
                )
                settled = missed < threshold
            settled = trial > 0 and (settled or units is eligible)
            self._restate(units, rows, models)
            self.chains = sampler.run(self.evidence, self.chains, _TRIAL_DRAWS)
            sampler.progress.say(f"trial {trial + 1}: {units.size} candidates")
            if settled:
                break
            vectors = probes(self.candidates, self.evidence, self.chains)
            rows = suspect_rows(response, vectors, _SUSPECTS)
            models = [
                self.candidates.units[chain.units[chain.units < self.evidence.n_signals]]
                for chain in self.chains
            ]

    def _restate(self, units: Array, rows: Array, models: list[Array]) -> None:
        self.candidates = Candidates(self.response, self.gram, units, rows)
        self.evidence: Evidence = self.candidates.evidence()
        places = (self.candidates.folded[np.searchsorted(units, model)] for model in models)
        self.chains = [
            Chain.starting_at(np.unique(model), chain.ridges)
            for model, chain in zip(places, self.chains)
        ]

    def sample(self, fdr: float, max_set_size: float, max_draws: int) -> Posterior:
        evidence, sampler = self.evidence, self.sampler
        copies = np.bincount(self.candidates.folded)
        draws = [np.empty((0, 0), np.int32)] * len(self.chains)
        coef_sums, n_draws = np.zeros(evidence.b.size), 0
        while True:
            more = min(max(n_draws // 2, _FIRST_DRAWS), max_draws - n_draws)
            self.chains = sampler.run(evidence, self.chains, more)
            draws = [_joined(old, chain.draws) for old, chain in zip(draws, self.chains)]
            coef_sums += sum(chain.coef_sums for chain in self.chains)
            n_draws += more
            sets = find_sets(evidence, draws, fdr, copies, max_set_size)
            error = max((_standard_error(found) for found in sets), default=0.0)
            sampler.progress.say(f"{n_draws} draws: {len(sets)} sets, standard error {error:.3f}")
            if error <= AGREEMENT or n_draws == max_draws:
                return self._posterior(sets, np.vstack(draws), coef_sums, error)

    def _posterior(
        self, sets: list[CredibleSet], draws: Array, coef_sums: Array, error: float
    ) -> Posterior:
        """Unfold the copies, which share their probability and their coefficient equally."""
        candidates, p = self.candidates, self.response.n_features
        folded, units = candidates.folded, candidates.all_units
        share = 1 / (len(draws) * np.bincount(folded)[folded])
        inclusion, w = np.zeros((2, p))
        inclusion[units] = np.bincount(draws[draws >= 0], minlength=units.size)[folded] * share
        w[units] = coef_sums[folded] * share * candidates.signs * candidates.unit
        members = [units[np.isin(folded, found.units)] for found in sets]
        probabilities = np.array([found.probability for found in sets])
        full = draws.shape[1] < self.evidence.n_signals and (draws >= 0).all(axis=1)
        n_draws = len(draws) // len(self.chains)
        return Posterior(members, probabilities, inclusion, w, n_draws, error, float(np.mean(full)))


def _joined(earlier: Array, later: Array) -> Array:
    widened = np.pad(earlier, ((0, 0), (0, later.shape[1] - earlier.shape[1])), constant_values=-1)
    return np.vstack([widened, later])


def _standard_error(found: CredibleSet) -> float:
    return float(found.shares.std(ddof=1) / math.sqrt(found.shares.size))
