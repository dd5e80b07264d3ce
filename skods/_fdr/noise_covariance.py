"""The covariance of the noise in several targets, from least squares on the columns that pay.

Columns are added one at a time, by Wilks's statistic. The fit that is kept is the one whose
p-values, multiplied together, best beat those that a search over all columns finds in noise.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import betainc

from .._families import MultiTargetResponse
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .noise import noise_floor, require_several_samples, room_for_columns, unless_separated

# A column pays if its p-value is this many times smaller than the first that would be selected.
# Any that paid by chance would make itself look significant.
_MARGIN = 1.5
# Signals inflate the covariance and so hide each other. The search goes this far past its best.
_PATIENCE = 12.0
_SHORTLIST = 100
# Standardised targets with less variance than this in some direction are dependent.
_DEPENDENT = 1e-12


def estimate_whitening(
    response: MultiTargetResponse, alpha_per_sigma: float, fdr: float, are_classes: bool
) -> tuple[Array, float]:
    """A matrix that leaves the targets' noise uncorrelated and of one size, and that size.

    It keeps volumes, and has no row for a constant target or for one that others determine.
    """
    if response.y_scale == 0:
        return np.eye(response.width), 0.0
    require_several_samples(response)
    whitening = _total_whitening(response)
    if len(whitening) > response.degrees / 2:
        warn(
            f"{len(whitening)} targets or classes are too many to estimate their covariance from "
            f"{response.n_samples:g} rows, so little can be found. Use fewer, or pass sigma.",
            FDRWarning,
        )
    residual, rank = _search(response, response.b.reshape(-1, response.width) @ whitening.T, fdr)
    values, vectors = np.linalg.eigh(residual * response.n_samples / (response.degrees - rank))
    spreads = np.sqrt(np.maximum(values, noise_floor(response, alpha_per_sigma) ** 2))
    spreads = unless_separated(spreads, 1.0) if are_classes else spreads
    whitening = (vectors / spreads).T @ whitening
    triangle = np.asarray(np.linalg.qr(whitening.T, "r"))
    sigma = math.exp(-np.log(triangle.diagonal() ** 2).mean() / 2)
    return sigma * whitening, sigma


def _total_whitening(response: MultiTargetResponse) -> Array:
    scales = 1 / np.where(response.spreads > 0, response.spreads, np.inf)
    y = response.y * scales[:, None]
    values, vectors = np.linalg.eigh((y * response.rows.shares) @ y.T)
    kept = values > _DEPENDENT
    return (vectors[:, kept] / np.sqrt(values[kept])).T * scales


def _search(response: MultiTargetResponse, b: Array, fdr: float) -> tuple[Array, int]:
    """The mean products of the best fit's residuals, and its size. The targets are orthonormal."""
    design, width = response.design.base, b.shape[1]
    n_varying = int(np.count_nonzero(design.column_scale))
    most = min(
        room_for_columns(response.largest_target(), n_varying)[1], int(response.degrees) - 2 * width
    )
    if not n_varying:
        return np.eye(width), 0
    squares = np.where(design.column_scale > 0, design.column_scale**2, np.inf)
    chosen, residual, score, left = np.empty(0, dtype=np.int64), np.eye(width), 0.0, b
    while True:
        gains = np.einsum("ij,ij->i", left @ _inverse(residual), left) / squares
        columns = np.union1d(chosen, np.argsort(-gains)[: _SHORTLIST + 2 * chosen.size])
        gram = design.gram(columns)
        places, found, lowest = _forward(
            gram, b[columns], most, response.degrees, fdr / (_MARGIN * n_varying)
        )
        if not lowest < score - 1e-3:
            return residual, chosen.size
        chosen, residual, score = columns[places], found, lowest
        if columns.size == len(b):
            return residual, chosen.size
        coefs = np.linalg.solve(gram[np.ix_(places, places)], b[chosen])
        left = b - design.correlate(design.combine_columns(chosen, coefs.T)).T


def _inverse(residual: Array) -> Array:
    return np.linalg.inv(residual + _DEPENDENT * np.eye(len(residual)))


def _forward(
    gram: Array, b: Array, most: int, degrees: float, threshold: float
) -> tuple[list[int], Array, float]:
    """The best start of a forward selection: its columns, residual products and score."""
    width, order, score = b.shape[1], [], 0.0
    factor, residual = np.empty((max(0, min(most, len(b))), len(b))), np.eye(width)
    left, best = gram.diagonal().copy(), (0, residual, score)
    for rank, row in enumerate(factor):
        usable = np.where(left > 1e-9 * gram.diagonal(), left, np.inf)
        gains = np.einsum("ij,ij->i", b @ _inverse(residual), b) / usable
        column = int(gains.argmax())
        if not gains[column] > 0 or score > best[2] + _PATIENCE:
            break
        chance = betainc((degrees - rank - width) / 2, width / 2, max(1 - gains[column], 0.0))
        score += math.log(max(chance, 1e-300) / threshold)
        order.append(column)
        row[:] = (gram[column] - factor[:rank, column] @ factor[:rank]) / math.sqrt(left[column])
        effect = b[column] / math.sqrt(left[column])
        b, left = b - np.outer(row, effect), left - row * row
        residual = residual - np.outer(effect, effect)
        if score < best[2]:
            best = rank + 1, residual, score
    return order[: best[0]], best[1], best[2]
