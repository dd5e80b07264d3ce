"""The whole search: choose candidates by trial runs, then sample until the chains agree."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._utils.columns import NO_COLUMNS
from .._utils.typing import Array
from .candidates import probes, suspect_rows, unit_scores
from .chains import Chain, Sampler
from .evidence import Candidates, Evidence
from .sets import CredibleSet, find_sets
from .surrogate import Surrogate
from .units import Units

_CANDIDATES = 2000
_SUSPECTS = 100
_TRIAL_DRAWS = 48
_MOST_TRIALS = 7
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
    def __init__(self, surrogate: Surrogate, sampler: Sampler) -> None:
        self.surrogate, self.sampler = surrogate, sampler
        self._adopt()

    def _adopt(self) -> None:
        self.response = self.surrogate.linear
        self.gram, self.catalogue = self.response.operator(), Units(self.response.design)

    def explore(self, start: Array, n_chains: int) -> None:
        """Settle the candidates and warm the chains up, from the columns in ``start``."""
        surrogate, sampler, owners = self.surrogate, self.sampler, self.catalogue.owner[start]
        start = owners[np.sort(np.unique(owners, return_index=True)[1])][
            : sampler.most_columns // 2
        ]
        models = [
            start[sampler.rng.random(start.size) < (0.5 if i else 1)] for i in range(n_chains)
        ]
        self.chains = [Chain.starting_at(units) for units in models]
        vectors, rows = self.response.y[None] / self.response.y_scale, NO_COLUMNS
        units, _ = self._shortlist(vectors, models, NO_COLUMNS)
        settled = False
        for trial in range(1, _MOST_TRIALS + 1):
            self._restate(units, rows, models)
            self.chains = sampler.run(self.evidence, self.chains, _TRIAL_DRAWS)
            sampler.progress.say(f"trial {trial}: {units.size} candidates")
            if settled or trial == _MOST_TRIALS:
                return
            n_signals = self.evidence.n_signals
            models = [self.candidates.units[c.units[c.units < n_signals]] for c in self.chains]
            vectors = probes(self.candidates, self.evidence, self.chains)
            if surrogate.sigma is None:
                rows = suspect_rows(self.response, vectors, _SUSPECTS)
            units, settled = self._shortlist(vectors, models, units)
            sums = np.sum([chain.coef_sums for chain in self.chains], axis=0)
            surrogate.recentre(self.candidates.spread(sums / (n_chains * _TRIAL_DRAWS)))
            settled &= surrogate.is_settled
            if surrogate.linear is not self.response:
                self._adopt()

    def _shortlist(self, vectors: Array, models: list[Array], former: Array) -> tuple[Array, bool]:
        """The units to sample next, and whether the ``former`` ones had missed none that matter."""
        catalogue = self.catalogue
        eligible, n_columns = (
            catalogue.eligible,
            int(np.count_nonzero(self.response.design.column_scale)),
        )
        if n_columns <= _CANDIDATES:
            return eligible, True
        threshold = 2 * math.log(eligible.size + 1)
        scores = unit_scores(self.response, catalogue, vectors, threshold + 10)
        missed = np.delete(scores, former).max(initial=0.0)
        kept = np.unique(np.concatenate(models))
        count = min(_CANDIDATES * eligible.size // n_columns + 1, eligible.size - 1)
        best = eligible[np.argpartition(-scores[eligible], count)[:count]]
        return np.union1d(best, kept), bool(missed < threshold)

    def _restate(self, units: Array, rows: Array, models: list[Array]) -> None:
        units = np.intersect1d(units, self.catalogue.eligible)
        self.candidates = Candidates(self.response, self.gram, self.catalogue, units, rows)
        discounts = self.surrogate.discounts(self.candidates)
        self.evidence: Evidence = self.candidates.evidence(self.surrogate.sigma, discounts)
        places = (self.candidates.folded[np.isin(units, model)] for model in models)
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
        """Unfold the copies, which share their probability equally."""
        candidates, p = self.candidates, self.response.n_features
        folded, units = candidates.folded, candidates.all_units
        share = 1 / (len(draws) * np.bincount(folded)[folded])
        inclusion = np.zeros(p + 1)
        inclusion[units] = np.bincount(draws[draws >= 0], minlength=units.size)[folded] * share
        inclusion, w = inclusion[self.catalogue.owner], candidates.spread(coef_sums / len(draws))
        members = [self.catalogue.members(units[np.isin(folded, found.units)]) for found in sets]
        probabilities = np.array([found.probability for found in sets])
        full = draws.shape[1] < self.evidence.n_signals and (draws >= 0).all(axis=1)
        n_draws = len(draws) // len(self.chains)
        return Posterior(members, probabilities, inclusion, w, n_draws, error, float(np.mean(full)))


def _joined(*parts: Array) -> Array:
    width = max(part.shape[1] for part in parts)
    return np.vstack(
        [np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=-1) for part in parts]
    )


def _standard_error(found: CredibleSet) -> float:
    return float(found.shares.std(ddof=1) / math.sqrt(found.shares.size))
