"""Counts, with the logarithmic link."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.metrics import d2_tweedie_score

from .._utils.jit import kernel
from .._utils.powers import exp
from .._utils.typing import Array
from .exponential_family import ExponentialFamily
from .family import ExactLikelihood
from .negative_binomial import NegativeBinomial
from .score_kernels import MOST_ADJUSTMENTS, adjust_fixed, finish_scores, score_kernel, start_scores
from .targets import check_target

# Means stay within exp(-200) and exp(200), whose squares are still finite.
_LIMIT = 200.0
_LARGEST_COUNT = 1e60


@kernel
def _set_moments(predictor: Array, mean: Array, variance: Array) -> None:
    for i in range(predictor.size):
        mean[i] = variance[i] = exp(min(max(predictor[i], -_LIMIT), _LIMIT))


@score_kernel
def _scores(packed: Array, w: Array, out: Array) -> None:
    predictor, mean, variance, skew = start_scores(packed, w)
    for _ in range(MOST_ADJUSTMENTS):
        _set_moments(predictor, mean, variance)
        for i in range(skew.size):
            skew[i] = 1.0
        if adjust_fixed(packed, w.size):
            break
    finish_scores(packed, out)


class Poisson(ExponentialFamily):
    name, effect = "poisson", "rate_ratio"
    set_moments, score_kernel = _set_moments, _scores

    def skew(self, mean: Array) -> float:
        return 1.0

    def deviances(self, y: Array, predictor: Array) -> Array:
        return 2 * (xlogy(y, y) - y * predictor - y + np.exp(np.minimum(predictor, _LIMIT)))

    def level(self, y: Array, shares: Array, offset: Array) -> float:
        top = offset.max()
        return math.log((shares @ y + 1e-100) / (shares @ np.exp(offset - top))) - float(top)

    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, None]:
        y = check_target(y, n_rows)
        if y.min() < 0 or y.max() > _LARGEST_COUNT:
            row = int(np.argmax((y < 0) | (y > _LARGEST_COUNT)))
            raise ValueError(
                f"family='poisson' needs counts that are not negative, and under "
                f"{_LARGEST_COUNT:g}, but y is {y[row]:g} in row {row}."
            )
        if not y[weights > 0].any():
            raise ValueError("family='poisson' needs a count above zero, but y is all zeros.")
        return y, None

    def exact(self, target: Array, weights: Array) -> ExactLikelihood:
        return NegativeBinomial(target, weights)

    def predict(self, predictor: Array) -> Array:
        return self.moments(predictor)[0]

    def score(self, y: Any, predicted: Array, sample_weight: Any) -> float:
        return float(d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=1))

    def latent_variance(self, intercept: float) -> float:
        """That of a log-normal count with the same mean and variance."""
        return float(np.logaddexp(0.0, -intercept))

    def draw(self, predictor: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.exp(np.minimum(predictor, 40.0)))
