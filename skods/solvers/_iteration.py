"""What all first-order methods share: the signature of their loops, and when they stop."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Callable

import numpy as np
from numba import types

from .._design import APPLY
from .._utils.jit import MATRIX, VECTOR, Loop, kernel
from .._utils.typing import Array
from .._utils.vectors import dot, squared_distance
from ..penalties._term import PROX, PROX_DATA, ProxData
from ._problem import Point, Problem
from ._run import Run

#: The matrix behind A, the data of the two prox kernels, b and alpha.
Operands = tuple[Array, ProxData, ProxData, Array, float]
Function = Callable[..., None]

OPERANDS = types.Tuple((MATRIX, PROX_DATA, PROX_DATA, VECTOR, types.float64))
_WORK_BETWEEN_CHECKS = 2e8  # multiply-adds, so that Ctrl-C is noticed at once


def solver_loop(function: Callable[..., int]) -> Loop:
    """Declare ``loop(apply, prox_f, prox_g, operands, state, scalars, steps, move_tol)``.

    It takes ``steps`` steps, updating ``state`` and ``scalars``, and returns 0. If the iterates
    move less than a positive ``move_tol``, it stops and returns the number of steps taken.
    """
    arguments = (APPLY, PROX, PROX, OPERANDS, MATRIX, VECTOR, types.int64, types.float64)
    return Loop(function, arguments)


def two_product_loop(function: Callable[..., int]) -> Loop:
    """The same, with ``apply`` for w and then one for v, so that the first need not be linear."""
    return Loop(function, (APPLY, *solver_loop(function).arguments))


@kernel
def has_settled(w: Array, w_old: Array, v: Array, v_old: Array, balance: float, tol: float) -> bool:
    dw, dv = squared_distance(w, w_old), squared_distance(v, v_old)
    return is_negligible(dw, dv, dot(w, w), dot(v, v), balance, tol)


@partial(kernel, inline="always")
def is_negligible(dw: float, dv: float, w: float, v: float, balance: float, tol: float) -> bool:
    """The paper's stopping rule in its units, from the squared lengths of a move and of a pair."""
    size = balance * balance * w + v
    return balance * balance * dw + dv <= tol * tol * (size if size > 1.0 else 1.0)


class Iteration:
    """A first-order method in progress on one problem."""

    loop: Loop
    state: Array
    scalars: Array

    def __init__(self, problem: Problem, start: Point) -> None:
        self.problem = problem
        self.matrix = problem.gram.matrix
        self.products = (
            problem.gram.apply_kernel,
            problem.gram.dual_kernel or problem.gram.apply_kernel,
        )
        self.best = start
        self.n_steps = 0
        self.has_diverged = False
        self._checkpoint = (0, start.v)

    def candidates(self) -> list[tuple[Array, Array]]:
        """The pairs (w, v) on offer, the latest iterate first. They may be views of the state."""
        return [(self.state[0], self.state[1])]

    def new_state(self, n_rows: int, *first_rows: Array) -> Array:
        state = np.zeros((n_rows, self.problem.size))
        state[: len(first_rows)] = first_rows
        return state

    def advance(self, steps: int, move_tol: float = 0.0) -> int:
        problem = self.problem
        gram, f, g = problem.gram, problem.penalty, problem.constraint
        operands = (self.matrix, f.data, g.data, problem.b, problem.alpha)
        functions: tuple[Any, ...]
        n_products = self.loop.arguments.index(PROX)
        callbacks: Any = (*self.products[:n_products], f.prox_kernel, g.prox_kernel)
        if all(callbacks):
            loop, functions = self.loop.compiled, tuple(x.compiled for x in callbacks)
        else:
            loop = self.loop.interpreted
            plain = (gram.apply_into, gram.dual_into)[:n_products]
            products = [x.entry if x else method for x, method in zip(self.products, plain)]
            functions = (*products, f.prox_into, g.prox_into)
        settled_after = loop(*functions, operands, self.state, self.scalars, steps, move_tol)
        self.n_steps += settled_after or steps
        return settled_after

    def sparsified(self, w: Array, v: Array) -> tuple[Array, Array]:
        """One primal-dual step from an average of iterates, which restores its exact zeros."""
        problem = self.problem
        tau = 1 / (problem.gram.norm * problem.balance)
        sigma = problem.balance / problem.gram.norm
        fitted, subgradient = problem.gram.times_both(w, v)
        return (
            problem.penalty.prox(w + tau * subgradient, tau),
            problem.constraint.prox(v + sigma * (problem.b - fitted), sigma * problem.alpha),
        )

    def run(self, run: Run, target: float, max_steps: float = math.inf) -> Point:
        """Step until the residual is at most ``target``, or the steps run out."""
        problem = self.problem
        longest = max(1, int(_WORK_BETWEEN_CHECKS / (problem.gram.cost + 100 * problem.size)))
        while self.n_steps < max_steps and not (run.is_over or self.has_diverged):
            if self.best.residual <= target and not (run.on_iterates and self.n_steps):
                break
            steps = min(32 + self.n_steps // 8, longest, run.remaining)
            settled_after = self.advance(steps, run.tol if run.on_iterates else 0.0)
            run.n_iter += settled_after or steps
            run.settled = settled_after > 0
            self.has_diverged = not np.abs(self.state).max() < 1e150
            if self.has_diverged:
                run.settled = False
                break
            points = [problem.evaluate(w.copy(), v.copy()) for w, v in self.candidates()]
            self.best = min(points, key=lambda point: point.residual)
            run.note(self.best.residual)
            self._look_for_ray(points[0])
        return self.best

    def _look_for_ray(self, latest: Point) -> None:
        """On an infeasible problem, v runs off in a direction that proves it."""
        steps, earlier = self._checkpoint
        possible = self.problem.penalty.may_be_infinite and self.problem.gram.is_linear
        if possible and self.n_steps >= 1.5 * steps:
            self._checkpoint = (self.n_steps, latest.v)
            ray = latest.v - earlier
            self.problem.raise_if_ray(latest.w, ray, self.problem.gram.times(ray))
