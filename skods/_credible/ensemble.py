"""Several chains in each region, with every region given the others' posterior means."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._utils.jit import Callback
from .._utils.parallel import run_tasks
from .._utils.progress import Progress
from .._utils.typing import Array
from .chains import Chain, advance, start_chain
from .copies import fold_crowds
from .evidence import END, FIRST
from .prior import OUTLIER, SIGNAL
from .regions import Region, build_region, split
from .screen import Screen
from .statistics import Statistics

_TRIAL_DRAWS = 24
# Chains start without some leads: any of so few, or else those under these log odds.
_FEW_LEADS, _SHAKY = 12, 20.0


@dataclass(frozen=True)
class Options:
    n_chains: int
    rng: np.random.Generator
    n_jobs: int | None
    progress: Progress


class Tally:
    """The draws that a region keeps."""

    def __init__(self, chains: list[Chain]) -> None:
        runs = [chain.draws for chain in chains if chain.draws]
        #: Whether each chain's draws hold each unit.
        self.held = np.array([run.held for run in runs])
        self.coefs = np.sum([run.coefs for run in runs], axis=0)
        self.products = np.sum([run.products for run in runs], axis=0)
        self.totals = np.sum([run.totals for run in runs], axis=0)
        self.blocked = sum(chain.blocked for chain in chains)

    def extend(self, later: Tally) -> Tally:
        self.held = np.concatenate([self.held, later.held], axis=1)
        self.coefs, self.products = self.coefs + later.coefs, self.products + later.products
        self.totals, self.blocked = self.totals + later.totals, self.blocked + later.blocked
        return self

    @property
    def size(self) -> int:
        return self.held.shape[0] * self.held.shape[1]

    @property
    def frequencies(self) -> Array:
        return self.held.sum(axis=(0, 1)) / self.size


class Ensemble:
    def __init__(
        self,
        statistics: Statistics,
        leads: Array,
        screen: Screen,
        candidates: Array,
        options: Options,
    ) -> None:
        self.statistics, self.leads, self.options = statistics, leads, options
        folding = fold_crowds(statistics, screen, leads, candidates)
        parts, self.leak = split(statistics, leads, np.unique(folding.stand_ins))
        options.progress.say(f"{folding.units.size} candidates in {len(parts)} regions")
        self.regions = [build_region(statistics, leads, folding.among(part)) for part in parts]
        self.tallies: list[Tally] = []
        shaky = leads[screen.standing < _SHAKY]
        if leads.size <= _FEW_LEADS and statistics.likelihood is None:
            shaky = leads
        if len(parts) > 1:
            self._condition(statistics, [self._totals_of_leads(region) for region in self.regions])
        self.chains = [
            self._start(region, shaky, statistics.ridge(leads)) for region in self.regions
        ]

    def _totals_of_leads(self, region: Region) -> Array:
        statistics, totals = self.statistics, np.zeros((2, 3))
        for kind in (SIGNAL, OUTLIER):
            units = region.units[region.leads[region.evidence.kinds[region.leads] == kind]]
            coefs = statistics.centre[:, statistics.units.columns(units)]
            energy = (coefs**2 * statistics.ridges(units, 1.0)).sum() / statistics.variance
            totals[kind] = units.size, coefs.size, energy
        return totals

    def _start(self, region: Region, shaky: Array, ridge: float) -> list[Chain]:
        rng, firm = self.options.rng, ~np.isin(region.units[region.leads], shaky)
        models = [
            firm | (rng.random(firm.size) < (0.5 if i else 1)) for i in range(self.options.n_chains)
        ]
        return [start_chain(region, region.leads[model], ridge, rng) for model in models]

    def _condition(self, statistics: Statistics, totals: list[Array]) -> None:
        outside = np.maximum(np.sum(totals, axis=0) - totals, 0.0)
        self.regions = [
            region.around(statistics, rest) for region, rest in zip(self.regions, outside)
        ]

    def mean(self) -> Array:
        """The posterior mean, on the columns that are sampled."""
        mean = np.zeros_like(self.statistics.centre)
        for region, tally in zip(self.regions, self.tallies):
            mean[:, region.columns] = tally.coefs / tally.size
        return mean

    def draw(self, n_draws: int, keep_earlier: bool) -> None:
        options, likelihood = self.options, self.statistics.likelihood
        if self.tallies and len(self.regions) > 1:
            totals = [tally.totals / tally.size for tally in self.tallies]
            self._condition(self.statistics.at(self.mean()), totals)
        jobs = [
            (region, chains, _expected(region, chains))
            for region, chains in zip(self.regions, self.chains)
        ]
        task = partial(_advance_all, likelihood and likelihood.kernel, n_draws, options.progress)
        if len(jobs) > 1:
            self.chains = run_tasks(task, jobs, options.n_jobs, options.progress, "region")
        else:
            region, chains, expected = jobs[0]
            jobs = [(region, [chain], expected) for chain in chains]
            self.chains = [
                [run[0] for run in run_tasks(task, jobs, options.n_jobs, options.progress, None)]
            ]
            options.progress.say("region 1 of 1 done")
        fresh = list(map(Tally, self.chains))
        self.tallies = list(map(Tally.extend, self.tallies, fresh)) if keep_earlier else fresh

    def warm_up(self) -> None:
        """A chain that is left in a far worse mode than the best moves over to it."""
        self.draw(_TRIAL_DRAWS, False)
        self.draw(_TRIAL_DRAWS, False)
        for place, chains in enumerate(self.chains):
            fitness = _fitness(chains)
            best = chains[int(fitness.argmax())]
            margin = 6 + 2 * np.sqrt(np.count_nonzero(best.state.held))
            for lagging in np.flatnonzero(fitness < fitness.max() - margin):
                state = copy.deepcopy(best.state)._replace(seed=chains[lagging].state.seed)
                chains[lagging] = best._replace(state=state)
            self.tallies[place] = Tally(chains)

    def revised_leads(self) -> Array | None:
        """The units of the best chains, if they are not much the same as the leads."""
        revised, changes, strongest = [], 0, 0.0
        for region, chains, tally in zip(self.regions, self.chains, self.tallies):
            state = chains[int(_fitness(chains).argmax())].state
            drawn, frequencies = np.flatnonzero(region.ways.held(state.held)), tally.frequencies
            links = region.evidence.links(drawn, np.arange(frequencies.size))
            usual = (links > 0.7) @ frequencies > 0.5
            drawn, alike = drawn[usual], links[usual][:, region.leads] > 0.9
            novel, stale = drawn[~alike.any(axis=1)], ~alike.any(axis=0)
            revised.append(region.units[np.concatenate([region.leads[~stale], novel])])
            changes += novel.size + int(stale.sum())
            for coefs, units in (
                (region.ways.coefs(state.coefs), novel),
                (region.evidence.centre, region.leads[stale]),
            ):
                own = region.evidence.columns(units)
                effects = (coefs[:, own] ** 2).mean(axis=0) * region.evidence.gram[own, own]
                strongest = max(strongest, effects.max(initial=0.0) / state.variance[0])
        if strongest < 30 and changes <= 2 + 0.2 * self.leads.size:
            return None
        leads = np.unique(np.concatenate(revised))
        return leads[self.statistics.units.sizes(leads).cumsum() <= self.statistics.room]


def _fitness(chains: list[Chain]) -> Array:
    return np.array([chain.draws.fitness.mean() for chain in chains if chain.draws])


def _expected(region: Region, chains: list[Chain]) -> Array:
    held = [
        chain.draws.held.mean(axis=0) if chain.draws else region.ways.held(chain.state.held)
        for chain in chains
    ]
    running, windows = np.append(0, np.cumsum(held, axis=1).max(axis=0)), region.windows
    return np.ceil(running[windows[:, END]] - running[windows[:, FIRST]]).astype(np.int64)


def _advance_all(
    kernel: Callback | None,
    n_draws: int,
    progress: Progress,
    job: tuple[Region, list[Chain], Array],
) -> list[Chain]:
    region, chains, expected = job
    return [advance(region, kernel, chain, n_draws, expected, progress) for chain in chains]
