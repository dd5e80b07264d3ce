"""Counts, with the logarithmic link. Credible sets let them vary more than Poisson's do."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, expit, xlogy
from sklearn.metrics import d2_tweedie_score

from .._utils.jit import inlined
from .._utils.lazy import lazy
from .._utils.powers import LOG_TWO, exp, log2
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .family import Family
from .likelihood import Likelihood, RowLikelihood, likelihood_kernel
from .targets import check_target

_LARGEST_COUNT = 1e60
# The negative binomial's variance is ``mean + mean^2 / size``. The largest is as good as Poisson.
_LARGEST_SIZE, _SMALLEST_SIZE = 1e7, 1e-3


def _means(predictor: Array) -> Array:
    """They stay above zero, and their squares finite."""
    return np.exp(np.maximum(np.minimum(predictor, 200.0), -300.0))


class _Counts(RowLikelihood):
    least_dispersion, scores_are_residuals = 1.0, True

    @lazy
    def _perfect(self) -> Array:
        return xlogy(self.y, self.y) - self.y

    def deviances(self, predictor: Array) -> Array:
        return 2 * (self._perfect - self.y * predictor + _means(predictor))

    def slopes(self, predictor: Array) -> tuple[Array, Array]:
        means = _means(predictor)
        return self.y - means, means

    def curvature_slopes(self, predictor: Array) -> Array:
        return _means(predictor)

    def levels(self, offset: Array) -> Array:
        shares, top = self.weights / self.weights.sum(), offset.max()
        return np.log([(shares @ self.y + 1e-100) / (shares @ np.exp(offset - top))]) - top

    def dispersed(self, predictors: Array, n_fitted: float) -> Likelihood:
        return _NegativeBinomial(self.y, self.weights).dispersed(predictors, n_fitted)


@inlined
def _log_one_plus(x: float) -> float:
    return x * (1.0 - x * (0.5 - x / 3)) if x < 1e-4 else LOG_TWO * log2(1.0 + x)


@likelihood_kernel
def _log_likelihood(data: Array, predictors: Array) -> float:
    """That of ``counts`` successes and ``sizes`` failures, in a form in which nothing cancels."""
    counts, sizes, log_size, predictor, value = data[0], data[1], data[2, 0], predictors[0], 0.0
    for i in range(predictor.size):
        x = predictor[i] - log_size
        tail = _log_one_plus(exp(-min(abs(x), 200.0)))
        value -= counts[i] * (tail + max(-x, 0.0)) + sizes[i] * (tail + max(x, 0.0))
    return value


class _NegativeBinomial(RowLikelihood):
    kernel = _log_likelihood

    def __init__(self, y: Array, weights: Array, size: float = _LARGEST_SIZE) -> None:
        """``size`` is that of the counts, and y is a multiple of those."""
        super().__init__(y, weights)
        unit = _unit(y, weights)
        self.usual_dispersion = self._unit = unit or 1.0
        self.least_dispersion = unit or 1e-8 * float(y[weights > 0].mean())
        self._size, self.is_overdispersed = size * self._unit, size < _LARGEST_SIZE
        self.data = _kernel_data(y, weights, self._size)

    def _chances(self, predictor: Array) -> tuple[Array, Array]:
        log_odds = predictor - math.log(self._size)
        return expit(log_odds), expit(-log_odds)

    def deviances(self, predictor: Array) -> Array:
        y, size, log_odds = self.y, self._size, predictor - math.log(self._size)
        perfect = xlogy(y, y / (y + size)) - size * np.log1p(y / size)
        return 2 * (perfect + y * np.logaddexp(0, -log_odds) + size * np.logaddexp(0, log_odds))

    def slopes(self, predictor: Array) -> tuple[Array, Array]:
        up, down = self._chances(predictor)
        return self.y * down - self._size * up, (self.y + self._size) * up * down

    def curvature_slopes(self, predictor: Array) -> Array:
        up, down = self._chances(predictor)
        return (self.y + self._size) * up * down * (down - up)

    def variances(self, predictor: Array) -> Array:
        return self._size * self._chances(predictor)[0]

    def dispersed(self, predictors: Array, n_fitted: float) -> Likelihood:
        """With the size that maximises the adjusted profile likelihood (Cox and Reid 1987)."""
        counts, predictors = self.y / self._unit, predictors - math.log(self._unit)
        values, places = np.unique(counts, return_inverse=True)
        totals, values = np.bincount(places, self.weights)[values > 0], values[values > 0]
        predictors = np.ascontiguousarray(predictors)

        def loss(log_size: float) -> float:
            size = math.exp(log_size)
            information = size * self.weights @ expit(predictors[0] - log_size)
            value = _log_likelihood.entry(_kernel_data(counts, self.weights, size), predictors)
            value -= totals @ betaln(values, size)
            return 0.5 * n_fitted * math.log(information + 1e-300) - value

        grid = np.linspace(math.log(_SMALLEST_SIZE), math.log(_LARGEST_SIZE), 13)
        losses = np.array([loss(level) for level in grid])
        best = int(losses.argmin())
        # The loss is flat for large sizes, where rounding errors must not choose.
        if losses[-1] < losses[best] + 0.01:
            return _NegativeBinomial(self.y, self.weights)
        low, high = grid[max(best - 1, 0)], grid[best + 1]
        found = minimize_scalar(loss, bounds=(low, high), options={"xatol": 1e-3}).x
        return _NegativeBinomial(self.y, self.weights, math.exp(round(found, 2)))


def _are_whole(values: Array) -> bool:
    return np.allclose(values, values.round(), 1e-12, 0.0)


def _unit(y: Array, weights: Array) -> float | None:
    """What one event adds to y, which is the dispersion of Poisson counts in y's units.

    The residual cannot show it in wide data, where a few false columns fit every zero exactly.
    A continuous y has none.
    """
    y, weights = y[weights > 0], weights[weights > 0]
    if _are_whole(y) or _are_whole(weights * y):
        return 1.0
    # A y that is either 0 or at least this much must vary about as much as counts of that size.
    return None if y.all() else float((np.minimum(weights, 1.0) * y)[y > 0].min())


def _kernel_data(y: Array, weights: Array, size: float) -> Array:
    return np.array([weights * y, weights * size, np.full(y.size, math.log(size))])


class Poisson(Family):
    name, effect = "poisson", "rate_ratio"
    is_positive = True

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

    def likelihood(self, target: Array, weights: Array) -> Likelihood:
        return _Counts(target, weights)

    def warn_of_frequencies(self, target: Array, weights: Array) -> None:
        if _are_whole(weights * target) and not _are_whole(target[weights > 0]):
            warn(
                "y looks like rates and sample_weight like their exposures, but it is read as "
                "repeats of each row. That hides any overdispersion, so the FDR may not hold. Fit "
                "the counts with offset=np.log(exposure), or pass weight_kind='precision'.",
                FDRWarning,
            )

    def can_judge(self, target: Array, train: Array) -> Array:
        return np.full(train.size, target[train].any())

    def predict(self, predictor: Array) -> Array:
        return _means(predictor)

    def score(self, y: Any, predicted: Array, sample_weight: Any) -> float:
        return float(d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=1))

    def noise_level(self, intercept: float) -> float:
        return float(_means(np.array(intercept)) ** -0.5)

    def latent_variance(self, intercept: float) -> float:
        """That of a log-normal count with the same mean and variance."""
        return float(np.logaddexp(0.0, -intercept))

    def draw(self, predictor: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.exp(np.minimum(predictor, 40.0)))
