"""The step of Algorithm 1 with Halpern's anchoring, restarts and rebalanced step lengths."""

from __future__ import annotations

import math

import numpy as np

from ..._utils.typing import Array
from ..._utils.vectors import assign, dot, mix, mix3
from .._problem import Point, Problem
from .halpern import RESTART_SCALARS, anchored_step, first_scalars, rebalance
from .iteration import STALLED, Function, Iteration, Operands, Scalars, has_settled, solver_loop


@solver_loop(*RESTART_SCALARS)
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
    # Each row is (w, v, A w, A v). Mixing the products too leaves only sparse vectors to multiply.
    current, stepped, anchor, change = state[0], state[1], state[2], state[3]
    p = b.size
    w, v, Aw, Av = current[:p], current[p : 2 * p], current[2 * p : 3 * p], current[3 * p :]
    w1, v1, Aw1, Av1 = stepped[:p], stepped[p : 2 * p], stepped[2 * p : 3 * p], stepped[3 * p :]
    dw, dv, Adw = change[:p], change[p : 2 * p], change[2 * p : 3 * p]
    for step in range(steps):
        tau, sigma = scalars.length / scalars.balance, scalars.length * scalars.balance
        # Algorithm 1, begun at its step in w. The step in v looks ahead to 2 w1 - w.
        mix(dw, 1.0, w, tau, Av)
        prox_f(dw, tau, f, w1)
        apply(matrix, w1, Aw1)
        mix3(dv, 1.0, b, -2.0, Aw1, 1.0, Aw)
        mix(dw, 1.0, v, sigma, dv)
        prox_g(dw, sigma * alpha, g, v1)
        apply(matrix, v1, Av1)
        if move_tol > 0.0 and has_settled(w1, w, v1, v, scalars.first_balance, move_tol):
            return step + 1

        # The squared fixed-point error, in the norm that the step does not expand.
        mix(change, 1.0, stepped, -1.0, current)
        error = dot(dw, dw) / tau + dot(dv, dv) / sigma + 2.0 * dot(dv, Adw)
        if anchored_step(current, stepped, anchor, error, scalars):
            mix(change, 1.0, stepped, -1.0, anchor)
            rebalance(scalars, dot(dw, dw), dot(dv, dv))
            assign(anchor, stepped)
    return 0


class RestartedIteration(Iteration):
    method = "pdsp"
    loop = _loop

    def __init__(self, problem: Problem, start: Point) -> None:
        super().__init__(problem, start)
        row = np.concatenate([start.w, start.v, problem.b - start.correlations, start.subgradient])
        self.state = np.tile(row, (4, 1))
        self.scalars = first_scalars(self.loop, problem, self._step_length())

    def _step_length(self) -> float:
        return 1 / self.problem.gram.norm

    def candidates(self) -> list[tuple[Array, Array]]:
        w, v, _, _ = self.state[1].reshape(4, -1)
        return [(w, v)]


class NonLinearIteration(RestartedIteration):
    """The same step where A changes with w (Valkonen 2014). Its length follows the norm of A."""

    def __init__(self, problem: Problem, start: Point, share: float = 0.9) -> None:
        """The steps are ``share`` of what the present A would allow if it were constant."""
        problem.gram.times_both(start.w, start.v)
        self._share, self._next_is_w = share, True
        self._record = math.inf
        super().__init__(problem, start)

    def _step_length(self) -> float:
        return self._share / self.problem.gram.norm

    def advance(self, steps: int, move_tol: float = 0.0) -> int:
        if self.scalars.total:
            self.scalars.length = min(self._step_length(), 2 * self.scalars.length)
        return super().advance(steps, move_tol)

    def renewed(self, best: Point) -> NonLinearIteration:
        """Itself while it makes progress, and otherwise shorter steps from the best point."""
        if self.has_diverged or (self.n_steps > STALLED and not self.point.residual < self._record):
            shorter = NonLinearIteration(self.problem, best, self._share / 2)
            shorter.n_steps = self.n_steps
            return shorter
        self._record = self.point.residual
        return self

    def apply_into(self, matrix: Array, x: Array, out: Array) -> None:
        """The loop asks in turn for the map of w, and for the derivative there times v."""
        gram = self.problem.gram
        out[:] = gram.times_both(x, x)[0] if self._next_is_w else gram.times(x)
        self._next_is_w = not self._next_is_w
