"""Two classes, with the logistic link."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import log_expit
from sklearn.utils.multiclass import type_of_target

from .._utils.jit import kernel
from .._utils.powers import LOG_TWO, exp, log2
from .._utils.typing import Array
from .exponential_family import ExponentialFamily
from .family import likelihood_kernel
from .score_kernels import MOST_ADJUSTMENTS, adjust_fixed, finish_scores, score_kernel, start_scores
from .targets import check_labels


@kernel
def _set_moments(predictor: Array, mean: Array, variance: Array) -> None:
    for i in range(predictor.size):
        odds = exp(-min(abs(predictor[i]), 200.0))
        larger = 1.0 / (1.0 + odds)
        mean[i] = larger if predictor[i] > 0.0 else odds * larger
        variance[i] = odds * larger * larger


@score_kernel
def _scores(packed: Array, w: Array, out: Array) -> None:
    predictor, mean, variance, skew = start_scores(packed, w)
    for _ in range(MOST_ADJUSTMENTS):
        _set_moments(predictor, mean, variance)
        for i in range(skew.size):
            skew[i] = 1.0 - 2.0 * mean[i]
        if adjust_fixed(packed, w.size):
            break
    finish_scores(packed, out)


@likelihood_kernel
def _log_likelihood(data: Array, predictors: Array) -> float:
    weights, cases, predictor, value = data[0], data[1], predictors[0], 0.0
    for i in range(predictor.size):
        x = predictor[i]
        softplus = max(x, 0.0) + LOG_TWO * log2(1.0 + exp(-min(abs(x), 200.0)))
        value += cases[i] * x - weights[i] * softplus
    return value


class Binomial(ExponentialFamily):
    name, effect = "binomial", "odds_ratio"
    is_classifier = has_known_dispersion = True
    set_moments, score_kernel, likelihood_kernel = _set_moments, _scores, _log_likelihood

    def skew(self, mean: Array) -> Array:
        return 1 - 2 * mean

    def deviances(self, y: Array, predictor: Array) -> Array:
        return 2 * np.logaddexp(0.0, (1 - 2 * y) * predictor)

    def level(self, y: Array, shares: Array, offset: Array) -> float:
        return math.log((shares.dot(y) + 1e-100) / (shares.dot(1 - y) + 1e-100)) - float(
            shares @ offset
        )

    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, Array]:
        labels = check_labels(y, n_rows)
        classes = labels[np.array([labels.argmin(), labels.argmax()])]
        is_second = labels != classes[0]
        if np.count_nonzero(is_second & (labels != classes[1])):
            classes = np.unique(labels)
            continuous = type_of_target(labels) == "continuous"
            raise ValueError(
                "Only binary classification is supported. family='binomial' needs two classes, but "
                f"y has {classes.size} {'continuous values' if continuous else 'classes'}. For "
                "more classes, use family='multinomial'."
            )
        seen = is_second[weights > 0]
        if np.count_nonzero(seen) in (0, seen.size):
            only = classes.tolist()[int(seen[0])]
            raise ValueError(
                f"family='binomial' needs two classes, but y has only one class: {only!r}."
            )
        return is_second.astype(np.float64), classes

    def predict(self, predictor: Array) -> Array:
        return 1 * (predictor > 0)

    def log_probabilities(self, predictor: Array) -> Array:
        return log_expit(np.outer(predictor, [-1, 1]))

    def latent_variance(self, intercept: float) -> float:
        return math.pi**2 / 3

    def draw(self, predictor: Array, rng: np.random.Generator) -> Array:
        return (rng.random(predictor.size) < self.moments(predictor)[0]).astype(np.int64)
