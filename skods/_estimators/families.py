"""Estimators that take a family: regressors, or classifiers if it is binomial."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score
from sklearn.utils import ClassifierTags
from sklearn.utils.metaestimators import available_if

from .._families import FAMILIES, Family, resolve_family
from .._families.targets import check_offset
from .._utils.docstrings import with_shared_passages
from .._utils.typing import Array, Matrix
from .base import BaseSelector

_Self = TypeVar("_Self", bound="FamilySelector")


def _family(model: FamilySelector) -> Family | None:
    """Tags must be readable even if the name is wrong; `fit` says so."""
    return FAMILIES.get(model.family) if isinstance(model.family, str) else None


def _is_classifier(model: FamilySelector) -> bool:
    family = _family(model)
    return family is not None and family.is_classifier


class FamilySelector(BaseSelector):
    family: str
    classes_: Array
    _needs_offset = False
    #: Set on the models that a scorer gets, because it cannot pass an offset on.
    _given_offset: Array | None = None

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
        y : array-like of shape (n_samples,)
            The target: numbers, any two labels, or counts, as ``family`` says.
        {sample_weight}
        {offset}

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_draft(X, y, sample_weight, offset)

    def _note_target(self, classes: Array | None, has_offset: bool) -> None:
        self._needs_offset = has_offset
        self.__dict__.pop("classes_", None)
        if classes is not None:
            self.classes_ = classes

    def _predictor(self, X: Matrix, offset: ArrayLike | None) -> Array:
        predictor = self._linear_predictor(X)
        offset = self._given_offset if offset is None else offset
        if offset is None and self._needs_offset:
            raise ValueError(
                "The model was fitted with an offset, so it needs one to predict. Pass offset=, "
                "or offset=0 for the rate at an exposure of 1."
            )
        return predictor if offset is None else predictor + check_offset(offset, predictor.size)

    @with_shared_passages
    def predict(self, X: Matrix, *, offset: ArrayLike | None = None) -> Array:
        """Predict the target.

        Parameters
        ----------
        {X}
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,)
            The mean of y at ``X @ coef_ + intercept_ + offset``, or the likelier label.
        """
        predictor, family = self._predictor(X, offset), resolve_family(self.family)
        if _is_classifier(self):
            return self.classes_[1 * (predictor > 0)]
        return predictor if family is None else family.moments(predictor)[0]

    @available_if(_is_classifier)
    @with_shared_passages
    def decision_function(self, X: Matrix, *, offset: ArrayLike | None = None) -> Array:
        """Predict the log odds of the second class. Only with ``family="binomial"``.

        Parameters
        ----------
        {X}
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,)
            ``X @ coef_ + intercept_ + offset``.
        """
        return self._predictor(X, offset)

    @available_if(_is_classifier)
    @with_shared_passages
    def predict_proba(self, X: Matrix, *, offset: ArrayLike | None = None) -> Array:
        """Predict the probability of each class. Only with ``family="binomial"``.

        Parameters
        ----------
        {X}
        {offset}

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The probabilities, in the order of ``classes_``.
        """
        return expit(np.outer(self._predictor(X, offset), [-1, 1]))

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
        ndarray of shape (n_samples, 2)
            The log probabilities.
        """
        return log_expit(np.outer(self._predictor(X, offset), [-1, 1]))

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
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the rows.
        {offset}

        Returns
        -------
        float
            R², the accuracy for labels, or the share of deviance explained for counts.
        """
        predicted = self.predict(X, offset=offset)
        if self.family == "poisson":
            return float(d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=1))
        metric = accuracy_score if _is_classifier(self) else r2_score
        return float(metric(y, predicted, sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if _is_classifier(self):
            tags.estimator_type, tags.regressor_tags = "classifier", None
            tags.classifier_tags = ClassifierTags(multi_class=False)
        elif _family(self) is not None:
            tags.target_tags.positive_only = True
        return tags
