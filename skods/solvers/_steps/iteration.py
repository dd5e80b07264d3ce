"""What all first-order methods share: the signature of their loops, and when they stop."""

from __future__ import annotations

import math
from typing import Any, Callable

import numpy as np
from numba import from_dtype, types

from ..._design import APPLY
from ..._utils.jit import MATRIX, VECTOR, Loop, kernel
from ..._utils.typing import Array
from ...penalties._term import PROX, PROX_DATA, ProxData
from .._problem import Point, Problem, best_of
from .._run import WORK_BETWEEN_CHECKS, Run

#: The matrix behind A, the data of the two prox kernels, b and alpha.
Operands = tuple[Array, ProxData, ProxData, Array, float]
Function = Callable[..., None]
#: A NumPy record of named numbers, which a loop updates in place.
Scalars = Any

#: The certificate is worked out after so many steps, and more seldom as they add up.
CHECKED_EVERY = 64
#: Steps that have not arrived after so many have stalled.
STALLED = 1000

_OPERANDS = types.Tuple((MATRIX, PROX_DATA, PROX_DATA, VECTOR, types.float64))


class SolverLoop(Loop):
    """``loop(apply, prox_f, prox_g, operands, state, scalars, steps, move_tol)``.

    It takes ``steps`` steps, updating the rows of ``state`` and the ``scalars``, and returns 0. If
    the iterates move less than a positive ``move_tol``, it returns the number of steps taken.
    """

    def __init__(self, function: Callable[..., int], names: tuple[str, ...]) -> None:
        self._dtype = np.dtype([(name, np.float64) for name in names])
        data = _OPERANDS, MATRIX, from_dtype(self._dtype), types.int64, types.float64
        super().__init__(function, (APPLY, PROX, PROX, *data))

    def new_scalars(self, **values: float) -> Scalars:
        """Those that are not named start at zero."""
        scalars = np.zeros(1, self._dtype).view(np.recarray)[0]
        for name, value in values.items():
            scalars[name] = value
        return scalars


def solver_loop(*names: str) -> Callable[[Callable[..., int]], SolverLoop]:
    """Declare a `SolverLoop`, with the names of its scalars."""
    return lambda function: SolverLoop(function, names)


@kernel
def has_settled(w: Array, w_old: Array, v: Array, v_old: Array, balance: float, tol: float) -> bool:
    """The paper's stopping rule. ``balance`` brings w to the paper's units."""
    move = size = 0.0
    for j in range(w.size):
        dw, dv, scaled = balance * (w[j] - w_old[j]), v[j] - v_old[j], balance * w[j]
        move += dw * dw + dv * dv
        size += scaled * scaled + v[j] * v[j]
    return move <= tol * tol * (size if size > 1.0 else 1.0)


class Iteration:
    """A first-order method in progress on one problem."""

    #: The name under which its steps are counted.
    method: str
    loop: SolverLoop
    state: Array
    scalars: Scalars

    def __init__(self, problem: Problem, start: Point) -> None:
        self.problem = problem
        #: The loop's ``apply`` multiplies by this matrix, through this kernel if there is one.
        self.matrix, self.apply_kernel = problem.gram.matrix, problem.gram.apply_kernel
        self.point = start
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
        """Run the loop: compiled, unless a product or a prox map is written in Python."""
        problem = self.problem
        f, g = problem.penalty, problem.constraint
        if self.apply_kernel and f.prox_kernel and g.prox_kernel:
            loop = self.loop.compiled
            functions = self.apply_kernel.compiled, f.prox_kernel.compiled, g.prox_kernel.compiled
        else:
            loop = self.loop.interpreted
            apply = self.apply_kernel.entry if self.apply_kernel else self.apply_into
            functions = apply, f.prox_into, g.prox_into
        operands = self.matrix, f.data, g.data, problem.b, problem.alpha
        settled_after = loop(*functions, operands, self.state, self.scalars, steps, move_tol)
        self.n_steps += settled_after or steps
        return settled_after

    def apply_into(self, matrix: Array, x: Array, out: Array) -> None:
        out[:] = self.problem.gram.times(x)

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
        """Step until the residual is at most ``target``, or up to ``max_steps`` in all."""
        problem = self.problem
        longest = max(1, int(WORK_BETWEEN_CHECKS / (problem.gram.cost + 100 * problem.size)))
        while self.n_steps < max_steps and not (run.is_over or self.has_diverged):
            if self.point.residual <= target and not (run.on_iterates and self.n_steps):
                break
            steps = min(CHECKED_EVERY + self.n_steps // 8, longest, run.remaining)
            settled_after = self.advance(steps, run.tol if run.on_iterates else 0.0)
            run.count(self.method, settled_after or steps)
            self.has_diverged = not np.abs(self.state).max() < 1e150
            run.settled = settled_after > 0 and not self.has_diverged
            if self.has_diverged:
                break
            points = [problem.evaluate(w.copy(), v.copy()) for w, v in self.candidates()]
            self.point = best_of(*points)
            run.note(self.point.residual)
            self._look_for_ray(points[0])
        return self.point

    def _look_for_ray(self, latest: Point) -> None:
        """On an infeasible problem, v runs off in a direction that proves it."""
        steps, earlier = self._checkpoint
        possible = self.problem.penalty.may_be_infinite and self.problem.gram.is_linear
        if possible and self.n_steps >= 1.5 * steps:
            self._checkpoint = (self.n_steps, latest.v)
            ray = latest.v - earlier
            self.problem.raise_if_ray(latest.w, ray, self.problem.gram.times(ray))
