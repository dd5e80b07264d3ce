"""A family's likelihood, and the quadratic that matches it around the centre."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._families.regression import Regression
from ..._utils.typing import Array
from ..prior import SMALLEST_RIDGE, largest_ridge
from ..statistics import Exact
from .rows import RowStatistics, canonical_axes, units_of

# A weight under this share of the largest would only amplify rounding errors.
_LIGHTEST = 1e-10
# Newton's method ends with a step that moves no predictor by more than this.
_PRECISION = 1e-4
# Weights whose logarithms differ by this, in root mean square, cannot stand for each other.
_STALE = 0.35
# One count where hardly any was expected must not set the dispersion of all.
_LARGEST_PEARSON = 25.0


class FamilyStatistics(RowStatistics):
    """A coefficient of 1 is one standard error of the empty model."""

    learns = True
    #: The quadratic's slopes, for each output and row.
    _slopes: Array

    def __init__(self, response: Any, prior_weights: Array) -> None:
        self._features, rows = response.features, response.rows
        design = self._features.scan(self._features.fixed_part(rows))[0]
        super().__init__(design, prior_weights, response.target)
        self._is_counted = response.is_counted
        weights = rows.weights if self._is_counted else rows.shares * rows.n_samples
        self.likelihood = response.family.likelihood(response.target, weights)
        self._known_offset = np.tile(response.offset, (self.likelihood.n_predictors, 1))
        self._dispersion = self._least_dispersion = 1.0
        self._set_first_mixing(weights)
        q, self._fixed_rows = self.mixing.shape[1], design.fixed
        self.centre = np.zeros((q, design.n_features))
        null = np.atleast_2d(response.predictors(np.zeros((1, response.b.size)))[0])
        self._fixed = np.linalg.pinv(self.mixing) @ (null * rows.shares) @ design.fixed.T
        self._null = self._predictors = null + self._known_offset
        if not self._is_counted:
            self._least_dispersion = self._spread_of_scores(0.0)
        self._learn_dispersion(0.0, is_first=True)
        if self.likelihood.kernel is None:
            raise ValueError(f"family={response.family.name!r} has no kernel for credible sets.")
        self._maximise(np.empty(0, np.int64), np.empty(0))
        self._reweigh()
        axes = canonical_axes(self.scores)
        self.mixing, self._fixed = self.mixing @ axes, axes.T @ self._fixed
        self.scores, self.residual = axes.T @ self.scores, axes.T @ self.residual
        self._slopes = axes.T @ self._slopes

    def _set_first_mixing(self, weights: Array) -> None:
        """Classes get outputs whose scores are uncorrelated, with none of them special."""
        self.mixing, self._blend = np.ones((1, 1)), np.ones(1)
        if self.likelihood.n_predictors > 1:
            slopes = self.likelihood.expand(self._known_offset).gradient
            slopes = slopes - np.outer(slopes.sum(axis=1), weights / weights.sum())
            information = slopes / np.where(weights > 0, weights, 1.0) @ slopes.T
            values, vectors = np.linalg.eigh(information)
            self.mixing = vectors[:, 1:] / np.sqrt(values[1:])
            #: Each row's weight is this blend of its predictors' curvatures.
            self._blend = 1 / (values.size * information.diagonal())

    def _derivatives(self, predictors: Array) -> tuple[Array, Array]:
        """The slopes for each output, and one curvature for each row."""
        expansion = self.likelihood.expand(predictors)
        return (
            self.mixing.T @ expansion.gradient / self._dispersion,
            self._blend @ expansion.diagonal() / self._dispersion,
        )

    def _maximise(self, columns: Array, ridges: Array) -> None:
        """The likeliest fit of these columns and the fixed part. Sets the predictors."""
        held = self.centre.copy()
        held[:, columns] = 0.0
        base = self._known_offset + self.offset + self.mixing @ self.design.combine(held)
        block = self._fixed_rows
        if columns.size:
            block = np.vstack([self.design.take(columns).T, block])
        # The likelihood's coefficients are on its contrasts, and it leaves out the dispersion.
        to_outputs = self.likelihood.contrasts @ np.linalg.pinv(self.mixing).T
        information = self._dispersion * to_outputs @ to_outputs.T
        penalty = np.kron(np.diag(np.append(ridges, np.zeros(len(self._fixed_rows)))), information)
        usual = information.diagonal().mean()
        regression = Regression(self.likelihood, block, np.ones(len(block)), usual, penalty)
        start = np.hstack([self.centre[:, columns], self._fixed]).T @ np.linalg.inv(to_outputs)
        fit = regression.maximise(base, start.ravel(), _PRECISION)
        coefs = (fit.coef.reshape(start.shape) @ to_outputs).T
        held[:, columns] = coefs[:, : columns.size]
        self.centre, self._fixed, self._predictors = held, coefs[:, columns.size :], fit.predictors

    def _degrees(self, n_fitted: float) -> float:
        return max(self.free_rows - n_fitted, self.free_rows / 4, 1e-9)

    def _spread_of_scores(self, n_fitted: float) -> float:
        """Their variance over what the likelihood says it is."""
        expansion = self.likelihood.expand(self._predictors)
        slopes, curvatures = expansion.gradient, expansion.diagonal()
        squares = (slopes**2 / np.maximum(self.design.rows.counts, 1e-300)).sum()
        return squares / max(curvatures.sum(), 1e-300) * self.n_rows / self._degrees(n_fitted)

    def _spread_of_counts(self, n_fitted: float) -> float:
        """The same in the mean row, which is what a rare column sees."""
        squares = self.likelihood.pearson_squares(self._predictors)
        largest = _LARGEST_PEARSON * self.likelihood.usual_dispersion
        capped = np.minimum(squares, largest * self.design.rows.counts)
        return capped.sum() / self._degrees(n_fitted)

    def _learn_dispersion(self, n_fitted: float, is_first: bool = False) -> None:
        """Then rescale the outputs, so that the weights of the empty model sum to 1."""
        n_fitted += self.spent
        self.likelihood = self.likelihood.dispersed(
            self._predictors, n_fitted + len(self._fixed_rows)
        )
        least = self.likelihood.least_dispersion
        self.is_provisional = is_first and least is not None and self.likelihood.is_overdispersed
        if least is not None:
            spreads = self._spread_of_scores(n_fitted), self._spread_of_counts(n_fitted)
            self._dispersion = max(*spreads, least)
            # Before there are leads, strong signals would pass for dispersion and stay hidden.
            if self.is_provisional:
                self._dispersion = max(min(*spreads, self.likelihood.usual_dispersion), least)
        elif not self._is_counted:
            self._dispersion = max(self._spread_of_scores(n_fitted), self._least_dispersion)
        scale = max(self._derivatives(self._null)[1].sum(), 1e-100) ** -0.5
        self.mixing, self._blend = self.mixing * scale, self._blend * scale**2
        self.centre, self._fixed = self.centre / scale, self._fixed / scale

    def _reweigh(self) -> None:
        rows, weights = self.design.rows, self._derivatives(self._predictors)[1]
        used = rows.weights > 0
        each = np.divide(weights, rows.shares, out=np.zeros(used.size), where=used)
        each = np.maximum(each, _LIGHTEST * each.max() + 1e-200)
        self.roots, self._known_rows = np.sqrt(each * rows.shares), {}
        _, values, vectors = np.linalg.svd(self._fixed_rows * self.roots, full_matrices=False)
        self.basis = vectors[values > 0]
        self.weighted = self._features.scan(self._features.fixed_part(rows.scaled(each)))[0]
        if self.design.groups is None:
            theirs = units_of(self.weighted) * (self.weighted.column_scale > 0)
            ratios = np.divide(
                self.column_units(), theirs, out=np.zeros(theirs.size), where=theirs != 0
            )
            self.diagonal = (self.roots**2).sum() * ratios**2
        else:
            everyone = np.arange(self.design.n_features)
            parts = (self.rooted(everyone[part]) for part in self.batches(everyone.size))
            self.diagonal = np.concatenate([(part**2).sum(axis=1) for part in parts])
        self._set_residual()

    def _set_residual(self) -> None:
        self.residual = self.without_fixed_part(
            self.unrooted(self._derivatives(self._predictors)[0])
        )
        self._slopes, self.squares = self.residual * self.roots, 0.0

    def weighted_as(self, other: FamilyStatistics) -> FamilyStatistics:
        used = self.roots > 0
        larger = np.maximum(self.roots, other.roots)[used] ** 2
        ratios = self.roots[used] / other.roots[used]
        if larger @ np.log(ratios**2) ** 2 > _STALE**2 * larger.sum():
            return self
        twin = self._twin()
        for name in ("roots", "basis", "diagonal", "weighted", "_known_rows"):
            setattr(twin, name, getattr(other, name))
        twin._set_residual()
        return twin

    def fitted(self, leads: Array) -> FamilyStatistics:
        twin, columns = self._twin(), self.units.columns(leads)
        twin.centre = np.zeros_like(self.centre)
        twin.centre[:, columns] = self.centre[:, columns]
        if np.setdiff1d(self.support, columns).size:
            twin._start_from_the_better(self.ridge_fit(leads))
        ridge = min(self.ridge(leads), largest_ridge(self.n_outputs) / 10)
        for turn in range(6):
            twin._maximise(columns, self.ridges(leads, ridge))
            before = twin.mixing
            twin._learn_dispersion(columns.size)
            former, ridge = ridge, max(twin.ridge(leads), SMALLEST_RIDGE)
            moved = np.log(np.abs(twin.mixing).max() / np.abs(before).max())
            if turn and abs(moved) < 0.02 and abs(np.log(ridge / former)) < 0.3:
                break
        twin._reweigh()
        return twin

    def unrestrained(self, leads: Array) -> tuple[FamilyStatistics, Array] | None:
        return (self.fitted(leads), leads) if self.is_provisional else None

    def _start_from_the_better(self, centre: Array) -> None:
        """Dropping a column can leave the others far off, and so can the quadratic's step."""
        rest = self._known_offset + self.offset + self.mixing @ (self._fixed @ self._fixed_rows)
        starts = [self.centre, centre, np.zeros_like(centre)]
        self.centre = max(
            starts, key=lambda c: self.likelihood.value(rest + self.mixing @ self.design.combine(c))
        )

    def moved(self, centre: Array, offset: Array | float) -> FamilyStatistics:
        twin = self._twin()
        twin.centre, twin.offset = centre, offset
        twin._maximise(np.empty(0, np.int64), np.empty(0))
        twin._set_residual()
        return twin

    def _scores(self) -> Array:
        return self.products(self.residual)

    def gram(self, columns: Array) -> Array:
        if self.design.groups is not None:
            rooted = self.rooted(columns)
            return rooted @ rooted.T
        block, scales = self.weighted.gram(columns), np.sqrt(self.diagonal[columns])
        block *= scales
        block *= scales[:, None]
        return block

    def _cross(self, columns: Array) -> Array:
        if self.design.groups is not None:
            return self.products(self.rooted(columns))
        scales = np.sqrt(self.diagonal).astype(np.float32)
        return self.weighted.cross(columns) * scales * scales[columns, None]

    def exact(self, columns: Array, rooted: Any = None) -> Exact:
        """``rooted`` gives the columns' directions, if more than the fixed part adapts to them."""
        directions = np.empty((columns.size + len(self.basis), self.roots.size), np.float32)
        for part in self.batches(columns.size):
            directions[part] = self.unrooted((rooted or self.rooted)(columns[part]))
        directions[columns.size :] = self.unrooted(self.basis)
        return Exact(
            directions=directions,
            predictors=np.ascontiguousarray(self._predictors),
            mixing=np.ascontiguousarray(self.mixing),
            slopes=np.ascontiguousarray(self._slopes),
            curvatures=self.roots**2,
            data=self.likelihood.data,
            dispersion=self._dispersion,
        )

    def coefficients(self) -> tuple[Array, Array]:
        return self._in_user_units(self.mixing @ self.centre, self.mixing @ self._fixed)
