"""Squared loss, summed over several targets."""

from __future__ import annotations

import copy
from typing import Callable

import numpy as np

from .._design import DesignGram, Features, Gram, Rows
from .._design.least_squares import LeastSquares
from .._design.repeated import RepeatedDesign, RepeatedGram
from .._utils.memory import require_refit_memory
from .._utils.typing import Array
from .._utils.warnings import warn
from .linear_response import LinearResponse, split_target
from .response import NoiseSearch, Response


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
        """The same model, with the scores of each column multiplied by this matrix."""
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
        base, mixing = self.design.base, self.design.mixing
        w = self.refit(np.isin(np.arange(self.n_features) // self.width, columns))
        coefs, fit = w.reshape(-1, self.width).T, LeastSquares(base.gram(columns), 0.0 * columns)
        squares = (mixing.T @ (self.y - base.combine(coefs))) ** 2 @ self.rows.shares
        degrees = self.degrees - fit.rank
        noise = np.sqrt(squares / (degrees if degrees > 0 else np.nan))
        errors = np.outer(noise, np.where(fit.identified(), fit.spreads(), np.nan))
        return mixing.T @ coefs[:, columns], errors

    def noise_level(self, search: NoiseSearch) -> tuple[MultiTargetResponse, float]:
        whitening, sigma = search.whitening(self)
        return self.whitened(whitening) if sigma else self, sigma

    def held_out_deviance(self, test: Rows) -> Callable[[Array], Array]:
        def deviances(coefs: Array) -> Array:
            errors = (self.target.T - self.predictors(coefs)) / self._units[:, None]
            return (errors**2).mean(axis=-2) @ test.shares

        return deviances

    def warn_if_uneven(self) -> None:
        spreads = self.spreads[self.spreads > 0]
        if not self.even_targets and spreads.size and spreads.max() > 30 * spreads.min():
            warn(
                f"The targets' spreads run from {spreads.min():.3g} to {spreads.max():.3g}, so the "
                "small ones have no say in the selection. Use standardize=True, or rescale y."
            )
