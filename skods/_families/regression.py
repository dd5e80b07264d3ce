"""The maximum of a likelihood on a few columns, by Newton's method.

It serves the intercept and covariates at every step of a solve, ``refit_ols``, the effects in a
summary, and the leads of credible sets.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._design import Design
from .._design.least_squares import LeastSquares
from .._design.repeated import gather, spread
from .._utils.lazy import lazy
from .._utils.memory import require_memory
from .._utils.threads import slices
from .._utils.typing import Array
from .likelihood import Expansion, Likelihood

_MOST_STEPS = 100
# A direction with less than the first share of the usual information is *flat*: its columns depend
# on each other, or they separate y and have no optimum. The second share is rounding error.
_FLAT, _ROUNDING = 1e-10, 1e-13
# A step that moves no predictor by more than the first always pays. None moves one by more than
# the second, or than the fit already does.
_SAFE_CHANGE, _LONGEST_CHANGE = 0.5, 10.0
_ENTRIES_AT_ONCE = 2**22


class Information(NamedTuple):
    """H between the coefficients. ``root @ root.T`` is its inverse, bounded where it is flat."""

    root: Array
    #: For each column of the root, its share of the usual information, or a lower bound on that.
    shares: Array

    @property
    def is_flat(self) -> Array:
        return self.shares <= _FLAT

    def solve(self, vectors: Array) -> Array:
        return vectors.dot(self.root).dot(self.root.T)


class Maximum(NamedTuple):
    #: Each column's coefficients on the contrasts, one column after another.
    coef: Array
    gradient: Array
    #: These may be from before the last, negligible step.
    predictors: Array
    expansion: Expansion
    information: Information


class Regression:
    """``block`` has a column in each row, and ``norms`` are their root mean squares.

    ``usual`` is the information on a column whose norm is 1, where nothing separates y. With a
    ``penalty`` matrix P, it takes ``coef' P coef / 2`` off the log likelihood.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        block: Any,
        norms: Array,
        usual: float,
        penalty: Array | None = None,
    ) -> None:
        self.likelihood, self.block, self._penalty = likelihood, block, penalty
        self._contrasts, self._usual = likelihood.contrasts, usual
        scales = np.where(norms > 0, norms, 1.0) * math.sqrt(usual)
        self._units = 1 / scales.repeat(len(self._contrasts))
        self._unit_squares = np.outer(self._units, self._units)

    def combine(self, coefs: Array) -> Array:
        """The change to the predictors for each row of ``coefs``."""
        changes = spread(coefs, self._contrasts) @ self.block
        return changes.reshape(len(coefs), self._contrasts.shape[1], -1)

    def correlate(self, vectors: Array) -> Array:
        """The transpose of `combine`."""
        products = self.block @ vectors.reshape(-1, vectors.shape[-1]).T
        return gather(products.T, self._contrasts)

    def maximise(self, base: Array, coef: Array, precision: float, n_positive: int = 0) -> Maximum:
        """From ``coef``, until a step moves no predictor by over ``precision``.

        The predictors are ``base`` plus the columns' part. The first ``n_positive`` coefficients
        are kept from falling under zero.
        """
        if not coef.size:
            expansion = self.likelihood.expand(base)
            nothing = Information(np.empty((0, 0)), coef)
            return Maximum(coef, expansion.gradient, base, expansion, nothing)
        predictors = base + self.combine(coef[None])[0]
        for _ in range(_MOST_STEPS):
            expansion = self.likelihood.expand(predictors)
            slopes, matrix = self.correlate(expansion.gradient)[0], expansion.products(self.block)
            if self._penalty is not None:
                slopes, matrix = slopes - self._penalty @ coef, matrix + self._penalty
            information = self._decompose(matrix)
            step = self._newton_step(information, slopes)
            if n_positive and (coef + step)[:n_positive].min() < 0:
                step = _bounded_step(matrix, slopes, coef, n_positive)
            change = self.combine(step[None])
            size = np.abs(change).max()
            # Where information is scarce, rounding errors alone make steps that gain nothing.
            if not size > precision or slopes.dot(step) < _FLAT**2 * self._usual:
                gradient = expansion.gradient - expansion.times(change)[0]
                return Maximum(
                    coef + step, gradient, predictors + change[0], expansion, information
                )
            length = 1.0
            if size > _SAFE_CHANGE:
                longest = max(_LONGEST_CHANGE, np.abs(predictors - base).max()) / size
                # Only a whole step is sure to stay within the bounds.
                longest = min(longest, 1.0) if n_positive else longest
                length = self._search(predictors, change[0], coef, step, longest, size)
            coef, predictors = coef + length * step, predictors + length * change[0]
        # Only a fit that runs off takes so long, and it has no information to offer.
        information = information._replace(shares=np.zeros(coef.size))
        return Maximum(coef, expansion.gradient, predictors, expansion, information)

    def maximise_nearby(self, base: Array, coef: Array, precision: float) -> Maximum:
        """`maximise`, with far less overhead for one coefficient that is close to its best.

        That is the intercept, in every evaluation of a solve.
        """
        if coef.size != 1:
            return self.maximise(base, coef, precision)
        column, level = self.block[0], coef.item()
        for _ in range(_MOST_STEPS):
            predictors = (base + level * column).reshape(1, -1)
            expansion = self.likelihood.expand(predictors)
            image = expansion.times(self.block)
            slope, curvature = column.dot(expansion.gradient[0]), column.dot(image[0])
            if not curvature > max(_FLAT * self._usual, abs(slope) * self._reach / _SAFE_CHANGE):
                break
            level += (step := slope / curvature)
            if abs(step) * self._reach <= precision:
                root, share = np.array([[curvature**-0.5]]), np.array([curvature / self._usual])
                information = Information(root, share)
                gradient = expansion.gradient - step * image
                return Maximum(np.array([level]), gradient, predictors, expansion, information)
        return self.maximise(base, np.array([level]), precision)

    @lazy
    def _reach(self) -> float:
        return float(np.abs(self.block).max())

    def _newton_step(self, information: Information, slopes: Array) -> Array:
        """Flat directions follow the others, which they would hold back, but never move alone."""
        pulls = slopes.dot(information.root)
        if information.shares[0] <= _FLAT:
            # A start that is far off can be flat too, but there a step still promises much.
            is_idle = information.is_flat & (pulls**2 < self._usual)
            is_last = (pulls[~is_idle] ** 2).sum() < _FLAT**2 * self._usual
            pulls[is_idle & (is_last | (information.shares == 0))] = 0.0
        return information.root.dot(pulls)

    def _search(
        self, predictors: Array, change: Array, coef: Array, step: Array, limit: float, size: float
    ) -> float:
        """Halve a long step until it pays, or double it while that pays more, as on a run off."""

        def value(length: float) -> float:
            return self._value(predictors + length * change, coef + length * step)

        present, length = self._value(predictors, coef), min(1.0, limit)
        while not (reached := value(length)) >= present and length * size > _SAFE_CHANGE:
            length /= 2
        while 1 <= length <= limit / 2 and (further := value(2 * length)) > reached:
            length, reached = 2 * length, further
        return length

    def _value(self, predictors: Array, coef: Array) -> float:
        penalty = 0.0 if self._penalty is None else coef @ self._penalty @ coef / 2
        return self.likelihood.value(predictors) - penalty

    def _decompose(self, matrix: Array) -> Information:
        matrix = matrix * self._unit_squares
        if not np.isfinite(matrix).all():
            return Information(matrix * np.nan, np.zeros(len(matrix)))
        floor = _ROUNDING * max(1.0, matrix.diagonal().max())
        with suppress(np.linalg.LinAlgError):
            root = np.linalg.inv(np.linalg.cholesky(matrix)).T
            least = 1 / np.vdot(root, root)
            if least > max(floor, _FLAT):
                return Information(self._units[:, None] * root, np.full(len(root), least))
        shares, axes = np.linalg.eigh(matrix)
        root = self._units[:, None] * axes / np.sqrt(np.maximum(shares, floor))
        return Information(root, shares * (shares > floor))

    def count_flat(self, expansion: Expansion) -> int:
        return int(self._decompose(expansion.products(self.block)).is_flat.sum())

    def errors(self, maximum: Maximum) -> Array:
        """The standard errors at a dispersion of 1, with a row for each linear predictor.

        A coefficient that takes part in a flat direction has none.
        """
        expected = maximum.expansion.expected_products(self.block)
        information = maximum.information if expected is None else self._decompose(expected)
        is_flat, shape = information.is_flat, (self._units.size, -1, len(self.block))
        loadings = spread(information.root.T, self._contrasts).reshape(shape) ** 2
        # The share of each coefficient that lies along each direction, whatever its information.
        parts = loadings / ((information.root.T / self._units) ** 2).sum(axis=1)[:, None, None]
        is_finite = parts[is_flat].sum(axis=0) < 1e-8 * parts.sum(axis=0)
        return np.where(is_finite, np.sqrt(loadings[~is_flat].sum(axis=0)), np.nan)


