"""Squared loss, summed over several targets."""

from __future__ import annotations

import copy

import numpy as np

from .._design import DesignGram, Features, Gram, Rows
from .._design.least_squares import LeastSquares
from .._design.repeated import RepeatedDesign, RepeatedGram
from .._utils.memory import require_refit_memory
from .._utils.typing import Array
from .linear_response import LinearResponse, split_target
from .response import Response
from .standard_errors import spreads, user_units


class MultiTargetResponse(Response):
    """``target`` has a column for each target, and ``y`` a row for each coefficient of a column.

    They start as the targets less their fixed parts. With ``even_targets``, each has spread 1.
    """

    design: RepeatedDesign

    def __init__(
        self, features: Features, rows: Rows, target: Array, even_targets: bool = False
    ) -> None:
        super().__init__(features, rows, target)
        self.even_targets, fixed = even_targets, features.fixed_part(rows)
        parts = [split_target(fixed, column) for column in np.ascontiguousarray(target.T)]
        self._fixed_coef, y, self.spreads = map(np.array, zip(*parts))
        self.y_scale = float(self.spreads.max())
        self._units = np.where(even_targets & (self.spreads > 0), self.spreads, 1.0)
        base, y = features.scan(fixed)[0], y / self._units[:, None]
        design = RepeatedDesign(base, np.diag(self._units), features.columns(base))
        self._set(design, y, base.correlate(y).T)

    def _set(self, design: RepeatedDesign, y: Array, b: Array) -> None:
        self.design, self.y, self.b = design, y, b.ravel()
        self.width, self.n_features = design.width, design.n_features

    def whitened(self, whitening: Array) -> MultiTargetResponse:
        twin, y = copy.copy(self), whitening @ self.y
        weighted = y * self.rows.shares
        back = np.linalg.solve(weighted @ y.T, weighted @ self.y.T)
        design = RepeatedDesign(self.design.base, back @ self.design.mixing, self.columns)
        twin._set(design, y, self.b.reshape(-1, self.width) @ whitening.T)
        return twin

    def on(self, rows: Rows) -> MultiTargetResponse:
        return MultiTargetResponse(self.features.filled(rows), rows, self.target, self.even_targets)

    def largest_target(self) -> LinearResponse:
        """The largest row of ``y``, on its own."""
        largest = self.y[np.argmax(self.y**2 @ self.rows.shares)]
        return LinearResponse(self.features, self.rows, largest)

    def linearised(self) -> MultiTargetResponse:
        return self

    def operator(self) -> Gram:
        gram = DesignGram(self.design.base)
        return gram if self.width == 1 else RepeatedGram(gram, self.width)

    def fixed_coef(self, w: Array) -> Array:
        return self._fixed_coef

    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        b = self.b.reshape(-1, self.width)
        columns, w = np.flatnonzero(selected.reshape(b.shape).any(axis=1)), np.zeros(b.shape)
        require_refit_memory(columns.size, "Select fewer, or set refit_ols=False.")
        gram = self.design.base.gram(columns)
        for index in range(self.width):
            fit = LeastSquares(gram, b[columns, index])
            w[columns, index] = fit.non_negative_coef() if positive else fit.coef
        return w.ravel()

    def refit_with_errors(self, columns: Array) -> tuple[Array, Array]:
        """Least squares on these columns of X, and its standard errors, with a row per target."""
        base, mixing = self.design.base, self.design.mixing
        w = self.refit(np.isin(np.arange(self.n_features) // self.width, columns))
        degrees = self.degrees - np.count_nonzero(base.column_scale[columns])
        residuals = self.y - base.combine(w.reshape(-1, self.width).T)
        squares = (mixing.T @ residuals) ** 2 @ self.rows.shares
        noise = np.sqrt(squares / (degrees if degrees > 0 else np.nan))
        errors = np.outer(noise, spreads(base.gram(columns), user_units(base, columns)))
        return self.to_user_units(w)[0][:, columns], errors

    def deviances(self, predictors: Array) -> Array:
        return (((self.target.T - predictors) / self._units[:, None]) ** 2).mean(axis=-2)
