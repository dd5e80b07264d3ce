"""The primal-dual step with A handled implicitly (Douglas-Rachford splitting).

Correlated columns give A a few huge eigenvalues, which force explicit steps to be tiny. Solving
the linear part exactly, through an inverse, lifts that limit.
"""

from __future__ import annotations

import numpy as np

from ..._utils.typing import Array
from ..._utils.vectors import assign, dot, mix, mix3
from .._iteration import Function, Iteration, Operands, has_settled, solver_loop
from .._problem import Point, Problem
from .halpern import anchored_step, new_clock, retuned
from .resolvent import resolvent

# The geometric mean of the two steps, for standardised columns. Anything from 1 to 5 does well.
_STEP_LENGTH = 2.0


@solver_loop
def _loop(
    apply: Function,
    prox_f: Function,
    prox_g: Function,
    operands: Operands,
    state: Array,
    scalars: Array,
    steps: int,
    move_tol: float,
) -> int:
    matrix, f, g, b, alpha = operands
    # Each row is a pair. At the optimum, the iterate is (w + tau A v, v - sigma A w).
    pair, current, stepped, anchor = state[0], state[1], state[2], state[3]
    scratch, at_restart, base, slopes = state[4], state[5], state[6], state[7]
    p = b.size
    w, v, x, y = pair[:p], pair[p:], scratch[:p], scratch[p:]
    length, units, clock = scalars[0], scalars[1], scalars[3:]
    for step in range(steps):
        balance = scalars[2]
        tau, sigma = length / balance, length * balance
        prox_f(current[:p], tau, f, w)
        mix(y, 1.0, current[p:], sigma, b)
        prox_g(y, sigma * alpha, g, v)
        # The linear step is known exactly at the base, so the inverse only needs the way from it.
        mix3(scratch, 2.0, pair, -1.0, current, -1.0, base)
        mix(x, balance, x, length, slopes[:p])
        mix(y, 1.0, y, sigma, slopes[p:])
        apply(matrix, scratch, stepped)
        mix3(stepped[:p], 1.0 / balance, stepped[:p], 1.0, w, tau, slopes[:p])
        mix3(stepped[p:], 1.0, stepped[p:], 1.0, v, sigma, slopes[p:])
        if move_tol > 0.0 and has_settled(
            stepped[:p], current[:p], stepped[p:], current[p:], units, move_tol
        ):
            return step + 1

        mix(scratch, 1.0, stepped, -1.0, current)
        if anchored_step(current, stepped, anchor, dot(x, x) / tau + dot(y, y) / sigma, clock):
            mix(scratch, 1.0, pair, -1.0, at_restart)
            scalars[2] = retuned(balance, dot(y, y), dot(x, x), units)
            # The iterate holds gradients times the step lengths, which have just changed.
            ratio = scalars[2] / balance
            mix(anchor[:p], 1.0 - 1.0 / ratio, w, 1.0 / ratio, current[:p])
            mix(anchor[p:], 1.0 - ratio, v, ratio, current[p:])
            assign(current, anchor)
            assign(at_restart, pair)
    return 0


class PreconditionedIteration(Iteration):
    loop = _loop

    def __init__(self, problem: Problem, start: Point) -> None:
        super().__init__(problem, start)
        length, balance = _STEP_LENGTH / problem.gram.mean_diagonal, problem.balance
        problem.gram.resolvent = problem.gram.resolvent or resolvent(problem.gram, length)
        self.matrix, kernel = problem.gram.resolvent
        self.products = kernel, None
        self.state = np.empty((8, 2 * problem.size))
        pair, slopes = self._rebase()
        steps = np.repeat([length / balance, length * balance], problem.size)
        self.state[:6], self.state[1:4] = pair, pair + steps * slopes
        self.scalars = np.array([length, balance, balance, *new_clock(problem)])

    def _rebase(self) -> Array:
        point, rows = self.best, self.state[6:].reshape(4, -1)
        rows[:] = point.w, point.v, point.subgradient, point.correlations - self.problem.b
        return self.state[6:]

    def advance(self, steps: int, move_tol: float = 0.0) -> int:
        self._rebase()
        return super().advance(steps, move_tol)

    def candidates(self) -> list[tuple[Array, Array]]:
        w, v = self.state[0].reshape(2, -1)
        return [(w, v)]