def _bounded_step(matrix: Array, slopes: Array, coef: Array, count: int) -> Array:
    """The quadratic's best step that leaves the first ``count`` coefficients at zero or above."""
    b, cross = slopes + matrix @ coef, matrix[:count, count:]
    free = LeastSquares(matrix[count:, count:], b[count:])
    first = LeastSquares(*free.leaves(cross, matrix[:count, :count], b[:count])).non_negative_coef()
    rest = LeastSquares(matrix[count:, count:], b[count:] - first @ cross).coef
    return np.append(first, rest) - coef


class StreamedColumns:
    """A block that is too large to hold: some columns of Z and then ``fixed``, on some rows.

    It reads X anew for each product, and for each ``block[:, rows]``.
    """

    __array_ufunc__ = None  # so that ``array @ block`` comes here

    def __init__(self, design: Design, columns: Array, fixed: Array, used: Array) -> None:
        self._design, self._columns, self._fixed, self._used = design, columns, fixed, used
        self.shape = columns.size + len(fixed), used.size
        self._pieces = slices(used.size, _ENTRIES_AT_ONCE // len(self))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        used = self._used[key[1]]
        purpose = f"Refitting {self._columns.size} features"
        require_memory(4 * len(self) * used.size, purpose, "Select fewer.")
        is_run = used[-1] - used[0] + 1 == used.size
        block = self._design.take(self._columns, slice(used[0], used[-1] + 1) if is_run else used)
        return np.vstack([block.T, self._fixed[:, key[1]]])

    def __matmul__(self, vectors: Array) -> Array:
        return np.sum([self[:, rows] @ vectors[rows] for rows in self._pieces], axis=0)

    def __rmatmul__(self, coefs: Array) -> Array:
        return np.hstack([coefs @ self[:, rows] for rows in self._pieces])
