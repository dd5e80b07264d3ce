"""The PDSP step with Halpern anchoring, reflection, restarts and rebalanced step lengths."""

from __future__ import annotations

import numpy as np

from ..._utils.typing import Array
from ..._utils.vectors import assign, dot, mix, mix3
from .._iteration import Function, Iteration, Operands, is_negligible, two_product_loop
from .._problem import Point, Problem
from .halpern import anchored_step, new_clock, retuned


@two_product_loop
def _loop(
    apply: Function,
    apply_dual: Function,
    prox_f: Function,
    prox_g: Function,
    operands: Operands,
    state: Array,
    scalars: Array,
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
    length, units, clock = scalars[0], scalars[1], scalars[3:]
    for step in range(steps):
        tau, sigma = length / scalars[2], length * scalars[2]
        mix(dw, 1.0, w, tau, Av)
        prox_f(dw, tau, f, w1)
        apply(matrix, w1, Aw1)
        mix3(dv, 1.0, b, -2.0, Aw1, 1.0, Aw)
        mix(dw, 1.0, v, sigma, dv)
        prox_g(dw, sigma * alpha, g, v1)
        apply_dual(matrix, v1, Av1)

        # The squared fixed-point error, in the norm that the step does not expand.
        mix(change, 1.0, stepped, -1.0, current)
        of_w, of_v = dot(dw, dw), dot(dv, dv)
        if move_tol > 0.0 and is_negligible(of_w, of_v, dot(w1, w1), dot(v1, v1), units, move_tol):
            return step + 1
        error = of_w / tau + of_v / sigma + 2.0 * dot(dv, Adw)
        if anchored_step(current, stepped, anchor, error, clock):
            mix(change, 1.0, stepped, -1.0, anchor)
            scalars[2] = retuned(scalars[2], dot(dv, dv), dot(dw, dw), units)
            assign(anchor, stepped)
    return 0


class RestartedIteration(Iteration):
    loop = _loop

    def __init__(self, problem: Problem, start: Point) -> None:
        super().__init__(problem, start)
        row = np.concatenate([start.w, start.v, problem.b - start.correlations, start.subgradient])
        self.state = np.tile(row, (4, 1))
        balance = problem.balance
        self.scalars = np.array([self._step_length(), balance, balance, *new_clock(problem)])
        self._single = problem.gram.single
        if self._single is not None:
            self.matrix, self.products = self._single.matrix, self._single.kernels

    def advance(self, steps: int, move_tol: float = 0.0) -> int:
        if self._single is not None:
            base = self.best
            self._single.rebase(
                base.w, self.problem.b - base.correlations, base.v, base.subgradient
            )
        return super().advance(steps, move_tol)

    def _step_length(self) -> float:
        return 1 / self.problem.gram.norm

    def candidates(self) -> list[tuple[Array, Array]]:
        w, v, _, _ = self.state[1].reshape(4, -1)
        return [(w, v)]
