"""One chain in one region. All is plain data, so that it can travel to a worker."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numba
import numpy as np

from .._families.likelihood import LOG_LIKELIHOOD
from .._utils.jit import Callback, Loop
from .._utils.progress import Progress
from .._utils.threads import slices
from .._utils.typing import Array
from .correction import Correction
from .evidence import END, EXPECTED, FIRST, Evidence
from .moves import BLOCKED, COLUMNS, State, Work
from .prior import largest_ridge
from .regions import Region
from .regression import Fit
from .sweeps import SWEEPS_PER_RIDGE, Draws, run_sweeps

_WORK_BETWEEN_CHECKS = 3e8  # multiply-adds, so that Ctrl-C is noticed at once
#: The compiled loop for squared loss (False) and for all families (True).
_LOOPS: dict[bool, Loop] = {}


class Chain(NamedTuple):
    #: It is on the sampler's units, and the draws are on the region's. See `members`.
    state: State
    #: The draws of its latest run, and how often in that a signal found no room.
    draws: Draws | None = None
    blocked: int = 0


def start_chain(region: Region, units: Array, ridge: float, rng: np.random.Generator) -> Chain:
    """At the ridge regression on ``units``."""
    evidence, units = region.sampled, region.ways.places(units)
    (q, m), columns = evidence.scores.shape, evidence.columns(units)
    coefs, held = np.zeros((q, m)), np.zeros(evidence.kinds.size, bool)
    block = evidence.gram[np.ix_(columns, columns)] + ridge * np.eye(columns.size)
    coefs[:, columns], held[units] = np.linalg.solve(block, evidence.b[:, columns].T).T, True
    variance = 1.0
    if evidence.degrees:
        change = ((evidence.centre - coefs) * (evidence.scores + evidence.scores_at(coefs))).sum()
        squares = evidence.squares + max(change, 0.0) + ridge * (coefs**2).sum()
        variance = squares / evidence.degrees
    fixed = np.zeros((q, len(region.exact.directions) - m if region.exact else 0))
    ridges = np.array([ridge, largest_ridge(q) / 2])
    seed = np.array([rng.integers(2**63)], np.uint64)
    return Chain(State(held, coefs, fixed, np.array([variance]), ridges, seed))


def advance(
    region: Region,
    kernel: Callback | None,
    chain: Chain,
    n_draws: int,
    expected: Array,
    progress: Progress,
) -> Chain:
    """The next draws. ``expected`` is how many units each window usually holds."""
    evidence, ways, state = region.sampled, region.ways, copy.deepcopy(chain.state)
    windows = np.insert(region.windows, EXPECTED, expected, axis=1)
    windows[:, [FIRST, END]] = ways.places(windows[:, [FIRST, END]])
    width = int((evidence.starts[windows[:, END]] - evidence.starts[windows[:, FIRST]]).max())
    fit = Fit.empty(evidence, width, int(np.diff(evidence.starts) @ state.held))
    rng, blocked, (q, m) = np.random.default_rng(state.seed), 0, state.coefs.shape
    draws = Draws(
        held=np.zeros((n_draws, state.held.size), bool),
        fitness=np.empty(n_draws),
        coefs=np.zeros((q, m)),
        products=np.zeros((m, q, q)),
        totals=np.zeros_like(evidence.outside),
    )
    for part in slices(n_draws, _sweeps_between_checks(region, expected, width)):
        progress.check()
        chi_squares = rng.chisquare(evidence.degrees or 1.0, part.stop - part.start)
        work, correction = _work_for(evidence, state), None
        if region.exact:
            steps = np.hstack([state.coefs - evidence.centre, state.fixed])
            correction = Correction.proposing(region.exact, steps)
        own = draws._replace(held=draws.held[part], fitness=draws.fitness[part])
        _run(kernel, correction, evidence, windows, fit, state, work, chi_squares, own)
        blocked += int(work.counts[BLOCKED])
    draws = draws._replace(
        held=ways.held(draws.held),
        coefs=ways.coefs(draws.coefs),
        products=ways.own_rows(draws.products),
    )
    return Chain(state, draws, blocked)


def _sweeps_between_checks(region: Region, expected: Array, width: int) -> int:
    widest = np.diff(region.evidence.starts).max()
    active = min(width, (2 * expected.max() + 20) * widest)
    entries = width + (region.exact.slopes.size if region.exact else 0)
    cost = (expected.sum() + 4) * widest * (active + 20) * entries
    return SWEEPS_PER_RIDGE * int(min(max(_WORK_BETWEEN_CHECKS / cost, 1), 128))


def _work_for(evidence: Evidence, state: State) -> Work:
    counts, n_units = np.zeros(BLOCKED + 1, np.int64), state.held.size
    counts[:COLUMNS] = np.bincount(evidence.kinds[state.held], minlength=COLUMNS)
    counts[COLUMNS] = np.diff(evidence.starts) @ state.held
    return Work(
        counts=counts,
        members=np.zeros(n_units + 2, np.int64),
        trial=state.coefs.copy(),
        synced=state.coefs.copy(),
        scores=evidence.scores_at(state.coefs),
        weights=np.zeros(n_units),
        odds=np.zeros(n_units),
    )


def _run(kernel: Callback | None, *arguments: Any) -> None:
    """The types never change, and working them out would cost as much as a short run."""
    is_family = kernel is not None
    if is_family not in _LOOPS:
        likelihood = LOG_LIKELIHOOD if is_family else numba.types.none
        _LOOPS[is_family] = Loop(run_sweeps, (likelihood, *map(numba.typeof, arguments)))
    _LOOPS[is_family].compiled(kernel and kernel.compiled, *arguments)
