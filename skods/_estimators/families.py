"""Estimators that take a family: regressors, classifiers or survival models."""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score
from sklearn.utils import ClassifierTags
from sklearn.utils.metaestimators import available_if

from .._families import FAMILIES, Family, Response, resolve_family
from .._families.multinomial import per_class
from .._families.survival import StepFunction, has_durations
from .._families.targets import check_offset, check_offsets
from .._storage import warn_if_misaligned
from .._utils.docstrings import with_shared_passages
from .._utils.typing import Array, Matrix
from .base import BaseSelector
from .inputs import check_scored_rows

_Self = TypeVar("_Self", bound="FamilySelector")


def _family(model: FamilySelector) -> Family | None:
    """Tags must be readable even if the name is wrong; `fit` says so."""
    return FAMILIES.get(model.family) if isinstance(model.family, str) else None


def _is_classifier(model: FamilySelector) -> bool:
    family = _family(model)
    return family is not None and family.is_classifier


def _has_baseline(model: FamilySelector) -> bool:
    family = _family(model)
    return family is not None and family.has_baseline


class FamilySelector(BaseSelector):
    """A subclass's ``_fit`` must call `_set_coefficients`, from which all predictions follow."""

    family: str
    classes_: Array
    # Older pickles have these defaults.
    _needs_offset = _times_are_days = False
    #: Set on the models that a scorer gets, because it cannot pass an offset on.
    _given_offset: Array | None = None
    # With metadata routing, an offset reaches every method that needs it without being asked for.
    __metadata_request__fit: ClassVar = {"offset": True}
    __metadata_request__score: ClassVar = {"offset": True}
    __metadata_request__predict: ClassVar = {"offset": True}
    __metadata_request__predict_proba: ClassVar = {"offset": True}
    __metadata_request__predict_log_proba: ClassVar = {"offset": True}
    __metadata_request__decision_function: ClassVar = {"offset": True}

    @with_shared_passages
    def fit(
        self: _Self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> _Self:
        """Fit the model. If that fails, the estimator is left as it was.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {offset}

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_draft(X, y, sample_weight, offset)

    def _note_target(self, y: Any, classes: Array | None, has_offset: bool) -> None:
        self._needs_offset = has_offset
        self._times_are_days = _has_baseline(self) and has_durations(y)
        self.__dict__.pop("classes_", None)
        if classes is not None:
            self.classes_ = classes

    def _set_coefficients(self, response: Response, coef: Array, intercept: Any) -> None:
        """Store a fit to ``response``, in the units of X and y."""
        family = _family(self)
        if family is not None and family.is_multiclass:
            coef, intercept = per_class(coef, intercept)
        self.__dict__.pop("unique_times_", None)
        if family is not None and family.has_baseline:
            intercept = 0.0
            predictor = response.features.storage.predict(coef, intercept) + response.offset
            baseline = family.baseline(response.target, response.rows, predictor)
            self.unique_times_, self._log_hazards = baseline
        self.coef_, self.intercept_ = coef, intercept

    def _predictor(self, X: Matrix, offset: ArrayLike | None) -> Array:
        predictor = self._linear_predictor(X)
        offset = self._given_offset if offset is None else offset
        if offset is None and self._needs_offset:
            raise ValueError(
                "The model was fitted with an offset, so it needs one to predict. Pass offset=, "
                "or offset=0 for the rate at an exposure of 1. scikit-learn's searches pass it on "
                "only with sklearn.set_config(enable_metadata_routing=True) and scoring=None. For "
                "a named scorer use GeneralizedDantzigSelectorCV, or fit counts / exposure with "
                "sample_weight=exposure, which needs no offset."
            )
        if offset is None:
            return predictor
        warn_if_misaligned({"X": X, "offset": offset})
        if predictor.ndim == 2:
            return predictor + check_offsets(offset, *predictor.shape)
        return predictor + check_offset(offset, predictor.size)

    def _log_probabilities(self, X: Matrix, offset: ArrayLike | None) -> Array:
        predictor, family = self._predictor(X, offset), resolve_family(self.family)
        assert family is not None
        return family.log_probabilities(predictor)

    @with_shared_passages
    def predict(self, X: Matrix, *, offset: ArrayLike | None = None) -> Array:
        """Predict the target.

        Parameters
        ----------
        {X}
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The mean of y at ``X @ coef_.T + intercept_ + offset``, or the likeliest label. For
            survival times it is the risk score ``X @ coef_ + offset``: higher means sooner.
        """
        predictor, family = self._predictor(X, offset), resolve_family(self.family)
        predicted = predictor if family is None else family.predict(predictor)
        return self.classes_[predicted] if _is_classifier(self) else predicted

    @available_if(_is_classifier)
    @with_shared_passages
    def decision_function(self, X: Matrix, *, offset: ArrayLike | None = None) -> Array:
        """Predict the linear predictors of a classifier.

        Parameters
        ----------
        {X}
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The log odds of the second of two classes. With more, ``X @ coef_.T + intercept_``.
        """
        predictor = self._predictor(X, offset)
        return predictor[:, 1] - predictor[:, 0] if predictor.shape[1:] == (2,) else predictor

    @available_if(_is_classifier)
    @with_shared_passages
    def predict_proba(self, X: Matrix, *, offset: ArrayLike | None = None) -> Array:
        """Predict the probability of each class. Only for a classifier.

        Parameters
        ----------
        {X}
        {offset}

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        return np.exp(self._log_probabilities(X, offset))

    @available_if(_is_classifier)
    @with_shared_passages
    def predict_log_proba(self, X: Matrix, *, offset: ArrayLike | None = None) -> Array:
        """Predict the logarithms of `predict_proba`.

        Parameters
        ----------
        {X}
        {offset}

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The log probabilities.
        """
        return self._log_probabilities(X, offset)

    @available_if(_has_baseline)
    @with_shared_passages
    def predict_survival_function(
        self, X: Matrix, return_array: bool = False, *, offset: ArrayLike | None = None
    ) -> Array:
        """Predict the chance of surviving past each time. Only with ``family="cox"``.

        As in scikit-survival, the baseline hazard is Breslow's estimate.

        Parameters
        ----------
        {X}
        return_array : bool, default=False
            Whether to return the values at ``unique_times_``, in the place of functions.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_unique_times)
            For each row, a step function that can be called on times, with its steps in the
            attributes ``x`` and ``y``. If the fitted times were durations, it takes durations, and
            numbers are days.
        """
        hazards = self._predictor(X, offset)[:, None] + self._log_hazards
        curves = np.exp(-np.exp(np.minimum(hazards, 700.0)))
        if return_array:
            return curves
        return np.array([StepFunction(self.unique_times_, y, self._times_are_days) for y in curves])

    @with_shared_passages
    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Score the predictions.

        Parameters
        ----------
        {X}
        {y}
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows.
        {offset}

        Returns
        -------
        float
            R², the accuracy for labels, the share of deviance explained for counts, or Harrell's
            concordance for survival times.
        """
        check_scored_rows(X, y, sample_weight)
        predicted, family = self.predict(X, offset=offset), _family(self)
        if family is None:
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        return family.score(y, predicted, sample_weight)

    def __sklearn_tags__(self) -> Any:
        tags, family = super().__sklearn_tags__(), _family(self)
        if family is None:
            tags.target_tags.multi_output = True
        elif family.is_classifier:
            tags.estimator_type, tags.regressor_tags = "classifier", None
            tags.classifier_tags = ClassifierTags(multi_class=family.is_multiclass)
        elif family.has_baseline:
            tags.estimator_type = tags.regressor_tags = None
        else:
            tags.target_tags.positive_only = family.is_positive
        return tags
