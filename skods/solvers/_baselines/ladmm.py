"""Linearized ADMM (Chatterjee, Chen and Banerjee 2014)."""

from __future__ import annotations

from ..._utils.docstrings import with_shared_passages
from ..._utils.parameters import check_number
from ..._utils.typing import Array, exported_from
from ..._utils.vectors import assign, mix, mix3
from .._base import WholeProblemSolver
from .._problem import Point, Problem
from .._steps.iteration import Function, Iteration, Operands, Scalars, has_settled, solver_loop


@exported_from("skods.solvers")
@with_shared_passages
class LADMM(WholeProblemSolver):
    """Linearized ADMM on ``A w + s = b`` with ``G*(s) <= alpha``, ``solver="ladmm"``.

    Parameters
    ----------
    rho : float, default=1.0
        The weight of the augmented Lagrangian's quadratic term, for unit-norm columns and
        ``alpha = 1``. The linearisation constant is ``rho * ||A||^2``, so any value converges.
    {stopping}
    """

    def __init__(
        self, *, rho: float = 1.0, stopping: str = "certificate", record_history: bool = False
    ) -> None:
        self.rho = rho
        self.stopping = stopping
        self.record_history = record_history

    def _check(self) -> None:
        super()._check()
        check_number("rho", self.rho)

    def _iteration(self, problem: Problem, start: Point) -> Iteration:
        return _LADMMIteration(problem, start, self.rho)


@solver_loop("rho", "tau", "balance")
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
    w, v, violation, w_old, v_old = state[0], state[1], state[2], state[3], state[4]
    product, x = state[5], state[6]
    rho, tau, balance = scalars.rho, scalars.tau, scalars.balance
    for step in range(steps):
        assign(w_old, w)
        assign(v_old, v)
        # A proximal gradient step on the augmented Lagrangian, with violation = b - A w - s.
        mix(x, 1.0, v, rho, violation)
        apply(matrix, x, product)
        mix(x, 1.0, w, tau, product)
        prox_f(x, tau, f, w)
        # By Moreau's identity, projecting s and updating the multiplier v is one prox of G.
        apply(matrix, w, product)
        mix3(x, 1.0, v, rho, b, -rho, product)
        prox_g(x, rho * alpha, g, v)
        mix(violation, 1.0 / rho, v, -1.0 / rho, v_old)
        if move_tol > 0.0 and has_settled(w, w_old, v, v_old, balance, move_tol):
            return step + 1
    return 0


class _LADMMIteration(Iteration):
    method = "ladmm"
    loop = _loop

    def __init__(self, problem: Problem, start: Point, rho: float) -> None:
        super().__init__(problem, start)
        rho *= problem.balance / problem.gram.mean_diagonal
        self.state = self.new_state(7, start.w, start.v)
        tau = 1 / (rho * problem.gram.norm**2)
        self.scalars = self.loop.new_scalars(rho=rho, tau=tau, balance=problem.balance)
