"""One chain in one region. All is plain data, so that it can travel to a worker."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numba
import numpy as np

from .._families.likelihood import LOG_LIKELIHOOD, likelihood_kernel
from .._utils.jit import Callback, Loop
from .._utils.progress import Progress
from .._utils.threads import slices
from .._utils.typing import Array
from .moves import BLOCKED, COLUMNS, State, Work
from .prior import largest_ridge
from .regions import Region
from .regression import Fit
from .statistics import Exact
from .sweeps import Draws, run_sweeps

_WORK_BETWEEN_CHECKS = 3e8  # multiply-adds, so that Ctrl-C is noticed at once
_LOOP: list[Loop] = []
_NOTHING = np.empty((0, 0))
_NO_FAMILY = Exact(
    np.empty((0, 0), np.float32), _NOTHING, _NOTHING, _NOTHING, np.empty(0), _NOTHING, 1.0
)


@likelihood_kernel
def _no_kernel(data: Array, predictors: Array) -> float:
    """Squared loss needs no correction, but shares the compiled loop with the families."""
    return np.nan


class Chain(NamedTuple):
    state: State
    #: The draws of its latest run, and how often in that a signal found no room.
    draws: Draws | None = None
    blocked: int = 0


def start_chain(region: Region, units: Array, ridge: float, rng: np.random.Generator) -> Chain:
    """At the ridge regression on ``units``."""
    evidence, (q, m) = region.evidence, region.evidence.scores.shape
    columns = evidence.columns(units)
    coefs = np.zeros((q, m))
    held = np.zeros(region.units.size, bool)
    block = evidence.gram[np.ix_(columns, columns)] + ridge * np.eye(columns.size)
    coefs[:, columns], held[units] = np.linalg.solve(block, evidence.b[:, columns].T).T, True
    used = np.flatnonzero((coefs != evidence.centre).any(axis=0))
    step, variance = (coefs - evidence.centre)[:, used], 1.0
    if evidence.degrees:
        change = (
            step * (step @ evidence.gram[np.ix_(used, used)] - 2 * evidence.scores[:, used])
        ).sum()
        variance = (
            evidence.squares + max(change, 0.0) + ridge * (coefs**2).sum()
        ) / evidence.degrees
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
    evidence, exact = region.evidence, region.exact or _NO_FAMILY
    exact = exact._replace(data=exact.data.copy())  # a kernel may keep scratch in it
    state = copy.deepcopy(chain.state)
    (q, m), edges = state.coefs.shape, evidence.starts[region.windows[:, :2]]
    windows = np.insert(region.windows, 2, expected, axis=1)
    width, sizes = int(np.diff(edges).max()), np.diff(evidence.starts)
    fit = Fit.empty(evidence, width, int(sizes @ state.held))
    usual = min(width, (2 * expected.max() + 20) * sizes.max())
    cost = (expected.sum() + 4) * sizes.max() * (usual + 20) * (width + q * exact.curvatures.size)
    batch = 4 * int(min(max(_WORK_BETWEEN_CHECKS / cost, 1), 128))
    rng, blocked = np.random.default_rng(state.seed), 0
    draws = Draws(
        np.zeros((n_draws, state.held.size), bool),
        np.empty(n_draws),
        np.zeros((q, m)),
        np.zeros((m, q, q)),
        np.zeros((2, 3)),
    )
    for part in slices(n_draws, batch):
        progress.check()
        chi_squares = rng.chisquare(evidence.degrees or 1.0, part.stop - part.start)
        work = _work_for(region, exact, state)
        own = draws._replace(held=draws.held[part], fitness=draws.fitness[part])
        arguments = exact, evidence, windows, fit, state, work, chi_squares, own
        _compiled(arguments)((kernel or _no_kernel).compiled, *arguments)
        blocked += int(work.counts[BLOCKED])
    return Chain(state, draws, blocked)


def _work_for(region: Region, exact: Exact, state: State) -> Work:
    evidence, count = region.evidence, state.held.size
    counts = np.zeros(BLOCKED + 1, np.int64)
    counts[:2] = np.bincount(evidence.kinds[state.held], minlength=2)
    counts[COLUMNS] = np.diff(evidence.starts) @ state.held
    return Work(
        counts=counts,
        members=np.zeros(count + 2, np.int64),
        trial=state.coefs.copy(),
        synced=evidence.centre.copy(),
        scores=evidence.scores.copy(),
        weights=np.zeros(count),
        odds=np.zeros(count),
        shift=np.zeros(exact.slopes.shape),
        trial_shift=np.zeros(exact.slopes.shape),
        predictors=np.zeros(exact.predictors.shape),
        correction=np.zeros(1),
    )


def _compiled(arguments: tuple[Any, ...]) -> Any:
    """Their types never change, and working them out would cost as much as a short run."""
    if not _LOOP:
        _LOOP.append(Loop(run_sweeps, (LOG_LIKELIHOOD, *map(numba.typeof, arguments))))
    return _LOOP[0].compiled
