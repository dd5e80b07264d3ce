"""The primal-dual step with A handled implicitly (Douglas-Rachford splitting).

Correlated columns give A a few huge eigenvalues, which force explicit steps to be tiny. Solving
the linear part exactly, through A's eigenvectors, lifts that limit.
"""

from __future__ import annotations

import numpy as np

from ..._utils.jit import kernel
from ..._utils.typing import Array
from ..._utils.vectors import assign, dot, mix
from .._iteration import Function, Iteration, Operands, has_settled, solver_loop
from .._problem import Point, Problem
from .halpern import CLOCK_SIZE, anchored_step, retuned

# The geometric mean of the two steps, for standardised columns. Anything from 1 to 5 does well.
_STEP_LENGTH = 2.0


@kernel
def _change(value: float, tau: float, sigma: float, w: float, v: float) -> tuple[float, float]:
    shrink = value / (1.0 + tau * sigma * value * value)
    return shrink * tau * (v - sigma * value * w), -shrink * sigma * (w + tau * value * v)


@kernel
def _linear_correction(
    vectors: Array, values: Array, tau: float, sigma: float, pair: Array, out: Array
) -> None:
    """Add ``s - pair`` to ``out``, where s solves ``[[I, -tau A], [sigma A, I]] s = pair``."""
    p = vectors.shape[1]
    w, v, out_w, out_v = pair[:p], pair[p:], out[:p], out[p:]
    # Two eigenvectors share each reading of the pair and each update of the result.
    for i in range(0, values.size, 2):
        k = min(i + 1, values.size - 1)
        first, second = vectors[i], vectors[k]
        w1 = v1 = w2 = v2 = 0.0
        for j in range(p):
            w1, v1 = w1 + first[j] * w[j], v1 + first[j] * v[j]
            w2, v2 = w2 + second[j] * w[j], v2 + second[j] * v[j]
        w1, v1 = _change(values[i], tau, sigma, w1, v1)
        w2, v2 = _change(values[k] if k > i else 0.0, tau, sigma, w2, v2)
        for j in range(p):
            a, b = first[j], second[j]
            out_w[j] += w1 * a + w2 * b
            out_v[j] += v1 * a + v2 * b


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
    vectors, f, g, b, alpha = operands
    # Each row is a pair. At the optimum, the iterate is (w + tau A v, v - sigma A w).
    pair, current, stepped, anchor = state[0], state[1], state[2], state[3]
    scratch, at_restart = state[4], state[5]
    p = b.size
    w, v, x, y = pair[:p], pair[p:], scratch[:p], scratch[p:]
    length, units = scalars[0], scalars[1]
    clock, values = scalars[3 : 3 + CLOCK_SIZE], scalars[3 + CLOCK_SIZE :]
    for step in range(steps):
        balance = scalars[2]
        tau, sigma = length / balance, length * balance
        prox_f(current[:p], tau, f, w)
        mix(y, 1.0, current[p:], sigma, b)
        prox_g(y, sigma * alpha, g, v)
        mix(scratch, 2.0, pair, -1.0, current)
        assign(stepped, pair)
        _linear_correction(vectors, values, tau, sigma, scratch, stepped)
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
        values, self.matrix = problem.gram.spectrum
        length, balance = _STEP_LENGTH / problem.gram.mean_diagonal, problem.balance
        pair = np.concatenate([start.w, start.v])
        slopes = [start.subgradient / balance, (start.correlations - problem.b) * balance]
        iterate = pair + length * np.concatenate(slopes)
        self.state = np.array([pair, iterate, iterate, iterate, pair, pair])
        self.scalars = np.concatenate([[length, balance, balance], np.zeros(CLOCK_SIZE), values])

    def candidates(self) -> list[tuple[Array, Array]]:
        w, v = self.state[0].reshape(2, -1)
        return [(w, v)]
