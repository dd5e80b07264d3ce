"""The primal-dual step with A handled implicitly (Douglas-Rachford splitting).

Correlated columns give A a few huge eigenvalues, which force explicit steps to be tiny. Solving
the linear part exactly, through A's eigenvectors, lifts that limit.
"""

from __future__ import annotations

import numpy as np

from .._jit import kernel
from .._typing import Array
from .._vectors import assign, dot, mix, mix3, squared_distance
from ._halpern import CLOCK_SIZE, anchored_step, retuned
from ._iteration import Function, Iteration, Operands, has_settled, solver_loop
from ._problem import Point, Problem

LENGTH = 2.0
MODE = 0


@kernel
def _linear_correction(
    vectors: Array, values: Array, tau: float, sigma: float, pair: Array, out: Array
) -> None:
    """Add ``s - pair`` to ``out``, where s solves ``[[I, -tau A], [sigma A, I]] s = pair``."""
    p = vectors.shape[1]
    w, v, out_w, out_v = pair[:p], pair[p:], out[:p], out[p:]
    for i in range(values.size):
        vector, value = vectors[i], values[i]
        along_w = along_v = 0.0
        for j in range(p):
            along_w += vector[j] * w[j]
            along_v += vector[j] * v[j]
        shrink = value / (1.0 + tau * sigma * value * value)
        change_w = shrink * tau * (along_v - sigma * value * along_w)
        change_v = -shrink * sigma * (along_w + tau * value * along_v)
        for j in range(p):
            out_w[j] += change_w * vector[j]
            out_v[j] += change_v * vector[j]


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
    # Each row is a pair. The iterate is (w + tau A v, v - sigma A w) at the optimum.
    pair, current, stepped, anchor = state[0], state[1], state[2], state[3]
    reflected, previous, marked, marked_slope = state[4], state[5], state[6], state[7]
    p = b.size
    w, v = pair[:p], pair[p:]
    clock, values = scalars[6 : 6 + CLOCK_SIZE], scalars[6 + CLOCK_SIZE :]
    for step in range(steps):
        tau, sigma = scalars[0], scalars[1]
        assign(previous, pair)
        prox_f(current[:p], tau, f, w)
        mix(reflected[p:], 1.0, current[p:], sigma, b)
        prox_g(reflected[p:], sigma * alpha, g, v)
        if move_tol > 0.0 and clock[0] > 0.0 and has_settled(w, previous[:p], v, previous[p:], scalars[4], move_tol):
            return step + 1
        mix(reflected, 2.0, pair, -1.0, current)
        assign(stepped, pair)
        _linear_correction(vectors, values, tau, sigma, reflected, stepped)
        error = squared_distance(stepped[:p], current[:p]) / tau
        error += squared_distance(stepped[p:], current[p:]) / sigma
        if anchored_step(current, stepped, anchor, error, clock):
            # Match each step length to how far its variable moved for a change in its gradient.
            slope = reflected
            mix(slope[:p], 1.0 / tau, current[:p], -1.0 / tau, w)
            mix(slope[p:], 1.0 / sigma, current[p:], -1.0 / sigma, v)
            if scalars[5] == 1.0:
                tau = retuned(tau, squared_distance(w, marked[:p]), squared_distance(slope[:p], marked_slope[:p]), scalars[2])
                sigma = retuned(sigma, squared_distance(v, marked[p:]), squared_distance(slope[p:], marked_slope[p:]), scalars[3])
            elif scalars[5] == 2.0:
                length = (tau * sigma) ** 0.5
                balance = retuned(sigma / length, squared_distance(v, marked[p:]), squared_distance(w, marked[:p]), scalars[4])
                tau, sigma = length / balance, length * balance
            elif scalars[5] == 3.0:
                tau = retuned(tau, dot(w, w), dot(slope[:p], slope[:p]), scalars[2])
                sigma = retuned(sigma, dot(v, v), dot(slope[p:], slope[p:]), scalars[3])
            scalars[0], scalars[1] = tau, sigma
            assign(marked, pair)
            assign(marked_slope, slope)
            mix(current[:p], 1.0, w, tau, slope[:p])
            mix(current[p:], 1.0, v, sigma, slope[p:])
            assign(anchor, current)
    return 0


class PreconditionedIteration(Iteration):
    loop = _loop

    def __init__(self, problem: Problem, start: Point) -> None:
        super().__init__(problem, start)
        values, self.matrix = problem.gram.spectrum()
        length = LENGTH / problem.gram.mean_diagonal
        tau, sigma = length / problem.balance, length * problem.balance
        pair = np.concatenate([start.w, start.v])
        slope = np.concatenate([start.subgradient, start.correlations - problem.b])
        iterate = pair + np.repeat([tau, sigma], problem.size) * slope
        self.state = np.array([pair, iterate, iterate, iterate, pair, pair, pair, slope])
        settings = [tau, sigma, tau, sigma, problem.balance, MODE]
        self.scalars = np.concatenate([settings, np.zeros(CLOCK_SIZE), values])

    def candidates(self) -> list[tuple[Array, Array]]:
        w, v = self.state[0].reshape(2, -1)
        return [(w, v)]
