"""Several classes, with the softmax link. No class is the reference."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.special import log_softmax, softmax

from .._utils.powers import LOG_TWO, exp, log2
from .._utils.typing import Array
from .._utils.warnings import warn
from .binomial import Binomial
from .family import Classifier, Family
from .likelihood import Expansion, Likelihood, likelihood_kernel
from .targets import check_labels, is_continuous

# The rows of the data, after one of weights for each class.
_WEIGHTS, _TOP, _TOTAL = range(-3, 0)
_ENTRIES_AT_ONCE = 2**16


@likelihood_kernel
def _log_likelihood(data: Array, predictors: Array) -> float:
    weights, top, total, value = data[_WEIGHTS], data[_TOP], data[_TOTAL], 0.0
    for i in range(top.size):
        top[i], total[i] = predictors[0, i], 0.0
    for c in range(1, len(predictors)):
        for i in range(top.size):
            top[i] = max(top[i], predictors[c, i])
    for c in range(len(predictors)):
        predictor, own = predictors[c], data[c]
        for i in range(top.size):
            lag = predictor[i] - top[i]
            total[i] += exp(max(lag, -200.0))
            value += own[i] * lag
    for i in range(top.size):
        value -= LOG_TWO * weights[i] * log2(total[i])
    return value


class _Expansion(Expansion):
    """A row's H is its weight times ``diag(p) - p p'``, for its probabilities p."""

    def __init__(self, likelihood: _Softmax, predictors: Array) -> None:
        self.contrasts, chances = likelihood.contrasts, predictors - predictors.max(axis=0)
        self.chances = np.exp(np.maximum(chances, -200.0, out=chances), out=chances)
        self.chances /= chances.sum(axis=0)
        self.expected = likelihood.weights * self.chances
        self.gradient = likelihood.observed - self.expected

    def _centred(self, vectors: Array) -> Array:
        return vectors - np.einsum("ci,...ci->...i", self.chances, vectors)[..., None, :]

    def diagonal(self) -> Array:
        return self.expected * (1 - self.chances)

    def row_variances(self, mixing: Array) -> Array:
        deviations = self._centred(mixing[:, :, None])
        return np.einsum("aci,aci,ci->i", deviations, deviations, self.expected) / len(mixing)

    def row_skews(self, direction: Array) -> Array:
        deviations = direction[:, None] - direction @ self.chances
        return np.einsum("ci,ci,ci->i", deviations * deviations, deviations, self.expected)

    def times(self, vectors: Array) -> Array:
        return self.expected * self._centred(vectors)

    def products(self, block: Array) -> Array:
        mixing = self.contrasts
        if len(block) == 1:  # as for the intercepts, at every step of every solve
            matrix = (self.expected * block[:, :] ** 2).dot(self.chances.T)
            # Each row of H sums to zero, which gives its diagonal without cancellation.
            matrix.flat[:: len(matrix) + 1] = 0.0
            return (mixing * matrix.sum(axis=1) - mixing.dot(matrix)).dot(mixing.T)
        return self._moments(block, self.expected, is_centred=True)

    def bending(self, block: Array, direction: Array, convex: bool) -> Array:
        masses = self.times(direction)
        return self._moments(block, np.minimum(masses, 0.0) if convex else masses)

    def _moments(self, block: Array, masses: Array, is_centred: bool = False) -> Array:
        """Second moments of the contrasts around their means, with these masses."""
        mixing = self.contrasts
        (count, n_rows), (width, n_classes) = block.shape, mixing.shape
        means, totals = mixing @ self.chances, masses.sum(axis=0)
        if is_centred:
            means = firsts = means * np.sqrt(totals / 2)
        else:
            firsts = mixing @ masses - totals * means / 2
        plain, crossed = np.zeros((count * n_classes, count)), np.zeros((count * width,) * 2)
        step = max(256, _ENTRIES_AT_ONCE // (count * n_classes))
        for lo in range(0, n_rows, step):
            rows = slice(lo, lo + step)
            part = block[:, rows][:, None]
            plain += (part * masses[:, rows]).reshape(len(plain), -1) @ part[:, 0].T
            left = (part * means[:, rows]).reshape(len(crossed), -1)
            right = left if is_centred else (part * firsts[:, rows]).reshape(left.shape)
            crossed += left @ right.T
        pairs = (mixing[:, None] * mixing).reshape(-1, n_classes)
        matrix = (pairs @ plain.reshape(count, n_classes, count)).reshape(
            count, width, width, count
        )
        return matrix.transpose(0, 1, 3, 2).reshape(crossed.shape) - crossed - crossed.T


class _Softmax(Likelihood):
    kernel, has_row_skews = _log_likelihood, True

    def __init__(self, target: Array, weights: Array, count: int) -> None:
        super().__init__(weights)
        self.data = np.zeros((count + 3, target.size))
        self.data[target.astype(np.int64), np.arange(target.size)] = self.data[_WEIGHTS] = weights
        #: For each class, the weights of its rows.
        self.observed = self.data[:count]
        # With two classes, this scale makes a coefficient the log odds ratio.
        self.contrasts = helmert(count) / math.sqrt(2)

    def value(self, predictors: Array) -> float:
        lags = predictors - predictors.max(axis=0)
        return float(np.vdot(self.observed, lags) - self.weights @ np.log(np.exp(lags).sum(axis=0)))

    def expand(self, predictors: Array) -> Expansion:
        return _Expansion(self, predictors)

    def levels(self, offset: Array) -> Array:
        return np.log(self.observed.sum(axis=1) / self.weights.sum() + 1e-15)


class Multinomial(Classifier):
    name, effect = "multinomial", "odds_ratio"
    is_multiclass = True

    def __init__(self, n_classes: int = 0) -> None:
        #: By default, as many as a target shows.
        self.n_classes = n_classes

    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, Array]:
        labels = check_labels(y, n_rows)
        if is_continuous(labels):
            raise ValueError(
                "Unknown label type: continuous. family='multinomial' needs classes, but y has "
                "values that are not whole numbers."
            )
        used = weights > 0
        classes, codes, counts = np.unique(labels[used], return_inverse=True, return_counts=True)
        if classes.size < 2:
            raise ValueError(
                "family='multinomial' needs at least two classes, but y has only one class: "
                f"{classes.tolist()[0]!r}."
            )
        lonely = classes[(counts == 1) & (np.bincount(codes, weights[used]) < 2)].tolist()
        if 2 * len(lonely) > codes.size:
            raise ValueError(
                f"{len(lonely)} of the {codes.size} rows have a class of their own (1 sample), so "
                "y does not look like classes. For numbers, use family='gaussian' or 'poisson'."
            )
        if lonely:
            warn(
                f"Class {lonely[0]!r} has only one row, which any unusual column would explain. "
                "Drop that row, or merge its class with another."
            )
        target = np.zeros(n_rows)
        target[used] = codes
        return target, classes

    def fitted_as(self, target: Array) -> Family:
        return Binomial() if target.max() == 1 else Multinomial(int(target.max()) + 1)

    def likelihood(self, target: Array, weights: Array) -> Likelihood:
        return _Softmax(target, weights, self.n_classes or int(target.max()) + 1)

    def predict(self, predictor: Array) -> Array:
        return predictor.argmax(axis=1)

    def log_probabilities(self, predictor: Array) -> Array:
        return log_softmax(predictor, axis=1)

    def draw(self, predictor: Array, rng: np.random.Generator, shares: Any = 1.0) -> Array:
        """``predictor`` has a row for each class, and ``shares`` are theirs where it is zero."""
        tilted = predictor.T + np.log(shares)
        for _ in range(100):  # a fit would warn of a class with one row
            y = (tilted + rng.gumbel(size=tilted.shape)).argmax(axis=1)
            if not (np.bincount(y) == 1).any():
                break
        return y

    def noise_level(self, intercept: Array) -> Array:
        """A row for each free direction of a column's coefficients, one standard error long."""
        chances, contrasts = softmax(intercept), helmert(len(intercept))
        variance = contrasts @ (np.diag(chances) - np.outer(chances, chances)) @ contrasts.T
        return np.linalg.solve(np.linalg.cholesky(variance), contrasts)

    def latent_variance(self, intercept: Any) -> float:
        return math.pi**2 / 6


def per_class(coef: Array, intercept: Any) -> tuple[Array, Array]:
    """Coefficients with a row for each class, even if the fit was for the odds of two."""
    if coef.ndim == 2:
        return coef, intercept
    return np.array([0.0 - coef, coef]) / 2, np.array([-intercept, intercept]) / 2
