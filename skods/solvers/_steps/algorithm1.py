"""Algorithm 1 of Lee, Brzyski and Bogdan (2016)."""

from __future__ import annotations

import math

from ..._utils.docstrings import with_shared_passages
from ..._utils.parameters import check_flag, check_number, invalid
from ..._utils.typing import Array, exported_from
from ..._utils.vectors import assign, mix, mix3
from .._base import WholeProblemSolver
from .._problem import Point, Problem
from .iteration import Function, Iteration, Operands, Scalars, has_settled, solver_loop


@solver_loop("tau", "sigma", "gamma", "boost", "balance", "n_averaged")
def algorithm_1(
    apply: Function,
    prox_f: Function,
    prox_g: Function,
    operands: Operands,
    state: Array,
    scalars: Scalars,
    steps: int,
    move_tol: float,
) -> int:
    """``mix(out, a, x, b, y)`` sets out to ``a x + b y``, and ``apply`` multiplies by A."""
    A, F, G, b, alpha = operands
    w, v, w_mean, v_mean, w_ahead = state[0], state[1], state[2], state[3], state[4]
    w_old, v_old, product, x = state[5], state[6], state[7], state[8]
    for step in range(steps):
        tau, sigma = scalars.tau, scalars.sigma
        assign(w_old, w)
        assign(v_old, v)

        # v = prox of sigma alpha G, at v + sigma (b - A w_ahead)
        apply(A, w_ahead, product)
        mix3(x, 1.0, v, sigma, b, -sigma, product)
        prox_g(x, sigma * alpha, G, v)

        # w = prox of tau F, at w + tau A v', where v' is v, or 2 v in the paper's variant
        apply(A, v, product)
        mix(x, 1.0, w, tau * scalars.boost, product)
        prox_f(x, tau, F, w)

        # Strong convexity accelerates the steps. Without it, theta is 1.
        theta = 1.0 / math.sqrt(1.0 + 2.0 * scalars.gamma * tau)
        scalars.tau, scalars.sigma = tau * theta, sigma / theta

        # w_ahead = w + theta (w - w_old)
        mix(w_ahead, 1.0 + theta, w, -theta, w_old)

        # The paper stops when the iterates, or their averages, have stopped moving.
        if move_tol > 0.0 and has_settled(w, w_old, v, v_old, scalars.balance, move_tol):
            return step + 1
        if scalars.gamma == 0.0:
            scalars.n_averaged += 1.0
            share = 1.0 / scalars.n_averaged
            assign(w_old, w_mean)
            assign(v_old, v_mean)
            mix(w_mean, 1.0 - share, w_old, share, w)
            mix(v_mean, 1.0 - share, v_old, share, v)
            if move_tol > 0.0 and has_settled(
                w_mean, w_old, v_mean, v_old, scalars.balance, move_tol
            ):
                return step + 1
    return 0


@exported_from("skods.solvers")
@with_shared_passages
class PlainPDSP(WholeProblemSolver):
    """The paper's primal-dual saddle-point algorithm, ``solver="pdsp-plain"``.

    It checks both the latest iterate and the running average of all iterates.

    Parameters
    ----------
    gamma : float, default=0.0
        A modulus of strong convexity of the penalty, such as ``1 - l1_ratio`` for the elastic net.
        If it is positive, the steps are accelerated and only the latest iterate is checked. That
        improves the worst case, but the shrinking steps are slow to reach a small ``tol``.
    double_dual : bool, default=False
        Whether to use the paper's ``v' = 2v`` variant, which has no proof and may diverge.
    {stopping}
    """

    def __init__(
        self,
        *,
        gamma: float = 0.0,
        double_dual: bool = False,
        stopping: str = "certificate",
        record_history: bool = False,
    ) -> None:
        self.gamma = gamma
        self.double_dual = double_dual
        self.stopping = stopping
        self.record_history = record_history

    def _check(self) -> None:
        super()._check()
        check_flag("double_dual", self.double_dual)
        check_number("gamma", self.gamma, closed=True)

    def _iteration(self, problem: Problem, start: Point) -> PlainIteration:
        modulus = problem.penalty.strong_convexity
        gamma = float(self.gamma)
        if gamma > modulus * (1 + 1e-12):
            raise invalid("gamma", f"at most the penalty's strong convexity, {modulus:g}", gamma)
        return PlainIteration(problem, start, gamma, 2.0 if self.double_dual else 1.0)


class PlainIteration(Iteration):
    method = "pdsp"
    loop = algorithm_1

    def __init__(self, problem: Problem, start: Point, gamma: float, boost: float) -> None:
        super().__init__(problem, start)
        self.averages = gamma == 0
        # With v' = 2v the iterates tend to half the dual solution, and the steps must be shorter.
        self.boost = boost
        length = 1 / (problem.gram.norm * math.sqrt(boost))
        v = start.v / boost
        self.state = self.new_state(9, start.w, v, start.w, v, start.w)
        tau, sigma = length / problem.balance, length * problem.balance
        self.scalars = self.loop.new_scalars(
            tau=tau, sigma=sigma, gamma=gamma, boost=boost, balance=problem.balance
        )

    def candidates(self) -> list[tuple[Array, Array]]:
        w, v, w_mean, v_mean = self.state[:4]
        latest = [(w, self.boost * v)]
        return [*latest, self.sparsified(w_mean, self.boost * v_mean)] if self.averages else latest
