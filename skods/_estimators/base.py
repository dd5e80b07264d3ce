"""What all estimators share: input handling, prediction and feature selection."""

from __future__ import annotations

import copy
import inspect
from abc import abstractmethod
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._families import Response
from .._fitting.solve import Settings, missed
from .._storage import check_features, is_dask_array
from .._utils.parameters import check_flag
from .._utils.typing import Array, Matrix
from ..penalties._resolve import as_penalty
from ..solvers._problem import Point, Problem
from ..solvers._resolve import resolve_solver
from ..solvers._run import Solution
from .inputs import DATA_PARAMETERS, check_response

_Self = TypeVar("_Self", bound="BaseSelector")


class BaseSelector(SelectorMixin, RegressorMixin, BaseEstimator):
    """A linear regressor that selects the features with non-zero coefficients."""

    fit_intercept: bool
    solver: Any
    tol: float
    max_iter: int
    verbose: int
    coef_: Array
    intercept_: float

    def fit(self: _Self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> _Self:
        """Fit the model. If that fails, the estimator is left as it was.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), optional
            Frequencies, unless ``weight_kind`` says otherwise: a weight of 2 is the same as
            repeating the row.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_draft(X, y, sample_weight)

    def _fit_draft(self: _Self, X: Matrix, y: Any, sample_weight: Any, **extra: Any) -> _Self:
        settings = self._settings()
        self._check_parameters()

        draft = copy.copy(self)
        options = {name: getattr(self, name) for name in DATA_PARAMETERS if hasattr(self, name)}
        response = check_response(X, y, sample_weight, **options)
        validate_data(draft, X, skip_check_array=True)
        draft._fit(response, settings, **extra)
        self.__dict__ = draft.__dict__
        return self

    def set_params(self: _Self, **params: Any) -> _Self:
        """Set hyperparameters. A key such as ``solver__rho`` turns a name into its object.

        Parameters
        ----------
        **params : dict
            The hyperparameters, as in scikit-learn.

        Returns
        -------
        self
            The estimator.
        """
        nested = {key.partition("__")[0] for key in params if "__" in key}
        for name in nested & {"solver", "penalty", "constraint"}:
            value = params.get(name, getattr(self, name, None))
            if isinstance(value, str):
                resolve = resolve_solver if name == "solver" else partial(as_penalty, name)
                params[name] = resolve(value)
        return super().set_params(**params)

    def _settings(self) -> Settings:
        return Settings.checked(self.solver, self.tol, self.max_iter, self.verbose)

    @abstractmethod
    def _check_parameters(self) -> None:
        """Raise for invalid hyperparameters, before any data is read."""

    @abstractmethod
    def _fit(self, response: Any, settings: Settings) -> None: ...

    def predict(self, X: Matrix) -> Array:
        """Predict the target.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,)
            ``X @ coef_ + intercept_``.
        """
        check_is_fitted(self)
        storage = check_features(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        storage.reject_non_finite()
        return storage.predict(self.coef_, self.intercept_)

    def transform(self, X: Matrix) -> Matrix:
        """Reduce X to the selected features.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape (n_samples, n_features)
            The features.

        Returns
        -------
        array of shape (n_samples, n_selected)
            The selected columns. A Dask array stays lazy.
        """
        if not is_dask_array(X):
            return super().transform(X)
        columns = self.get_support(indices=True)
        validate_data(self, X, reset=False, skip_check_array=True)
        return X[:, columns]

    def inverse_transform(self, X: Matrix) -> Matrix:
        """Put the selected features back in their places, with zeros elsewhere.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_selected)
            The output of `transform`, which has no columns if nothing was selected.

        Returns
        -------
        array of shape (n_samples, n_features)
            X with columns of zeros for the unselected features.
        """
        if not self.get_support().any() and np.asarray(X).shape[1:] == (0,):
            return np.zeros((len(X), self.coef_.size), dtype=np.asarray(X).dtype)
        return super().inverse_transform(X)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.coef_ != 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A hyperparameter that is newer than the pickle gets its default, which changes nothing.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__({**defaults, **state})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class CertifiedSelector(BaseSelector):
    """An estimator whose coefficients come from one certified solve."""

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
        point = problem.evaluate(previous * varies, self.dual_coef_ * varies)
        origin = problem.origin()
        return None if origin.residual <= self.tol or not np.isfinite(point.residual) else point

    def _solve_and_store(self, response: Response, problem: Problem, settings: Settings) -> Point:
        solution = settings.solve(response, problem, self._previous_point(response, problem))
        settings.warn_if_missed(missed(solution))
        self._store(response, solution, problem.penalty.positive)
        settings.progress.say(
            f"selected {np.count_nonzero(self.coef_)} of {response.n_features} features in "
            f"{self.n_iter_} iterations, residual {self.kkt_residual_:.2e}"
        )
        return solution.point

    def _store(self, response: Response, solution: Solution, positive: bool) -> None:
        point = solution.point
        w = response.refit(point.w, positive) if self.refit_ols else point.w
        self.coef_, self.intercept_ = response.to_user_units(w)
        self._unrefitted_coef = point.w
        self.dual_coef_ = point.v
        self.dual_gap_ = float(point.gap)
        self.kkt_residual_ = float(point.residual)
        self.n_iter_ = max(1, int(solution.n_iter))
        self.history_ = solution.history
