"""The base class of solver objects."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Iterator

from sklearn.base import BaseEstimator

from .._utils.parameters import ParameterError, check_choice, check_flag
from .._utils.typing import Array
from ._problem import Point, Problem
from ._run import Report, Run, Solution
from ._steps.iteration import Iteration


class Solver(BaseEstimator, metaclass=ABCMeta):
    """Settings only: a solver object keeps no state, so fits can share it."""

    stopping: str
    record_history: bool

    def _check(self) -> None:
        """Raise if a setting is invalid."""
        check_choice("stopping", self.stopping, ("certificate", "iterates"))
        check_flag("record_history", self.record_history)

    @abstractmethod
    def _prepare(self, problem: Problem, n_solves: int) -> Problem:
        """The problem with A in the form that suits the method, for ``n_solves`` alphas."""

    def _solve(
        self,
        problem: Problem,
        start: Point | None,
        tol: float,
        max_iter: int,
        report: Report | None = None,
    ) -> Solution:
        run = Run(tol, max_iter, self.stopping == "iterates", self.record_history, report)
        point = problem.origin() if start is None else problem.adopt(start)
        if point.residual > tol:
            run.note(point.residual)
            point = self._improve(problem, point, run)
        return run.finish(point)

    def _continue(
        self, problem: Problem, start: Point, alphas: Array, run: Run
    ) -> Iterator[list[Point]]:
        """Given a solution, those at the next ``alphas``, if they come cheaper than one by one."""
        return iter(())

    @abstractmethod
    def _improve(self, problem: Problem, start: Point, run: Run) -> Point: ...


class WholeProblemSolver(Solver):
    """A first-order method applied to all columns at once."""

    def _prepare(self, problem: Problem, n_solves: int) -> Problem:
        if not problem.gram.is_linear:
            raise ParameterError(
                f"The baseline solver {type(self).__name__} takes only family='gaussian'. Use "
                "solver='pdsp' for other families."
            )
        return problem.with_gram(problem.gram.whole())

    def _improve(self, problem: Problem, start: Point, run: Run) -> Point:
        return self._iteration(problem, start).run(run, run.tol)

    @abstractmethod
    def _iteration(self, problem: Problem, start: Point) -> Iteration: ...
