"""Estimators whose coefficients come from one certified solve."""

from __future__ import annotations

import numpy as np

from .._families import Response
from .._fitting.solve import Settings, missed
from .._utils.parameters import check_flag
from ..solvers._problem import Point, Problem
from ..solvers._run import Solution
from .families import FamilySelector


class CertifiedSelector(FamilySelector):
    refit_ols: bool

    def _check_parameters(self) -> None:
        check_flag("refit_ols", self.refit_ols)
        check_flag("warm_start", getattr(self, "warm_start", False))

    def _previous_point(self, response: Response, problem: Problem) -> Point | None:
        previous = getattr(self, "_unrefitted_coef", np.empty(0))
        if not getattr(self, "warm_start", False) or previous.size != problem.size:
            return None
        if problem.penalty.positive:
            previous = np.maximum(previous, 0.0)
        varies = response.design.column_scale > 0
        point = problem.evaluate(previous * varies, self.dual_coef_.T.ravel() * varies)
        origin = problem.origin()
        return None if origin.residual <= self.tol or not np.isfinite(point.residual) else point

    def _solve_and_store(
        self, response: Response, problem: Problem, settings: Settings, start: Point | None = None
    ) -> Point:
        solution = settings.solve(
            response, problem, start or self._previous_point(response, problem)
        )
        settings.warn_if_missed(missed(solution))
        self._store(response, solution, problem.penalty.positive)
        settings.progress.say(
            f"selected {response.count_columns(solution.point.w)} of "
            f"{response.n_features // response.width} features in {self.n_iter_} "
            f"iterations, residual {self.kkt_residual_:.2e}"
        )
        return solution.point

    def _store(self, response: Response, solution: Solution, positive: bool) -> None:
        point = solution.point
        w = response.refit(point.w, positive, report=True) if self.refit_ols else point.w
        self._set_coefficients(response, *response.to_user_units(w))
        self._unrefitted_coef = point.w
        self.dual_coef_ = point.v if response.width == 1 else point.v.reshape(-1, response.width).T
        self.dual_gap_ = float(point.gap)
        self.kkt_residual_ = float(point.residual)
        self.n_iter_ = max(1, int(solution.n_iter))
        self.solver_steps_ = dict(solution.steps)
        self.history_ = solution.history
