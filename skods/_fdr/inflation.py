"""By what factor a discovery's score varies more than the model says, for each possible cause.

A score is a sum over the rows, of the column (adjusted for the other discoveries) times the noise.
The selectors take its terms to be independent, of the variances that the weights say, and so many
that the sum is normal. Each function here gives 1 unless the residuals contradict that
significantly, so that well-behaved noise seldom gets a warning.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._utils.typing import Array

# The z-score at which a sign of ill-behaved noise is believed.
_SIGNIFICANT = 2.75
# Weights are rarer, and often no precisions, so less will do against them.
_AGAINST_WEIGHTS = 2.0
_ROUNDING = 1e-10


class Scores(NamedTuple):
    """A row for each discovery, over the rows of X that have weight. Each has a norm of 1."""

    #: The adjusted column, signed as its effect is.
    columns: Array
    #: What is left of the target, or of the mixture of targets that the discovery acts on.
    residuals: Array
    #: The same before the fit.
    targets: Array
    #: How many observations each row of X stands for.
    counts: Array
    #: The z-score that a discovery needs.
    threshold: float


def dependence(scores: Scores) -> Array:
    """Neighbouring terms correlate if both the noise and the columns do.

    False discoveries soak up the slow part of the noise, so the residual alone shows too little.
    """
    columns, residuals, targets = scores[:3]
    if _trend(residuals) + max(_reliance_on_trends(columns, residuals), 0.0) <= _SIGNIFICANT:
        return np.ones(1)
    n = columns.shape[1]
    # Rows that are sorted by y make the part of a column that follows y look like a trend.
    columns = columns - targets * (columns * targets).sum(axis=1, keepdims=True)
    n_lags = min(int(math.sqrt(n)) + 10, n // 3)
    own, after, before = (_autocorrelations(rows, n_lags) for rows in (columns, residuals, targets))
    own *= 1 - np.linspace(0, 1, n_lags, endpoint=False) ** 2
    noise = np.maximum(after, before)
    excess, error = 2 * (own * noise).sum(axis=1), 2 * np.sqrt((noise**2).sum(axis=1) / n)
    # The fit has also taken the slow part out of the columns, so the excess is doubled.
    return 1 + 2 * excess * (excess > _SIGNIFICANT * error)


def _reliance_on_trends(columns: Array, residuals: Array) -> float:
    """The z-score by which the effects shrink when each row is compared with its neighbours.

    True effects do not, while those that have soaked up the slow noise do (Hausman 1978).
    """
    neighbours = np.zeros(columns.shape)
    neighbours[:, 1:] += columns[:, :-1]
    neighbours[:, :-1] += columns[:, 1:]
    neighbours -= columns * (neighbours * columns).sum(axis=1, keepdims=True)
    sizes = np.maximum(np.linalg.norm(neighbours, axis=1), _ROUNDING)
    shrinkage = ((neighbours * residuals).sum(axis=1) / sizes).sum()
    return float(shrinkage * math.sqrt(columns.shape[1] / len(columns)))


def _autocorrelations(rows: Array, n_lags: int) -> Array:
    size = 1 << (rows.shape[1] + n_lags).bit_length()
    rows = rows - rows.mean(axis=1, keepdims=True)  # which a model with no intercept leaves in
    sums = np.fft.irfft(np.abs(np.fft.rfft(rows, size)) ** 2, size)
    return sums[:, 1 : n_lags + 1] / np.maximum(sums[:, :1], _ROUNDING)


def _trend(series: Array) -> float:
    """The largest z-score of a correlation with the next row, or with the next ten together."""
    ahead = np.cumsum(series, axis=1)
    near = np.einsum("ij,ij->i", series[:, :-1], series[:, 1:])
    far = np.einsum("ij,ij->i", series[:, :-10], ahead[:, 10:] - ahead[:, :-10]) / math.sqrt(10)
    return float(np.maximum(near, far).max() * math.sqrt(series.shape[1]))


def shows_dependence(series: Array) -> bool:
    return _trend(series) > _SIGNIFICANT


def wrong_weights(residuals: Array, weights: Array, variances: Array) -> Array:
    """If they are precisions, a weighted residual's size has nothing to do with its weight.

    Each row counts by the family's variance, as it does in a score.
    """
    squares, centred = variances * residuals**2, weights / weights.mean() - 1
    squares /= squares.sum(axis=1, keepdims=True).clip(1e-300)
    squares -= variances / variances.sum()
    excess = squares @ centred
    error = np.sqrt((squares**2).mean(axis=1) * (centred @ centred))
    return 1 + excess * (excess > _AGAINST_WEIGHTS * error)


def unequal_variances(scores: Scores) -> Array:
    """The sandwich variance over the model's. Each row counts with its leverage on the column."""
    n, shares = scores.counts.sum(), scores.columns**2
    squares, leverages = scores.residuals**2 * (n / scores.counts), shares * shares / scores.counts
    factors = np.einsum("ij,ij->i", shares + leverages, squares)
    kurtosis = np.maximum(squares**2 @ scores.counts / n, 3.0)
    degrees = 2 / ((kurtosis - 1) * np.maximum(leverages.sum(axis=1) - 1 / n, _ROUNDING))
    chances = chdtrc(degrees, degrees * factors) * factors.size
    return np.where(chances < chdtrc(1, _SIGNIFICANT**2), factors, 1.0)


def _cumulants(rows: Array, counts: Array) -> tuple[Array, Array]:
    squares = rows * rows
    return (squares * rows) @ counts**-0.5, (squares * squares) @ (1 / counts)


def shape_of(residuals: Array, counts: Array) -> tuple[Array, Array]:
    """The skewness and the excess kurtosis, or zeros if they could be those of normal noise."""
    n, (third, fourth) = counts.sum(), _cumulants(residuals, counts)
    skew, kurtosis = third * math.sqrt(n), np.maximum(fourth * n - 3, 0.0)
    is_real = n * (skew**2 / 6 + kurtosis**2 / 24) > 2 * _SIGNIFICANT**2
    return skew * is_real, kurtosis * is_real


def long_tails(scores: Scores) -> Array:
    """A sum of few terms has the tail of its noise. This is the factor that gives a normal score
    the same tail at the threshold, to the order of the fourth cumulant.
    """
    skew, kurtosis = shape_of(scores.residuals, scores.counts)
    (third, fourth), z = _cumulants(scores.columns, scores.counts), scores.threshold
    # A normal column has a normal score, whatever the noise.
    fourth -= 3 / scores.counts.sum()
    return 1 + skew * third * z / 3 + kurtosis * fourth * z**2 / 12
