"""Nesterov's smoothing with continuation, as in TFOCS (Becker, Candès and Grant 2011)."""

from __future__ import annotations

import math

from ..._utils.docstrings import with_shared_passages
from ..._utils.parameters import check_flag, check_number
from ..._utils.typing import Array, exported_from
from ..._utils.vectors import assign, dot, mix, mix3, squared_distance
from .._base import WholeProblemSolver
from .._problem import Point, Problem
from .._steps.iteration import Function, Iteration, Operands, Scalars, has_settled, solver_loop


@exported_from("skods.solvers")
@with_shared_passages
class TFOCS(WholeProblemSolver):
    """Accelerated ascent on the dual of a smoothed problem, ``solver="tfocs"``.

    Adding ``mu / 2 * ||w - centre||^2`` to the penalty makes the dual smooth. The ascent has
    backtracking and adaptive restarts.

    Parameters
    ----------
    mu : float, default=1.0
        The smoothing, for unit-norm columns and ``alpha = 1``. The paper uses 0.01.
    continuation : bool, default=True
        Whether to move the centre to each smoothed solution, which leads to the unsmoothed
        optimum. Without it, the certificate is met only if ``mu`` is very small.
    {stopping}
    """

    def __init__(
        self,
        *,
        mu: float = 1.0,
        continuation: bool = True,
        stopping: str = "certificate",
        record_history: bool = False,
    ) -> None:
        self.mu = mu
        self.continuation = continuation
        self.stopping = stopping
        self.record_history = record_history

    def _check(self) -> None:
        super()._check()
        check_number("mu", self.mu)
        check_flag("continuation", self.continuation)

    def _iteration(self, problem: Problem, start: Point) -> Iteration:
        return _TFOCSIteration(problem, start, self.mu, self.continuation)


@solver_loop("lipschitz", "t", "mu", "safe", "balance", "continuation")
def _loop(
    apply: Function,
    prox_f: Function,
    prox_g: Function,
    operands: Operands,
    state: Array,
    scalars: Scalars,
    steps: int,
    move_tol: float,
) -> int:
    matrix, f, g, b, alpha = operands
    w, v, v_old, Av, Av_old, centre = state[0], state[1], state[2], state[3], state[4], state[5]
    y, v_new, Av_new, w_new, gradient = state[6], state[7], state[8], state[9], state[10]
    w_old, x = state[11], state[12]
    mu, safe, balance = scalars.mu, scalars.safe, scalars.balance
    for step in range(steps):
        assign(w_old, w)
        lipschitz = max(0.9 * scalars.lipschitz, 1e-9 * safe)
        while True:
            t = 0.5 + math.sqrt(0.25 + scalars.t**2 * lipschitz / scalars.lipschitz)
            momentum = max(scalars.t - 1.0, 0.0) / t
            mix(y, 1.0 + momentum, v, -momentum, v_old)
            mix3(x, 1.0, centre, (1.0 + momentum) / mu, Av, -momentum / mu, Av_old)
            prox_f(x, 1.0 / mu, f, w_new)
            apply(matrix, w_new, gradient)
            mix3(x, 1.0, y, 1.0 / lipschitz, b, -1.0 / lipschitz, gradient)
            prox_g(x, alpha / lipschitz, g, v_new)
            apply(matrix, v_new, Av_new)
            mix(x, 1.0, centre, 1.0 / mu, Av_new)
            prox_f(x, 1.0 / mu, f, w)
            # The curvature met on the step, from gradients: values would cancel near the optimum.
            mix3(x, 1.0, Av_new, -1.0 - momentum, Av, momentum, Av_old)
            mix(gradient, 1.0, w, -1.0, w_new)
            moved = squared_distance(v_new, y)
            if lipschitz >= safe or not 2.0 * dot(x, gradient) > lipschitz * moved:
                break
            lipschitz = min(2.0 * lipschitz, safe)
        mix(x, 1.0, v_new, -1.0, y)
        mix(y, 1.0, v_new, -1.0, v)
        scalars.lipschitz, scalars.t = lipschitz, (t if dot(x, y) >= 0.0 else 0.0)
        assign(v_old, v)
        assign(Av_old, Av)
        assign(v, v_new)
        assign(Av, Av_new)
        if move_tol > 0.0 and has_settled(w, w_old, v, v_old, balance, move_tol):
            return step + 1
        # Recentre once the smoothed problem's error is small beside the bias of smoothing.
        error = lipschitz * math.sqrt(moved) * balance
        if scalars.continuation and error < 0.1 * mu * math.sqrt(squared_distance(w, centre)):
            assign(centre, w)
            scalars.t = 0.0
    return 0


class _TFOCSIteration(Iteration):
    method = "tfocs"
    loop = _loop

    def __init__(self, problem: Problem, start: Point, mu: float, continuation: bool) -> None:
        super().__init__(problem, start)
        mu *= problem.balance * problem.gram.mean_diagonal
        Av = start.subgradient
        self.state = self.new_state(13, start.w, start.v, start.v, Av, Av, start.w)
        safe = problem.gram.norm**2 / mu
        self.scalars = self.loop.new_scalars(
            lipschitz=safe, mu=mu, safe=safe, balance=problem.balance, continuation=continuation
        )
