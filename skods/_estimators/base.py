"""What all estimators share: input handling, prediction and feature selection."""

from __future__ import annotations

import inspect
from abc import abstractmethod
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._fitting.solve import Settings
from .._storage import ALL, Storage, check_features, is_dask_array, is_foreign
from .._utils.columns import NO_COLUMNS
from .._utils.docstrings import with_shared_passages
from .._utils.typing import Array, Matrix
from ..penalties._resolve import as_penalty
from ..solvers._resolve import resolve_solver
from .inputs import DATA_PARAMETERS, check_response
from .summary import summarise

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
    #: Whether the scores of a family must all have the same variance.
    _even_scores = False
    # What a fit learns of its columns. Older pickles have these defaults.
    _covariates: Array = NO_COLUMNS
    _group_labels: Array | None = None
    _fill: Array | None = None

    @with_shared_passages
    def fit(self: _Self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> _Self:
        """Fit the model. If that fails, the estimator is left as it was.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,)
            The target.
        {sample_weight}

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_draft(X, y, sample_weight)

    def _fit_draft(
        self: _Self, X: Matrix, y: Any, sample_weight: Any, offset: Any = None, **extra: Any
    ) -> _Self:
        settings = self._settings()
        self._check_parameters()

        draft = object.__new__(type(self))
        draft.__dict__.update(self.__dict__)
        options = {name: getattr(self, name) for name in DATA_PARAMETERS if hasattr(self, name)}
        response, classes = check_response(
            X, y, sample_weight, offset, even_scores=self._even_scores, **options
        )
        features = response.features
        draft._match_columns(X, features.storage, reset=True)
        draft._covariates, draft._fill = features.covariates, features.storage.fill
        draft._group_labels = features.groups and features.groups.labels[features.groups.membership]
        draft._note_target(classes, offset is not None)
        draft._fit(response, settings, **extra)
        self.__dict__ = draft.__dict__
        return self

    def _note_target(self, classes: Array | None, has_offset: bool) -> None:
        """Keep what predictions need to know of y."""

    def _match_columns(self, X: Matrix, storage: Storage, reset: bool) -> None:
        """Record, or check, the number and the names of the columns."""
        # A plain array has no names to record, and looking for them would slow a small fit.
        if not (is_foreign(X) or (reset and isinstance(X, np.ndarray))):
            validate_data(self, X, reset=reset, skip_check_array=True)
            return
        names, seen = storage.names, getattr(self, "feature_names_in_", None)
        if reset:
            self.n_features_in_ = storage.n_features
            self.__dict__.pop("feature_names_in_", None)
            self.__dict__.update({} if names is None else {"feature_names_in_": names})
        elif storage.n_features != self.n_features_in_:
            raise ValueError(
                f"X has {storage.n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        elif names is not None and seen is not None and (names != seen).any():
            j = int(np.argmax(names != seen))
            raise ValueError(
                f"The feature names should match those that were passed during fit, but column {j} "
                f"is {names[j]!r} and was {seen[j]!r}."
            )

    def _open(self, X: Matrix) -> Storage:
        """New rows of the same columns, with missing entries filled as in the fit."""
        check_is_fitted(self)
        storage = check_features(X, self._fill is not None)
        self._match_columns(X, storage, reset=False)
        return storage if self._fill is None else storage.filled(self._fill)

    def _linear_predictor(self, X: Matrix) -> Array:
        storage = self._open(X)
        storage.reject_non_finite()
        return storage.predict(self.coef_, self.intercept_)

    def summary(self) -> Any:
        """Tabulate what was selected. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            One row for each column of `get_support`, by name, with the strongest evidence first
            and covariates last. It holds the ``column``'s index, its ``group`` if there are any,
            its ``coefficient`` (also as an ``odds_ratio`` or ``rate_ratio`` for those families),
            and the estimator's own evidence: ``set``, ``set_probability`` and ``probability`` for
            credible sets; ``score`` and ``p_value`` for multi-split; and for the ordered selector
            a ``score``, the residual's correlation in units of ``sigma_``.
        """
        check_is_fitted(self)
        return summarise(self, *self._evidence())

    def _evidence(self) -> tuple[dict[str, Array], list[Array]]:
        """Further columns of the summary, and the keys that rank its rows, smallest first."""
        return {}, []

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

    @with_shared_passages
    def predict(self, X: Matrix) -> Array:
        """Predict the target.

        Parameters
        ----------
        {X}

        Returns
        -------
        ndarray of shape (n_samples,)
            ``X @ coef_ + intercept_``.
        """
        return self._linear_predictor(X)

    @with_shared_passages
    def transform(self, X: Matrix) -> Matrix:
        """Reduce X to the selected features.

        Parameters
        ----------
        {X}

        Returns
        -------
        array of shape (n_samples, n_selected)
            The selected columns. A Dask array stays lazy, and a sparse matrix sparse. With
            ``missing="mean"``, missing entries come back filled.
        """
        columns = self.get_support(indices=True)
        if self._fill is None and not (is_dask_array(X) or is_foreign(X)):
            return super().transform(X)
        storage = self._open(X)
        if is_dask_array(X):
            return storage.X[:, columns]
        if not columns.size:
            return np.empty((storage.n_rows, 0))
        values = storage.take(ALL, columns)
        if not np.isfinite(values).all():
            storage.reject_non_finite()
        if getattr(X, "dtype", None) == np.float32:
            values = values.astype(np.float32)
        return type(X)(values) if sparse.issparse(X) else values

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
        mask = self._discoveries()
        mask[self._covariates] = True
        return mask

    def _discoveries(self) -> Array:
        """The support without the covariates."""
        mask = self.coef_ != 0
        mask[self._covariates] = False
        return mask

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A hyperparameter that is newer than the pickle gets its default, which changes nothing.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__({**defaults, **state})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = getattr(self, "missing", None) == "mean"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
