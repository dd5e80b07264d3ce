"""A target on a design, as the fitting code sees it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from .._design import Design, Features, Gram, Rows
from .._utils.columns import Columns
from .._utils.typing import Array

if TYPE_CHECKING:
    from .linear_response import LinearResponse


class Response(ABC):
    design: Design
    #: The correlations of the residual with Z, at w = 0.
    b: Array
    #: The mean variance of the family at w = 0, which A is a multiple of.
    curvature = 1.0

    def __init__(self, features: Features, rows: Rows, target: Array) -> None:
        self.features = features
        self.rows = rows
        self.target = target
        self.n_samples = rows.n_samples
        self.n_features = features.storage.n_features

    @property
    def columns(self) -> Columns:
        return self.features.columns(self.design)

    @property
    def degrees(self) -> float:
        """The degrees of freedom that the fixed part of the model leaves."""
        return self.n_samples - len(self.design.fixed)

    @abstractmethod
    def on(self, rows: Rows) -> Response:
        """The same model on other rows, centred and scaled anew."""

    @abstractmethod
    def linearised(self) -> LinearResponse:
        """The squared loss that matches this one around w = 0, up to the `curvature`."""

    @abstractmethod
    def operator(self) -> Gram:
        """The map from w to ``b`` minus the residual's correlations."""

    @abstractmethod
    def fixed_coef(self, w: Array) -> Array:
        """The best coefficients for the design's fixed part, given ``w``."""

    @abstractmethod
    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        """The unpenalised w on the columns where ``selected`` is non-zero.

        With ``report``, it warns if there is no such fit.
        """

    @abstractmethod
    def deviances(self, predictors: Array) -> Array:
        """The loss of each row, for each row of linear ``predictors``."""

    def predictors(self, coefs: Array) -> Array:
        """The linear predictor on all rows of X, less any offset, for each row of ``coefs``."""
        fixed = np.array([self.fixed_coef(w) for w in coefs])
        return self.design.combine(coefs) + fixed @ self.design.fixed

    def to_user_units(self, w: Array) -> tuple[Array, float]:
        return self.design.to_user_units(w, self.fixed_coef(w))
