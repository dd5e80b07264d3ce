"""Nemirovski's mirror-prox, with Tseng's line search."""

from __future__ import annotations

from ..._utils.docstrings import with_shared_passages
from ..._utils.typing import Array, exported_from
from ..._utils.vectors import assign, dot, mix, mix3, squared_distance
from .._base import WholeProblemSolver
from .._problem import Point, Problem
from .._steps.iteration import Function, Iteration, Operands, Scalars, has_settled, solver_loop


@exported_from("skods.solvers")
@with_shared_passages
class MirrorProx(WholeProblemSolver):
    """The Euclidean mirror-prox method with Tseng's line search, ``solver="mirror-prox"``.

    It checks both the latest iterate and the step-weighted average of the trial points.

    Parameters
    ----------
    {stopping}
    """

    def __init__(self, *, stopping: str = "certificate", record_history: bool = False) -> None:
        self.stopping = stopping
        self.record_history = record_history

    def _iteration(self, problem: Problem, start: Point) -> Iteration:
        return _MirrorProxIteration(problem, start)


@solver_loop("length", "total_length", "safe", "balance")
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
    w, v, w_mean, v_mean, w_old, v_old = state[0], state[1], state[2], state[3], state[4], state[5]
    w_trial, v_trial, Aw, Av = state[6], state[7], state[8], state[9]
    Aw_trial, Av_trial, x, y = state[10], state[11], state[12], state[13]
    safe, balance = scalars.safe, scalars.balance
    for step in range(steps):
        assign(w_old, w)
        assign(v_old, v)
        apply(matrix, w, Aw)
        apply(matrix, v, Av)
        length = min(1.05 * scalars.length, 1e6 * safe)
        while True:
            tau, sigma = length / balance, length * balance
            mix(x, 1.0, w_old, tau, Av)
            prox_f(x, tau, f, w_trial)
            mix3(x, 1.0, v_old, sigma, b, -sigma, Aw)
            prox_g(x, sigma * alpha, g, v_trial)
            apply(matrix, w_trial, Aw_trial)
            apply(matrix, v_trial, Av_trial)
            mix(x, 1.0, w_old, tau, Av_trial)
            prox_f(x, tau, f, w)
            mix3(x, 1.0, v_old, sigma, b, -sigma, Aw_trial)
            prox_g(x, sigma * alpha, g, v)
            # Tseng's test: the change in the operator must be paid for by the distance moved.
            mix(x, 1.0, Av_trial, -1.0, Av)
            mix(y, 1.0, w, -1.0, w_trial)
            change = dot(x, y)
            distance = (dot(y, y) + squared_distance(w_trial, w_old)) / tau
            mix(x, 1.0, Aw_trial, -1.0, Aw)
            mix(y, 1.0, v_trial, -1.0, v)
            change += dot(x, y)
            distance += (dot(y, y) + squared_distance(v_trial, v_old)) / sigma
            if length <= safe or not change > 0.45 * distance:
                break
            length = max(0.7 * length, safe)
        scalars.length = length
        scalars.total_length += length
        if move_tol > 0.0 and has_settled(w, w_old, v, v_old, balance, move_tol):
            return step + 1
        share = length / scalars.total_length
        assign(x, w_mean)
        assign(y, v_mean)
        mix(w_mean, 1.0 - share, x, share, w_trial)
        mix(v_mean, 1.0 - share, y, share, v_trial)
        if move_tol > 0.0 and has_settled(w_mean, x, v_mean, y, balance, move_tol):
            return step + 1
    return 0


class _MirrorProxIteration(Iteration):
    method = "mirror-prox"
    loop = _loop

    def __init__(self, problem: Problem, start: Point) -> None:
        super().__init__(problem, start)
        self.state = self.new_state(14, start.w, start.v, start.w, start.v)
        safe = 0.9 / problem.gram.norm  # always passes the test
        self.scalars = self.loop.new_scalars(length=safe, safe=safe, balance=problem.balance)

    def candidates(self) -> list[tuple[Array, Array]]:
        return [*super().candidates(), self.sparsified(self.state[2], self.state[3])]
