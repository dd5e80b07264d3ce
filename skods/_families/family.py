"""What y stands for. Each family is one file, with a `Family` and its `Likelihood`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.metrics import r2_score

from .._design import Rows
from .._design.rows import check_sample_weight
from .._storage.excluded import stand_ins
from .._utils.typing import Array
from .likelihood import Likelihood
from .targets import check_labels, without_excluded


class Family(ABC):
    name: str
    #: What ``exp(coef)`` is called.
    effect = "ratio"
    #: Whether y must not be negative.
    is_positive = False
    #: Whether it is a `Classifier`.
    is_classifier = False
    #: Whether there is a linear predictor, and a row of ``coef_``, for each class.
    is_multiclass = False
    #: Whether a `baseline` hazard takes the place of the intercept.
    has_baseline = False

    @abstractmethod
    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, Array | None]:
        """The checked target as numbers, and the classes that they stand for, if any."""

    @abstractmethod
    def likelihood(self, target: Array, weights: Array) -> Likelihood:
        """For some rows of an encoded target."""

    @abstractmethod
    def predict(self, predictor: Array) -> Array:
        """The prediction for each row of ``predictor``. A class is given by its index."""

    def score(self, y: Any, predicted: Array, sample_weight: Any) -> float:
        """The estimators' ``score``, given what their ``predict`` returned."""
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    def fitted_as(self, target: Array) -> Family:
        """The simplest family that gives the same model of this target, and of any part of it."""
        return self

    def strata(self, target: Array) -> Array | None:
        """Labels that cross-validation should spread evenly over its folds."""
        return None

    def can_judge(self, target: Array, train: Array) -> Array:
        """Which rows can judge a fit to those that ``train`` marks: none, if it learns nothing."""
        return np.ones(train.size, dtype=bool)

    def warn_of_frequencies(self, target: Array, weights: Array) -> None:
        """For a promise about the FDR, warn if y shows that the weights do not count rows."""
        return

    def ruinous_deviance(self, target: Array, shares: Array) -> float:
        """A rise in the held-out deviance from which a path does not recover."""
        return np.inf

    def log_probabilities(self, predictor: Array) -> Array:
        """A classifier's, with a column for each class."""
        raise NotImplementedError

    def baseline(self, target: Array, rows: Rows, predictor: Array) -> tuple[Array, Array]:
        """The distinct times, and the logarithm of the cumulative hazard at a predictor of 0."""
        raise NotImplementedError

    # Only simulations need the following.

    def draw(self, predictor: Array, rng: np.random.Generator) -> Array:
        """A random y, as a user would pass it."""
        raise self._cannot_simulate()

    def noise_level(self, intercept: Any) -> Any:
        """The standard error of a small coefficient on a column of unit norm."""
        raise self._cannot_simulate()

    def latent_variance(self, intercept: Any) -> float:
        """The variance of the family's own noise, on the scale of a linear predictor."""
        raise self._cannot_simulate()

    def _cannot_simulate(self) -> NotImplementedError:
        return NotImplementedError(f"family={self.name!r} cannot be simulated.")


class Classifier(Family):
    """Its encoded target holds the index of each row's class."""

    is_classifier = True

    def score(self, y: Any, predicted: Array, sample_weight: Any) -> float:
        """The accuracy. scikit-learn's refuses some labels that a fit takes, such as objects."""
        rows = check_sample_weight(sample_weight, predicted.size)
        labels = check_labels(without_excluded(y, stand_ins(rows.weights)), predicted.size)
        if isinstance(labels[0], str) != isinstance(predicted[0], str):
            raise ValueError(
                f"y has labels such as {labels.tolist()[0]!r}, but the model was fitted to labels "
                f"such as {predicted.tolist()[0]!r}."
            )
        return float(np.average(labels == predicted, weights=rows.weights))

    def strata(self, target: Array) -> Array:
        return target

    def can_judge(self, target: Array, train: Array) -> Array:
        """A class that was never seen is equally impossible at every alpha."""
        seen = np.unique(target[train])
        return np.isin(target, seen) & (seen.size > 1)
