"""Two classes, with the logistic link."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import log_expit

from .._utils.lazy import lazy
from .._utils.missing import LEAVE_OUT
from .._utils.powers import LOG_TWO, exp, log2
from .._utils.typing import Array
from .family import Classifier
from .likelihood import Likelihood, RowLikelihood, likelihood_kernel
from .targets import check_labels, is_continuous, is_plink_phenotype


@likelihood_kernel
def _log_likelihood(data: Array, predictors: Array) -> float:
    y, weights, predictor, value = data[0], data[1], predictors[0], 0.0
    for i in range(predictor.size):
        x = predictor[i]
        softplus = max(x, 0.0) + LOG_TWO * log2(1.0 + exp(-min(abs(x), 200.0)))
        value += weights[i] * (y[i] * x - softplus)
    return value


def _chances(predictor: Array) -> tuple[Array, Array]:
    """Those of the second class and of the first, each to full relative precision."""
    odds = np.exp(np.maximum(np.minimum(predictor, 300.0), -300.0))
    first = 1 / (1 + odds)
    return odds * first, first


class _Logistic(RowLikelihood):
    kernel, scores_are_residuals = _log_likelihood, True

    def deviances(self, predictor: Array) -> Array:
        tail = np.log1p(np.exp(-np.abs(predictor)))
        return 2 * (np.maximum(predictor, 0.0) - self.y * predictor + tail)

    def slopes(self, predictor: Array) -> tuple[Array, Array]:
        second, first = _chances(predictor)
        return self.y * first - self._others * second, second * first

    @lazy
    def _others(self) -> Array:
        return 1 - self.y

    def curvature_slopes(self, predictor: Array) -> Array:
        second, first = _chances(predictor)
        return second * first * (first - second)

    def levels(self, offset: Array) -> Array:
        shares = self.weights / self.weights.sum()
        odds = (shares.dot(self.y) + 1e-100) / (shares.dot(self._others) + 1e-100)
        return np.array([math.log(odds) - shares.dot(offset)])


class Binomial(Classifier):
    name, effect = "binomial", "odds_ratio"

    def likelihood(self, target: Array, weights: Array) -> Likelihood:
        return _Logistic(target, weights)

    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, Array]:
        labels = check_labels(y, n_rows)
        seen = labels[weights > 0]
        classes = seen[np.array([seen.argmin(), seen.argmax()])]
        if classes[0] == classes[1]:
            only = classes.tolist()[0]
            raise ValueError(
                f"family='binomial' needs two classes, but y has only one class: {only!r}."
            )
        if np.count_nonzero((seen != classes[0]) & (seen != classes[1])):
            raise _too_many_classes(np.unique(seen))
        return (labels != classes[0]).astype(np.float64), classes

    def predict(self, predictor: Array) -> Array:
        return 1 * (predictor > 0)

    def log_probabilities(self, predictor: Array) -> Array:
        return log_expit(np.outer(predictor, [-1, 1]))

    def noise_level(self, intercept: float) -> float:
        return float(np.prod(_chances(np.array([intercept]))) ** -0.5)

    def latent_variance(self, intercept: float) -> float:
        return math.pi**2 / 3

    def draw(self, predictor: Array, rng: np.random.Generator) -> Array:
        return (rng.random(predictor.size) < _chances(predictor)[0]).astype(np.int64)


def _too_many_classes(classes: Array) -> ValueError:
    kind = "continuous values" if is_continuous(classes) else "classes"
    advice = "For more classes, use family='multinomial'."
    if is_plink_phenotype(classes.tolist()):
        advice = (
            "If this is a PLINK case/control phenotype, 0 means missing (1 is a control, 2 a "
            f"case). {LEAVE_OUT} If they are three real classes, use family='multinomial'."
        )
    return ValueError(
        "Only binary classification is supported. family='binomial' needs two classes, but y has "
        f"{classes.size} {kind}. {advice}"
    )
