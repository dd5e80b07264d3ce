"""Squared loss."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .._design import DesignGram, Features, Gram, Rows
from .._design.fixed import FixedPart
from .._design.least_squares import LeastSquares
from .._design.scaled import LARGEST, ROUNDING, SMALLEST, out_of_range
from .._utils.memory import require_refit_memory
from .._utils.typing import Array
from .._utils.vectors import dot, greatest, least
from .response import NoiseSearch, Response


def split_target(fixed: FixedPart, target: Array) -> tuple[Array, Array, float]:
    """The coefficients of the fixed part, what it leaves, and the root mean square of that."""
    rows = fixed.rows
    seen = target if rows.n_used == target.size else target[rows.weights > 0]
    base = target.item(rows.anchor) if fixed.center else 0.0
    size = max(greatest(seen) - base, base - least(seen))
    if size > LARGEST or 0 < size < SMALLEST:
        raise out_of_range("y")
    coef, y = fixed.split(target)
    scale = math.sqrt(dot(rows.shares * y, y))
    sizes, first = list(map(abs, coef.tolist())), int(fixed.center)
    # A projection rounds more than a mean.
    if scale <= ROUNDING * (sum(sizes[:first]) + 1e3 * sum(sizes[first:])):
        return coef, np.zeros_like(y), 0.0
    return coef, y, scale


class LinearResponse(Response):
    """``y`` is the target less its fixed part, and ``b = Z'y / n``."""

    _operator: Gram | None = None

    def __init__(self, features: Features, rows: Rows, target: Array) -> None:
        super().__init__(features, rows, target)
        fixed = features.fixed_part(rows)
        self._fixed_coef, self.y, self.y_scale = split_target(fixed, target)
        self.design, self.b = features.scan(fixed, self.y)

    def on(self, rows: Rows) -> LinearResponse:
        return LinearResponse(self.features.filled(rows), rows, self.target)

    def linearised(self) -> LinearResponse:
        return self

    def largest_target(self) -> LinearResponse:
        return self

    def operator(self) -> Gram:
        self._operator = DesignGram(self.design)
        return self._operator

    def block(self, columns: Array) -> Array:
        """The latest operator has usually formed it."""
        return (self._operator or self.operator()).block(columns)

    def fixed_coef(self, w: Array) -> Array:
        return self._fixed_coef

    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        columns = np.flatnonzero(selected)
        require_refit_memory(columns.size, "Select fewer, or set refit_ols=False.")
        fit = LeastSquares(self.design.gram(columns), self.b[columns])
        w = np.zeros(self.n_features)
        w[columns] = fit.non_negative_coef() if positive else fit.coef
        return w

    def noise_level(self, search: NoiseSearch) -> tuple[LinearResponse, float]:
        return self, search.by_least_squares(self)

    def held_out_deviance(self, test: Rows) -> Callable[[Array], Array]:
        return lambda coefs: (self.target - self.predictors(coefs)) ** 2 @ test.shares
