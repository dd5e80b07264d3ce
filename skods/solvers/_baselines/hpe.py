"""The accelerated hybrid proximal extragradient method (He and Monteiro)."""

from __future__ import annotations

import math

from ..._utils.docstrings import with_shared_passages
from ..._utils.parameters import check_number
from ..._utils.typing import Array, exported_from
from ..._utils.vectors import assign, mix, mix3, squared_distance
from .._base import WholeProblemSolver
from .._problem import Point, Problem
from .._steps.iteration import Function, Iteration, Operands, Scalars, has_settled, solver_loop


@exported_from("skods.solvers")
@with_shared_passages
class HPE(WholeProblemSolver):
    """The accelerated hybrid proximal extragradient method, ``solver="hpe"``.

    Each outer step solves a proximal subproblem roughly, by an accelerated inner method.
    ``n_iter_`` and ``max_iter`` count the inner steps.

    Parameters
    ----------
    eta : float, default=1.0
        The length of the outer step, for unit-norm columns and ``alpha = 1``.
    sigma : float, default=0.9
        The relative error allowed in each subproblem, in (0, 1).
    {stopping}
    """

    def __init__(
        self,
        *,
        eta: float = 1.0,
        sigma: float = 0.9,
        stopping: str = "certificate",
        record_history: bool = False,
    ) -> None:
        self.eta = eta
        self.sigma = sigma
        self.stopping = stopping
        self.record_history = record_history

    def _check(self) -> None:
        super()._check()
        check_number("eta", self.eta)
        check_number("sigma", self.sigma, 0, 1)

    def _iteration(self, problem: Problem, start: Point) -> Iteration:
        return _HPEIteration(problem, start, self.eta, self.sigma)


@solver_loop("t", "eta", "lipschitz", "tolerance", "balance")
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
    # (w0, v0) is the outer iterate; the means are the inner method's averages.
    w, v, w0, v0, w_mean, v_mean = state[0], state[1], state[2], state[3], state[4], state[5]
    Aw, Aw_mean, Av_mean, x, y = state[6], state[7], state[8], state[9], state[10]
    eta, lipschitz, balance = scalars.eta, scalars.lipschitz, scalars.balance
    tau, sigma = eta / balance, eta * balance
    for step in range(steps):
        previous = scalars.t
        if previous == 0.0:
            assign(w, w0)
            apply(matrix, w, Aw)
        t = previous + (1.0 + math.sqrt(1.0 + 4.0 * lipschitz * previous)) / (2.0 * lipschitz)
        keep, c = previous / t, 1.0 + 1.0 / t
        scalars.t = t

        mix3(y, 1.0, b, -keep, Aw_mean, keep - 1.0, Aw)
        mix(x, 1.0, v0, sigma, y)
        prox_g(x, sigma * alpha, g, v)
        apply(matrix, v, y)
        mix(v_mean, keep, v_mean, 1.0 - keep, v)
        mix(Av_mean, keep, Av_mean, 1.0 - keep, y)
        mix(x, 1.0, w0, tau / c, Av_mean)
        prox_f(x, tau / c, f, w)
        apply(matrix, w, Aw)
        mix(w_mean, keep, w_mean, 1.0 - keep, w)
        mix(Aw_mean, keep, Aw_mean, 1.0 - keep, Aw)

        # The extragradient step would go to (x, v). Take it if it lands close to the means.
        mix3(x, 1.0, v0, sigma, b, -sigma, Aw_mean)
        prox_g(x, sigma * alpha, g, v)
        mix(x, 1.0 - c, w0, c, w)
        moved_w = squared_distance(w_mean, w0) * balance
        moved = moved_w + squared_distance(v_mean, v0) / balance
        error = squared_distance(w_mean, x) * balance + squared_distance(v_mean, v) / balance
        # The second condition holds in exact arithmetic long after the first.
        if error + moved_w / t <= scalars.tolerance * moved or t > 1e6 * (1.0 + lipschitz):
            if move_tol > 0.0 and has_settled(x, w0, v, v0, balance, move_tol):
                return step + 1
            assign(w0, x)
            assign(v0, v)
            scalars.t = 0.0
    return 0


class _HPEIteration(Iteration):
    method = "hpe"
    loop = _loop

    def __init__(self, problem: Problem, start: Point, eta: float, sigma: float) -> None:
        super().__init__(problem, start)
        eta /= problem.gram.mean_diagonal
        self.state = self.new_state(11, start.w, start.v, start.w, start.v)
        lipschitz = (eta * problem.gram.norm) ** 2
        self.scalars = self.loop.new_scalars(
            eta=eta, lipschitz=lipschitz, tolerance=sigma**2, balance=problem.balance
        )
