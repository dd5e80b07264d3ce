"""Several chains of the sampler, run side by side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._utils.parallel import run_tasks
from .._utils.progress import Progress
from .._utils.typing import Array
from .evidence import LARGEST_RIDGE, MOST_SLOTS, Evidence
from .moves import EXTRA_UNIFORMS, State, run_sweeps
from .sweep import Fit

_WORK_BETWEEN_CHECKS = 4e8  # multiply-adds, so that Ctrl-C is noticed at once
_SPARE_SLOTS = 12


@dataclass(frozen=True)
class Chain:
    """A chain's place, and the draws of its latest run. Plain data, so that it can travel."""

    slots: Array
    ridges: Array
    #: For each draw, the unit in each slot, or -1.
    draws: Array
    coef_sums: Array

    @classmethod
    def starting_at(cls, units: Array, ridges: Array | None = None) -> Chain:
        ridges = np.full(2, LARGEST_RIDGE / 2) if ridges is None else ridges
        return cls(units.astype(np.int64), ridges, np.empty((0, 0), np.int32), np.empty(0))

    @property
    def units(self) -> Array:
        return self.slots[self.slots >= 0]

    @property
    def fullest(self) -> int:
        """The most units in a recent draw."""
        recent = self.draws[len(self.draws) // 2 :] >= 0
        return int(recent.sum(axis=1).max(initial=self.units.size))


class Sampler:
    """Runs chains whose models may hold up to ``most_columns`` columns."""

    def __init__(
        self, most_columns: int, rng: np.random.Generator, n_jobs: int | None, progress: Progress
    ) -> None:
        self.most_columns = most_columns
        self.rng, self.n_jobs, self.progress = rng, n_jobs, progress

    def run(self, evidence: Evidence, chains: list[Chain], n_draws: int) -> list[Chain]:
        """The next draws of each chain. A run that fills its slots is repeated with more."""
        limit = min(self.most_columns, MOST_SLOTS, evidence.weights.size)
        fullest = max(chain.fullest for chain in chains)
        while True:
            n_slots = min(int(1.3 * fullest) + _SPARE_SLOTS, limit)
            task = partial(_advance, evidence, n_slots, self.most_columns, n_draws, self.progress)
            seeds = self.rng.integers(2**63, size=len(chains)).tolist()
            chains = run_tasks(task, list(zip(chains, seeds)), self.n_jobs, self.progress, None)
            sizes = np.concatenate([(chain.draws >= 0).sum(axis=1) for chain in chains])
            fullest = int(sizes.max())
            if n_slots == limit or (sizes == n_slots).mean() < 0.002:
                return chains
            self.progress.say(f"the model outgrew {n_slots} slots")


def _advance(
    evidence: Evidence,
    n_slots: int,
    most_columns: int,
    n_draws: int,
    progress: Progress,
    seeded: tuple[Chain, int],
) -> Chain:
    chain, rng = seeded[0], np.random.default_rng(seeded[1])
    sizes, m = np.diff(evidence.starts), evidence.b.size
    capacity = min(int(np.sort(sizes)[-n_slots:].sum()), most_columns)
    units = chain.units[:n_slots]
    units = units[sizes[units].cumsum() <= capacity]
    # Given the model, every arrangement of it in the slots is as likely.
    slots = rng.permutation(np.pad(units, (0, n_slots - units.size), constant_values=-1))
    fit = Fit.empty(m, capacity, int(sizes.max()))
    state = State.of(evidence, slots, chain.ridges.copy(), capacity)
    draws, coef_sums = np.empty((n_draws, n_slots), np.int32), np.zeros(m)
    batch = min(max(8, int(_WORK_BETWEEN_CHECKS / (m * capacity * (capacity + 50)))), 256)
    for start in range(0, n_draws, batch):
        progress.check()
        part = draws[start : start + batch]
        uniforms = rng.random((len(part), n_slots + EXTRA_UNIFORMS))
        run_sweeps(evidence, fit, state, uniforms, part, coef_sums)
    return replace(chain, slots=slots, ridges=state.ridges, draws=draws, coef_sums=coef_sums)
