"""The starting model: the columns whose effects every test removes exactly."""

from __future__ import annotations

import math

import numpy as np

from .._design.least_squares import forward_selection
from .._families import LinearResponse, Response
from .._fdr.noise_level import NoiseLevelSearch
from .._fitting.solve import Settings
from .._utils.typing import Array
from ..solvers._run import Solution

# Fixed, so that p-values do not depend on the level at which they are read.
_STARTING_FDR = 0.1
# Two models are told apart if they differ by this many noise variances: a z-score of 2.
_TELLING = 4.0
# Normal equations cannot resolve a smaller share of a variance.
_ROUNDING = 1e-10


def ordered_start(response: Response, settings: Settings) -> Solution:
    search = NoiseLevelSearch(response, _STARTING_FDR, "gaussian", settings)
    alpha, norm = search.alpha_per_sigma * response.noise_level(search)[1] or 1.0, search.norm(1)
    return settings.solve(response, settings.pose(response, norm.copy(), norm, alpha))


def refined(response: LinearResponse, support: Array) -> Array:
    """The ordered selector's ``support``, mended where correlated columns mislead it.

    1. Add the signals that it missed, as when two of opposite signs hide each other.
    2. Drop the columns that add little to the rest.
    3. Add each member's best rival, if the data cannot tell them apart. Otherwise a column could
       take the credit for its near copy.
    """
    if response.y_scale == 0:
        return support
    room = int(response.degrees / 2)
    independent = forward_selection(response.block(support), response.b[support], room)[0]
    model = _Model(response, support[independent])
    threshold = max(2 * math.log(np.count_nonzero(response.design.column_scale) or 1), _TELLING)
    while model.columns.size < room:
        gains = _gains(*model.left_over())
        if gains.max() <= threshold * model.variance(gains.max()):
            break
        model.add(int(gains.argmax()))
    model.drop_weak()
    return np.union1d(model.columns, model.rivals()[: room - model.columns.size])


def _gains(scores: Array, variances: Array) -> Array:
    """The mean square that each column would explain."""
    return scores**2 / np.where(variances > _ROUNDING, variances, np.inf)


class _Model:
    """Least squares on independent columns, from their rows of A."""

    def __init__(self, response: LinearResponse, columns: Array) -> None:
        self._response = response
        self._set(columns, self._rows_of(columns))

    def _rows_of(self, columns: Array) -> Array:
        design = self._response.design
        if not columns.size:
            return np.empty((0, design.n_features))
        return design.correlate(np.ascontiguousarray(design.take(columns).T))

    def _set(self, columns: Array, rows: Array) -> None:
        self.columns, self._rows = columns, rows
        self._inverse = np.linalg.inv(rows[:, columns])
        self._coef = self._inverse @ self._response.b[columns]

    def add(self, column: int) -> None:
        new = np.array([column])
        self._set(np.append(self.columns, new), np.vstack([self._rows, self._rows_of(new)]))

    def variance(self, gain: float = 0.0) -> float:
        """The noise variance over n, once a further column has explained ``gain``."""
        response, total = self._response, float(self._response.y_scale**2)
        left = total - float(self._coef @ response.b[self.columns]) - gain
        return max(left, _ROUNDING * total) / (response.degrees - self.columns.size - (gain > 0))

    def left_over(self) -> tuple[Array, Array]:
        """Each column's correlation with the residual, and the variance that is left of it."""
        explained = np.einsum("ij,ij->j", self._inverse @ self._rows, self._rows)
        variances = self._response.design.column_scale**2 - explained
        variances[self.columns] = 0.0
        return self._response.b - self._coef @ self._rows, variances

    def drop_weak(self) -> None:
        while self.columns.size:
            losses = self._coef**2 / self._inverse.diagonal()
            if losses.min() >= _TELLING * self.variance():
                return
            kept = np.arange(losses.size) != losses.argmin()
            self._set(self.columns[kept], self._rows[kept])

    def rivals(self) -> Array:
        """Of the strongest members first."""
        (scores, variances), found = self.left_over(), []
        spreads = np.sqrt(self._inverse.diagonal())
        owns = self._coef / spreads
        for place in np.argsort(-np.abs(owns), kind="stable"):
            # The correlations of all columns with the part of this member that is its alone.
            shared = self._inverse[place] @ self._rows / spreads[place]
            gains = _gains(scores + owns[place] * shared, variances + shared**2)
            gains[self.columns] = 0.0
            if gains.max() > max(owns[place] ** 2 - _TELLING * self.variance(), 0.0):
                found.append(gains.argmax())
        return np.array(found, dtype=np.int64)
