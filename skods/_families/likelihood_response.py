"""A target that is fitted by its family's likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design import Design, Features, Rows
from .._design.fixed import FixedPart
from .._design.least_squares import LeastSquares
from .._design.repeated import spread
from .._utils.columns import NO_COLUMNS
from .._utils.memory import require_memory
from .._utils.typing import Array
from .._utils.vectors import greatest
from .._utils.warnings import warn
from .exponential_family import ExponentialFamily, IndependentRows
from .family import Family
from .linear_response import LinearResponse
from .profiled_likelihood import ProfiledLikelihood
from .response import Response
from .score_operator import BlockScores, DesignScores, Scores

#: A working weight under this share of the largest would only amplify rounding errors.
LIGHTEST = 1e-12
# The fit has run off along a direction that is left with less than this share of the information.
_SEPARATED = 1e-9


class LikelihoodResponse(Response):
    """With ``even_scores``, Z is scaled so that all scores have one variance at w = 0."""

    #: The covariates that have no finite coefficient, even at w = 0.
    separated = NO_COLUMNS
    #: Z, with one column for each of X's.
    _base: Design
    _likelihood: ProfiledLikelihood
    _linear: Any

    def __init__(
        self,
        features: Features,
        rows: Rows,
        target: Array,
        family: Family,
        offset: Array,
        even_scores: bool,
    ) -> None:
        super().__init__(features, rows, target)
        self.family, self.offset, self.even_scores = family, offset, even_scores
        self._used = rows.weights.nonzero()[0]

    def _basis(self, fixed: FixedPart) -> Array:
        return np.concatenate([np.ones((int(fixed.center), self.offset.size)), fixed.basis])

    def _separated_covariates(self, fixed: FixedPart, variance: float) -> Array:
        """``variance`` is the family's if the covariates had no effect."""
        if not len(fixed.basis):
            return NO_COLUMNS
        values, vectors = np.linalg.eigh(self._likelihood.information(self._likelihood.null))
        involved = np.zeros(fixed.covariates.size, dtype=bool)
        for vector in vectors.T[values < _SEPARATED * variance]:
            spreads = self.features.storage.take(self._used, fixed.covariates).std(axis=0)
            for coef in spread(vector[None], self._likelihood.mixing):
                slopes = fixed.to_user_units(coef[-len(fixed.basis) :])[0]
                involved |= np.abs(slopes) * spreads > 1e-4
        return fixed.covariates[involved]

    def on(self, rows: Rows) -> LikelihoodResponse:
        features = self.features.filled(rows)
        return type(self)(features, rows, self.target, self.family, self.offset, self.even_scores)

    def linearised(self) -> Any:
        return self._linear

    def operator(self) -> Scores:
        base = self._base
        return DesignScores(base, self._likelihood, self._used, np.arange(base.n_features))

    def fixed_coef(self, w: Array) -> Array:
        start = self._likelihood.null.fixed_coef
        return self._profile(w).fixed_coef if start.size else start

    def _profile(self, w: Array) -> Any:
        fitted = self.design.combine(w[None])[0][..., self._used].ravel()
        return self._likelihood.profile(fitted, self._likelihood.null.fixed_coef)

    def _unpenalised(self, selected: Array, positive: bool) -> tuple[Array, bool]:
        """The maximum-likelihood w, and whether there is one."""
        chosen, w = selected.reshape(-1, self.width).any(axis=1), np.zeros(self.n_features)
        columns, entries = np.flatnonzero(chosen), chosen.repeat(self.width)
        if not columns.size:
            return w, True
        size = (columns.size * self.width) ** 2 + columns.size * self.offset.size
        require_memory(4 * size, f"Refitting {columns.size} features", "Set refit_ols=False.")
        block = np.ascontiguousarray(self._base.take(columns, self._used).T)
        w[entries], bounded = _maximise(self._likelihood, block, self.b[entries], positive)
        return w, bounded

    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        w, bounded = self._unpenalised(selected, positive)
        if report and not bounded:
            warn(
                f"The {self.count_columns(selected)} selected features separate y, wholly or in "
                "part, so the unpenalised fit does not exist and its coefficients are arbitrarily "
                "large. Set refit_ols=False, or select fewer.",
                ConvergenceWarning,
            )
        return w


