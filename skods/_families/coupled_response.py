"""A target whose likelihood is a `CoupledLikelihood`: several classes, or survival times."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from scipy.special import chdtri

from .._design import Design, Features, Rows
from .._design.repeated import RepeatedDesign, spread
from .._design.rescaled import RescaledDesign
from .._utils.typing import Array
from .coupled_likelihood import CoupledFamily, CoupledLikelihood
from .likelihood_response import LIGHTEST, LikelihoodResponse
from .linear_response import LinearResponse
from .multi_target_response import MultiTargetResponse
from .standard_errors import spreads, user_units

# Scores with a larger p-value than this are far from selection, whatever their tails.
_NOTABLE = 0.02
_ENTRIES_AT_ONCE = 2**19


class CoupledResponse(LikelihoodResponse):
    _likelihood: CoupledLikelihood
    _linear: LinearResponse | MultiTargetResponse

    def __init__(
        self,
        features: Features,
        rows: Rows,
        target: Array,
        family: CoupledFamily,
        offset: Array,
        even_scores: bool,
    ) -> None:
        super().__init__(features, rows, target, family, offset, even_scores)
        used, fixed = self._used, features.fixed_part(rows)
        is_count = rows.counts is rows.weights
        self._weights = weights = (rows.weights if is_count else rows.shares * rows.n_samples)[used]
        self._exact = family.exact(target, weights, used)
        self._null_fit = self._exact.levels[:, None]
        self._set_likelihood(self._basis(fixed), rows, self._exact.contrasts)
        null = self._likelihood.null
        residuals = np.zeros((self._exact.n_predictors, len(target)))
        if (np.abs(null.gradient) > 1e-10 * weights).any():  # or only rounding error is left
            residuals[:, used] = null.gradient / weights
        self.separated = self._separated_covariates(fixed, self._likelihood.mean_variance)
        if not even_scores:
            base = features.scan(fixed)[0]
            self._set(
                base, self._exact.contrasts, base.correlate(self._exact.contrasts @ residuals)
            )
            return

        mixing = self._exact.contrasts
        if len(mixing) > 1:
            variance = null.expansion.products(np.ones((1, weights.size)), mixing) / weights.sum()
            values, vectors = np.linalg.eigh(variance)
            mixing = (vectors / np.sqrt(np.maximum(values, LIGHTEST))).T @ mixing
        variances = np.zeros(len(target))
        variances[used] = null.expansion.row_variances(mixing) / weights
        variances = np.maximum(variances, LIGHTEST * variances.max())
        working, weighted = mixing @ residuals / variances, rows.scaled(variances)
        self.curvature = float(rows.shares @ variances)
        if len(mixing) == 1:
            self._linear = LinearResponse(features, weighted, working[0])
            base = self._linear.design
        else:
            self._linear = MultiTargetResponse(features, weighted, working.T)
            base = self._linear.design.base
        self._set(base, mixing, self.curvature * self._linear.b.reshape(-1, len(mixing)).T)

    def _set_likelihood(self, basis: Array, rows: Rows, mixing: Array) -> None:
        """``basis`` is orthonormal on ``rows``. The search starts from the last null fit."""
        used, basis = self._used, basis[int(self.family.has_baseline) :, self._used]
        guess, offset = (self._null_fit * rows.shares[used]) @ basis.T, self.offset[used]
        likelihood = CoupledLikelihood(self._exact, self._weights, offset, basis, mixing, guess)
        self._null_fit = spread(likelihood.null.fixed_coef[None], mixing) @ basis
        self._likelihood = likelihood

    def _set(self, base: Design, mixing: Array, b: Array) -> None:
        self._base = self.design = base
        if mixing.shape[1] > 1:
            self.design = RepeatedDesign(base, mixing, self.features.columns(base))
        self.b, self.width, self.n_features = b.T.ravel(), len(mixing), b.size
        if self.even_scores:
            self._set_likelihood(base.fixed, base.rows, mixing)

    def allowing_for_skew(self) -> CoupledResponse:
        """Shrink the columns whose scores have a long tail on the side where they lie.

        Those have few carriers, and meet few events or a rare class. As in Bernstein's inequality,
        a score's variance is raised by a third of its size times its relative third cumulant.
        """
        base, likelihood = self._base, self._likelihood
        squares = np.where(base.column_scale > 0, base.column_scale**2, np.inf)
        b = self.b.reshape(-1, self.width)
        coefs = b / (self.curvature * squares[:, None])
        statistics = self.n_samples * np.einsum("ij,ij->i", b, coefs)
        notable, factors = (
            np.flatnonzero(statistics > chdtri(self.width, _NOTABLE)),
            np.ones(len(b)),
        )
        for some in np.array_split(notable, 1 + notable.size * self._used.size // _ENTRIES_AT_ONCE):
            for j, column in zip(some.tolist(), base.take(some, self._used).T):
                skews = likelihood.null.expansion.row_skews(coefs[j] @ likelihood.mixing)
                third = (column * column * column) @ skews
                factors[j] = (1 + max(third, 0.0) / (3 * statistics[j])) ** -0.5
        twin = copy.copy(self)
        twin._set(RescaledDesign(base, factors), likelihood.mixing, b.T * factors)
        return twin

    def whitened(self, whitening: Array) -> CoupledResponse:
        twin, b = copy.copy(self), self.b.reshape(-1, self.width).T
        twin._linear = self._linear.whitened(whitening)  # type: ignore[assignment]
        twin._set(self._base, whitening @ self._likelihood.mixing, whitening @ b)
        return twin

    def fixed_coef(self, w: Array) -> Array:
        return self._for_design(super().fixed_coef(w))

    def _for_design(self, coef: Array) -> Array:
        """From the likelihood's coefficients on the fixed part."""
        if self.family.has_baseline:
            return np.append(0.0, coef)
        return spread(coef[None], self._likelihood.mixing)

    def predictors(self, coefs: Array) -> Array:
        """Along a path, each fixed part is close to the last one."""
        likelihood, fitted = self._likelihood, self.design.combine(coefs)
        fixed, predictors = likelihood.null.fixed_coef, []
        for own in fitted:
            if fixed.size:
                fixed = likelihood.profile(own[..., self._used].ravel(), fixed).fixed_coef
            predictors.append(own + self._for_design(fixed) @ self.design.fixed)
        return np.array(predictors)

    def score_spread(self, w: Array) -> float:
        """The spread of a null column's scores at ``w``, on the scale of the ordered ``sigma``."""
        likelihood = self._likelihood
        now, first = (
            ((likelihood.mixing @ profile.gradient) ** 2 / self._weights).sum()
            for profile in (self._profile(w), likelihood.null)
        )
        # With one predictor, the family itself gives the variance of the scores at w = 0.
        at_zero, linear = self.curvature, self._linear
        if isinstance(linear, MultiTargetResponse):
            at_zero = (linear.y**2 @ linear.rows.shares).mean() * self.n_samples / self.degrees
        return math.sqrt(at_zero * now / first)

    def refit_with_errors(self, columns: Array) -> tuple[Array, Array]:
        """The likeliest fit on these columns of X and its standard errors, by linear predictor."""
        entries = np.isin(np.arange(self.n_features) // self.width, columns)
        w, bounded = self._unpenalised(entries, False)
        effects = np.atleast_2d(self.to_user_units(w)[0])[:, columns]
        if not (bounded and columns.size):
            return np.nan * effects, np.nan * effects
        mixing, block = self._likelihood.mixing, self._base.take(columns, self._used).T
        information = self._likelihood.derivatives(
            self._profile(w), block, np.zeros(mixing.shape[1] * self._used.size), False
        )[0]
        combinations = np.kron(user_units(self._base, columns), mixing)
        errors = spreads(self.n_samples * information, combinations).reshape(columns.size, -1).T
        return effects, errors

    def held_out_deviances(self, coefs: Array, test: Rows) -> Array:
        predictors = (self.predictors(coefs) + self.offset).reshape(
            len(coefs), -1, self.offset.size
        )
        # A few rows have hardly any partial likelihood of their own, so they are judged by what
        # they add to that of the training rows (Verweij and van Houwelingen 1993).
        both = self.family.exact(self.target, self.rows.weights + test.weights)
        gains = [both.value(own) - self._exact.value(own[:, self._used]) for own in predictors]
        return -2 * np.array(gains) / test.weights.sum()

    def to_user_units(self, w: Array) -> tuple[Array, Any]:
        coef, intercept = super().to_user_units(w)
        return coef, 0.0 if self.family.has_baseline else intercept
