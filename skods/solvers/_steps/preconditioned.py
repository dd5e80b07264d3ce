"""The primal-dual step with A handled implicitly (Douglas-Rachford splitting).

Correlated columns give A a few huge eigenvalues, which force explicit steps to be tiny. Solving
the linear part exactly, through an inverse, lifts that limit.
"""

from __future__ import annotations

import numpy as np

from ..._design import Gram
from ..._design.operator import product_kernel
from ..._utils.typing import Array
from ..._utils.vectors import assign, dot, mix, mix3
from .._problem import Point, Problem
from .halpern import RESTART_SCALARS, anchored_step, first_scalars, rebalance
from .iteration import Function, Iteration, Operands, Scalars, has_settled, solver_loop

# The geometric mean of the two steps, for standardised columns. Anything from 1 to 5 does well.
_STEP_LENGTH = 2.0


@product_kernel
def _resolve(spectrum: Array, z: Array, out: Array) -> None:
    """The solution s of ``[[I, -B], [B, I]] s = z``, less z.

    Each row of ``spectrum`` is an eigenvector of B, and then its eigenvalue. With several targets,
    B acts on each one's entries alike.
    """
    size = spectrum.shape[1] - 1
    width = z.size // (2 * size)
    room = np.zeros((4, size))
    x, y, out_x, out_y = room[0], room[1], room[2], room[3]
    for target in range(width):
        for j in range(size):
            x[j], y[j] = z[j * width + target], z[(size + j) * width + target]
            out_x[j] = out_y[j] = 0.0
        for i in range(len(spectrum)):
            vector, value, along_x, along_y = spectrum[i], spectrum[i, size], 0.0, 0.0
            for j in range(size):
                along_x += vector[j] * x[j]
                along_y += vector[j] * y[j]
            gain = value / (1.0 + value * value)
            for_x, for_y = gain * (along_y - value * along_x), -gain * (along_x + value * along_y)
            for j in range(size):
                out_x[j] += for_x * vector[j]
                out_y[j] += for_y * vector[j]
        for j in range(size):
            out[j * width + target], out[(size + j) * width + target] = out_x[j], out_y[j]


def _spectrum(gram: Gram, length: float) -> Array:
    values, vectors = gram.eigenpairs
    return np.column_stack([vectors.T, length * values]).copy()


@solver_loop(*RESTART_SCALARS)
def _loop(
    resolve: Function,
    prox_f: Function,
    prox_g: Function,
    operands: Operands,
    state: Array,
    scalars: Scalars,
    steps: int,
    move_tol: float,
) -> int:
    spectrum, f, g, b, alpha = operands
    # Each row is a pair. At the optimum, the iterate is (w + tau A v, v - sigma A w).
    pair, current, stepped, anchor = state[0], state[1], state[2], state[3]
    scratch, at_restart, base, slopes = state[4], state[5], state[6], state[7]
    p = b.size
    w, v, x, y = pair[:p], pair[p:], scratch[:p], scratch[p:]
    for step in range(steps):
        length, balance = scalars.length, scalars.balance
        tau, sigma = length / balance, length * balance
        prox_f(current[:p], tau, f, w)
        mix(y, 1.0, current[p:], sigma, b)
        prox_g(y, sigma * alpha, g, v)
        # The linear step is known exactly at the base, so the inverse only needs the way from it.
        mix3(scratch, 2.0, pair, -1.0, current, -1.0, base)
        mix(x, balance, x, length, slopes[:p])
        mix(y, 1.0, y, sigma, slopes[p:])
        resolve(spectrum, scratch, stepped)
        mix3(stepped[:p], 1.0 / balance, stepped[:p], 1.0, w, tau, slopes[:p])
        mix3(stepped[p:], 1.0, stepped[p:], 1.0, v, sigma, slopes[p:])
        if move_tol > 0.0 and has_settled(
            stepped[:p], current[:p], stepped[p:], current[p:], scalars.first_balance, move_tol
        ):
            return step + 1

        mix(scratch, 1.0, stepped, -1.0, current)
        if anchored_step(current, stepped, anchor, dot(x, x) / tau + dot(y, y) / sigma, scalars):
            mix(scratch, 1.0, pair, -1.0, at_restart)
            rebalance(scalars, dot(x, x), dot(y, y))
            # The iterate holds gradients times the step lengths, which have just changed.
            ratio = scalars.balance / balance
            mix(anchor[:p], 1.0 - 1.0 / ratio, w, 1.0 / ratio, current[:p])
            mix(anchor[p:], 1.0 - ratio, v, ratio, current[p:])
            assign(current, anchor)
            assign(at_restart, pair)
    return 0


class PreconditionedIteration(Iteration):
    method = "douglas-rachford"
    loop = _loop

    def __init__(self, problem: Problem, start: Point, n_steps: int = 0) -> None:
        """It counts on from the ``n_steps`` that came before."""
        super().__init__(problem, start)
        self.n_steps = n_steps
        length, balance = _STEP_LENGTH / problem.gram.mean_diagonal, problem.balance
        self.matrix, self.apply_kernel = _spectrum(problem.gram, length), _resolve
        self.state = np.empty((8, 2 * problem.size))
        pair, slopes = self._rebase()
        steps = np.repeat([length / balance, length * balance], problem.size)
        self.state[:6], self.state[1:4] = pair, pair + steps * slopes
        self.scalars = first_scalars(self.loop, problem, length)

    def _rebase(self) -> Array:
        point, rows = self.point, self.state[6:].reshape(4, -1)
        rows[:] = point.w, point.v, point.subgradient, point.correlations - self.problem.b
        return self.state[6:]

    def advance(self, steps: int, move_tol: float = 0.0) -> int:
        self._rebase()
        return super().advance(steps, move_tol)

    def candidates(self) -> list[tuple[Array, Array]]:
        w, v = self.state[0].reshape(2, -1)
        return [(w, v)]
