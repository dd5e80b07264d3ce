"""What all estimators share: input handling, prediction and feature selection."""

from __future__ import annotations

import inspect
from abc import abstractmethod
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from .._fitting.solve import Settings
from .._storage import ALL, is_dask_array, needs_own_reader
from .._storage.frames import is_frame, with_values
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_choice
from .._utils.typing import Array, Matrix
from ..penalties._resolve import as_penalty
from ..solvers._resolve import resolve_solver
from .effects import Refit, refitted_effects, solved_effects
from .inputs import DATA_PARAMETERS, check_response, check_scored_rows
from .seen_columns import SeenColumns
from .summary import Discoveries, ranked_columns, table_of_columns, table_of_discoveries

_Self = TypeVar("_Self", bound="BaseSelector")


class BaseSelector(SelectorMixin, RegressorMixin, SeenColumns):
    """A linear regressor that selects the features with non-zero coefficients."""

    fit_intercept: bool
    solver: Any
    tol: float
    max_iter: int
    verbose: int
    intercept_: Any
    #: Whether the scores of a family must all have the same variance.
    _even_scores = False
    #: Whether a fit ends by refitting the selected columns, for `summary`.
    _refits = True
    # Older pickles have these defaults.
    _refit: Refit = None
    _target_names: list[str] | None = None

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

        options = {name: getattr(self, name) for name in DATA_PARAMETERS if hasattr(self, name)}
        options.update(even_scores=self._even_scores, several_targets=hasattr(self, "family"))
        response, classes = check_response(X, y, sample_weight, offset, **options)
        return self._fit_response(X, y, response, classes, offset is not None, settings, **extra)

    def _fit_response(
        self: _Self,
        X: Matrix,
        y: Any,
        response: Any,
        classes: Array | None,
        has_offset: bool,
        settings: Settings,
        **extra: Any,
    ) -> _Self:
        """Fit a copy, and take its attributes only once nothing has failed."""
        draft = object.__new__(type(self))
        draft.__dict__.update(self.__dict__)
        draft._remember_columns(X, response.features)
        draft._note_target(y, classes, has_offset)
        draft._fit(response, settings, **extra)
        if self._refits:
            draft._refit = refitted_effects(response, draft._discoveries())
        draft._target_names = list(map(str, y.columns)) if is_frame(y) else None
        draft._set_indicators_aside()
        self.__dict__ = draft.__dict__
        return self

    def _note_target(self, y: Any, classes: Array | None, has_offset: bool) -> None:
        """Keep what predictions need to know of y."""

    def _linear_predictor(self, X: Matrix) -> Array:
        """One entry for each row, or one row for each if ``coef_`` is 2-D."""
        storage = self._open(X)
        storage.reject_non_finite()
        return storage.predict(self._coef_with_indicators(), self.intercept_)

    def summary(self, by: str = "column") -> Any:
        """Tabulate what was selected, with the strongest evidence first. It needs pandas.

        Parameters
        ----------
        by : {"column", "set"}, default="column"
            Whether a row is a column of `get_support`, with covariates last, or a discovery: a
            credible set, a group or a single column. A ``coefficient`` is shrunk, and is shared
            among the columns of a set, so take effects from ``by="set"``. Their intervals do not
            allow for the selection; those of `DebiasedDantzigSelector` do not depend on it.

        Returns
        -------
        pandas.DataFrame
            Its index is the name of the column, or of a discovery's lead. :ref:`summary-tables`
            lists its columns. With several targets or classes, each has its own row.
        """
        check_is_fitted(self)
        if check_choice("by", by, ("column", "set")) == "set":
            return table_of_discoveries(self, self._discovery_table())
        return table_of_columns(self, *self._evidence())

    def _discovery_table(self) -> Discoveries:
        """The rows of ``summary(by="set")``: `Discoveries` says what each field holds.

        An estimator that overrides this, to give effects of its own, sets `_refits` to False.
        """
        evidence, keys = self._evidence()
        columns = np.flatnonzero(self._discoveries())
        leads = columns[ranked_columns(self, columns, keys)]
        sizes: Array = np.ones(leads.size, dtype=np.int64)
        if self._group_labels is not None:
            labels = self._group_labels[leads]
            _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
            leads, sizes = leads[np.sort(firsts)], sizes[firsts.argsort()]
        effects, degrees = solved_effects(self._refit, leads, len(np.atleast_2d(self.coef_)))
        further = {
            "probability": np.full(leads.size, np.nan),
            "min_correlation": np.where(sizes == 1, 1.0, np.nan),
            **{name: values[leads] for name, values in evidence.items()},
        }
        return Discoveries(leads, sizes, effects, further, degrees)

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
    def score(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Score the predictions.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows.

        Returns
        -------
        float
            R².
        """
        check_scored_rows(X, y, sample_weight)
        return super().score(X, y, sample_weight)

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
            ``missing="mean"``, missing entries come back filled. Genotypes count the allele that
            they did in the fit, and a factor keeps its labels: a frame with text stays a frame.
        """
        columns = self.get_support(indices=True)
        has_text = any(isinstance(x, str) for own in self._levels.values() for x in own)
        if self._fill is None and not (needs_own_reader(X) or has_text):
            kept = super().transform(X)
            self._open(X, names_are_checked=True).reject_coded_missing()
            return kept
        storage = self._open(X)
        if is_dask_array(X):
            return getattr(storage, "parts", [storage])[0].X[:, columns]
        if not columns.size:
            return np.empty((storage.n_rows, 0))
        values = storage.take(ALL, columns)
        if not np.isfinite(values).all():
            storage.reject_non_finite()
        storage.reject_coded_missing()
        if has_text and is_frame(X):
            return with_values(X, columns, values, self._levels)
        values = self._with_labels(values, columns, storage)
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
            return np.zeros((len(X), self.n_features_in_), dtype=np.asarray(X).dtype)
        if is_frame(X) and sorted(map(str, X.columns)) == sorted(self.get_feature_names_out()):
            names = self.get_feature_names_out().tolist()
            X = X if list(X.columns) == names else X[names]
        return super().inverse_transform(X)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        mask = self._discoveries()
        mask[self._covariates] = True
        return mask

    def _discoveries(self) -> Array:
        """The support without the covariates."""
        mask = self.coef_ != 0
        mask = mask if mask.ndim == 1 else mask.any(axis=0)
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
