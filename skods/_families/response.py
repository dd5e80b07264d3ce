"""A target on a design, as the fitting code sees it."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._design import Design, DesignGram, Features, Gram, Rows
from .._design.least_squares import LeastSquares
from .._design.scaled import LARGEST, ROUNDING, SMALLEST, out_of_range
from .._utils.memory import require_refit_memory
from .._utils.typing import Array


class Response(ABC):
    design: Design
    #: The correlations of the residual with Z, at w = 0.
    b: Array

    def __init__(self, features: Features, rows: Rows, target: Array) -> None:
        self.features = features
        self.rows = rows
        self.target = target
        self.n_samples = rows.n_samples
        self.n_features = features.storage.n_features
        self.columns = features.columns(rows)

    @property
    def degrees(self) -> float:
        """The degrees of freedom that the fixed part of the model leaves."""
        return self.n_samples - len(self.design.fixed)

    @abstractmethod
    def on(self, rows: Rows) -> Response:
        """The same model on other rows, centred and scaled anew."""

    @abstractmethod
    def operator(self) -> Gram:
        """The map from w to ``b`` minus the residual's correlations."""

    @abstractmethod
    def fixed_coef(self, w: Array) -> Array:
        """The best coefficients for the design's fixed part, given ``w``."""

    @abstractmethod
    def refit(self, selected: Array, positive: bool = False) -> Array:
        """The unpenalised w on the columns where ``selected`` is non-zero."""

    @abstractmethod
    def deviances(self, predictors: Array) -> Array:
        """The loss of each row, for each row of linear ``predictors``."""

    def predictors(self, coefs: Array) -> Array:
        """The linear predictor on all rows of X, for each row of ``coefs``."""
        fixed = np.array([self.fixed_coef(w) for w in coefs])
        return self.design.combine(coefs) + fixed @ self.design.fixed

    def to_user_units(self, w: Array) -> tuple[Array, float]:
        return self.design.to_user_units(w, self.fixed_coef(w))


class LinearResponse(Response):
    """Squared loss. ``y`` is the target less its fixed part, and ``b = Z'y / n``."""

    def __init__(self, features: Features, rows: Rows, target: Array) -> None:
        super().__init__(features, rows, target)
        base = target[rows.anchor] if features.center else 0.0
        y = np.where(rows.weights > 0, target - base, 0.0)
        size = np.abs(y).max()
        if size > LARGEST or 0 < size < SMALLEST:
            raise out_of_range("y")
        level = (rows.shares * y).sum() if features.center else 0.0
        self.y = y - level
        self.y_scale = float(np.sqrt((rows.shares * self.y**2).sum()))
        if self.y_scale <= ROUNDING * abs(base + level):
            self.y, self.y_scale = np.zeros_like(y), 0.0
        self.design, self.b = features.scan(rows, self.y)
        self._fixed_coef = np.full(len(self.design.fixed), base + level)

    def on(self, rows: Rows) -> LinearResponse:
        return LinearResponse(self.features, rows, self.target)

    def operator(self) -> Gram:
        return DesignGram(self.design)

    def fixed_coef(self, w: Array) -> Array:
        return self._fixed_coef

    def refit(self, selected: Array, positive: bool = False) -> Array:
        columns = np.flatnonzero(selected)
        require_refit_memory(columns.size, "Select fewer, or set refit_ols=False.")
        fit = LeastSquares(self.design.gram(columns), self.b[columns])
        w = np.zeros(self.n_features)
        w[columns] = fit.non_negative_coef() if positive else fit.coef
        return w

    def deviances(self, predictors: Array) -> Array:
        return (self.target - predictors) ** 2
