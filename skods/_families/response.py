"""A target on a design, as the fitting code sees it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Callable, Protocol

import numpy as np

from .._design import Design, Features, Gram, Rows
from .._design.repeated import RepeatedDesign
from .._utils.columns import Columns
from .._utils.typing import Array


class NoiseSearch(Protocol):
    """The ways to estimate the ordered selector's noise level. They need a solver."""

    def by_least_squares(self, response: Any, usual: float = 0.0) -> float:
        """For squared loss on one target. ``usual`` is the level that its family expects."""

    def whitening(self, response: Any, are_classes: bool = False) -> tuple[Array, float]:
        """For several targets: a matrix that leaves their noise alike, and its size then."""

    def by_own_residual(self, response: Any, sigma: float) -> float:
        """For a likelihood, given its scores' spread at w = 0."""


class Response(ABC):
    design: Design
    #: The correlations of the residual with Z, at w = 0.
    b: Array
    #: The mean variance of the family at w = 0, which A is a multiple of.
    curvature = 1.0
    #: How many entries of w each column of X has. `n_features` counts entries.
    width = 1
    #: Summary statistics have none to look at.
    has_rows = True
    #: None stands for squared loss.
    family: Any = None
    #: The known part of a family's linear predictor.
    offset: Array

    def __init__(self, features: Features, rows: Rows, target: Array) -> None:
        self.features = features
        self.rows = rows
        self.target = target
        self.n_samples = rows.n_samples
        self.n_features = features.storage.n_features

    @property
    def columns(self) -> Columns:
        design = self.design
        return self.features.columns(design.base if isinstance(design, RepeatedDesign) else design)

    @property
    def degrees(self) -> float:
        """The degrees of freedom that the fixed part of the model leaves."""
        return self.n_samples - len(self.design.fixed)

    def count_columns(self, w: Array) -> int:
        """How many columns of X have a coefficient."""
        return int(
            np.count_nonzero(w if self.width == 1 else w.reshape(-1, self.width).any(axis=1))
        )

    @abstractmethod
    def on(self, rows: Rows) -> Response:
        """The same model on other rows, centred and scaled anew."""

    @abstractmethod
    def linearised(self) -> Any:
        """The squared loss that matches this one around w = 0, up to the `curvature`."""

    @abstractmethod
    def operator(self) -> Gram:
        """The map from w to ``b`` minus the residual's correlations."""

    def block(self, columns: Array) -> Array:
        """A's block for the sorted ``columns``."""
        return self.design.gram(columns)

    @abstractmethod
    def fixed_coef(self, w: Array) -> Array:
        """The best coefficients for the design's fixed part, given ``w``."""

    @abstractmethod
    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        """The unpenalised w on the columns where ``selected`` is non-zero.

        With ``report``, it warns if there is no such fit.
        """

    def refit_with_errors(self, columns: Array) -> tuple[Array, Array]:
        """The unpenalised coefficients on these columns of Z, and their standard errors or NaN.

        Each has a row for each target or linear predictor. One target under squared loss does
        without it, since its normal equations say all.
        """
        raise NotImplementedError

    @abstractmethod
    def noise_level(self, search: NoiseSearch) -> tuple[Response, float]:
        """The same model with scores that are uncorrelated and alike, and the spread of those."""

    def allowing_for_skew(self) -> Response:
        """The same model, with columns shrunk if their scores have long tails."""
        return self

    def row_moments(self, predictors: Array) -> tuple[Array, Array]:
        """Each row's score and its variance at a dispersion of 1, with a row for each predictor.

        ``predictors`` are as from `predictors`. The weights are left out.
        """
        residuals = np.atleast_2d(self.target.T - predictors)
        return residuals, np.ones(residuals.shape)

    def working(self, predictor: Array) -> tuple[Any, float]:
        """The squared loss that matches this one around one predictor, and the mean variance."""
        return self, 1.0

    @abstractmethod
    def held_out_deviance(self, test: Rows) -> Callable[[Array], Array]:
        """The function that gives the mean loss on other rows, for each row of a stack of w."""

    def warn_if_uneven(self) -> None:
        """Warn if one part of y would decide a cross-validation alone."""
        return

    def predictors(self, coefs: Array) -> Array:
        """The linear predictor on all rows of X, less any offset, for each row of ``coefs``."""
        fixed = np.array([self.fixed_coef(w) for w in coefs])
        return self.design.combine(coefs) + fixed @ self.design.fixed

    def to_user_units(self, w: Array) -> tuple[Array, Any]:
        return self.design.to_user_units(w, self.fixed_coef(w))