class GeneralisedResponse(LikelihoodResponse):
    """For an `ExponentialFamily`."""

    family: ExponentialFamily
    _likelihood: IndependentRows

    def __init__(
        self,
        features: Features,
        rows: Rows,
        target: Array,
        family: ExponentialFamily,
        offset: Array,
        even_scores: bool,
    ) -> None:
        super().__init__(features, rows, target, family, offset, even_scores)
        fixed = features.fixed_part(rows)
        basis = self._basis(fixed)
        self._likelihood = self._likelihood_on(basis)
        null, y = self._likelihood.null, self._likelihood.y
        if len(fixed.basis):
            level = family.level(y, self._likelihood.shares, np.zeros(y.size))
            self.separated = self._separated_covariates(fixed, family.noise_level(level) ** -2)
        if even_scores:
            predictor = null.fixed_coef @ basis
            self._linear, self.curvature = self.working(predictor)
            self.design, self.b = self._linear.design, self.curvature * self._linear.b
            start = self.design.fixed @ (self.design.rows.shares * predictor)
            self._likelihood = self._likelihood_on(self.design.fixed, start)
        else:
            residual = np.zeros(target.size)
            residual[self._used] = y - null.mean
            self.design, self.b = features.scan(fixed, residual)
        self._base = self.design
        # The fixed part leaves nothing but rounding error of a constant or separated target.
        if greatest(np.abs(y - self._likelihood.null.mean)) <= 1e-12 * (greatest(y) or 1.0):
            self.b = np.zeros(self.n_features)

    def _likelihood_on(self, fixed: Array, start: Array | None = None) -> IndependentRows:
        y, shares, offset = (x[self._used] for x in (self.target, self.rows.shares, self.offset))
        return IndependentRows(self.family, y, shares, offset, fixed[:, self._used], start)

    def working(self, predictor: Array) -> tuple[LinearResponse, float]:
        """The squared loss that matches this one around a predictor, and the mean variance."""
        mean, variance = self.family.moments(predictor + self.offset)
        variance = np.maximum(variance, LIGHTEST * variance[self._used].max())
        target = predictor + (self.target - mean) / variance
        linear = LinearResponse(self.features, self.rows.scaled(variance), target)
        return linear, float(self.rows.shares @ variance)

    def deviances(self, predictors: Array) -> Array:
        return self.family.deviances(self.target, predictors + self.offset)


def _maximise(
    likelihood: ProfiledLikelihood, block: Array, b: Array, positive: bool
) -> tuple[Array, bool]:
    """The maximum-likelihood coefficients by Newton's method, and whether there are any."""
    w, fixed = np.zeros(b.size), likelihood.null.fixed_coef
    scores = BlockScores(likelihood, block, np.ones(len(block)), likelihood.null)
    present = first = likelihood.deviance(scores.fitted(w[None])[0], fixed)
    for _ in range(100):
        fit = LeastSquares(scores.derivatives(w, w)[0], b + scores.bend(w))
        step = (fit.non_negative_coef() if positive else fit.coef) - w
        size = np.abs(scores.fitted(step[None])).max()
        if size < 1e-6:
            return w + step, True
        step *= min(1.0, 10 / size)
        for _ in range(30):
            fitted = scores.fitted((w + step)[None])[0]
            fixed = likelihood.profile(fitted, fixed).fixed_coef
            gain = present - likelihood.deviance(fitted, fixed)
            if gain >= 0 or size < 0.01:
                break
            step /= 2
        w, present = w + step, present - gain
        if size > 0.1 and gain < 1e-9 * first:
            break
    return w, False
