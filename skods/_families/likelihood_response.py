"""A target from an exponential family."""

from __future__ import annotations

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design import Features, Rows
from .._design.least_squares import LeastSquares
from .._utils.memory import require_memory
from .._utils.typing import Array
from .._utils.warnings import warn
from .family import Family
from .linear_response import LinearResponse
from .profiled_likelihood import Likelihood
from .response import Response
from .score_operator import BlockScores, DesignScores, Scores

# A working weight under this share of the largest would only amplify rounding errors.
_LIGHTEST = 1e-12


class GeneralisedResponse(Response):
    """With ``even_scores``, Z is scaled so that all scores have one variance at w = 0."""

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
        self._used = np.flatnonzero(rows.weights)
        fixed = features.fixed_part(rows)
        basis = np.vstack([np.ones((int(features.center), target.size)), fixed.basis])
        self._likelihood = self._likelihood_on(basis)
        start = self._likelihood.null.fixed_coef @ basis
        if even_scores:
            self._linear, self.curvature = self.working(start)
            self.design, self.b = self._linear.design, self.curvature * self._linear.b
            self._likelihood = self._likelihood_on(self.design.fixed)
        else:
            residual = np.zeros(target.size)
            residual[self._used] = self._likelihood.y - self._likelihood.null.mean
            self.design, self.b = features.scan(fixed, residual)
        # The fixed part leaves nothing but rounding error of a constant or separated target.
        null, y = self._likelihood.null, self._likelihood.y
        if (np.abs(y - null.mean) <= 1e-12 * (y.max() or 1.0)).all():
            self.b = np.zeros(self.n_features)

    def _likelihood_on(self, fixed: Array) -> Likelihood:
        y, shares, offset = (x[self._used] for x in (self.target, self.rows.shares, self.offset))
        return Likelihood(self.family, y, shares, offset, fixed[:, self._used])

    def working(self, predictor: Array) -> tuple[LinearResponse, float]:
        """The squared loss that matches this one around a predictor, and the mean variance."""
        mean, variance = self.family.moments(predictor + self.offset)
        variance = np.maximum(variance, _LIGHTEST * variance[self._used].max())
        target = predictor + (self.target - mean) / variance
        linear = LinearResponse(self.features, self.rows.scaled(variance), target)
        return linear, float(self.rows.shares @ variance)

    def on(self, rows: Rows) -> GeneralisedResponse:
        features = self.features.filled(rows)
        return GeneralisedResponse(
            features, rows, self.target, self.family, self.offset, self.even_scores
        )

    def linearised(self) -> LinearResponse:
        return self._linear

    def operator(self) -> Scores:
        return DesignScores(self.design, self._likelihood, self._used, np.arange(self.n_features))

    def fixed_coef(self, w: Array) -> Array:
        fitted = self.design.combine(w[None])[0, self._used]
        return self._likelihood.profile(fitted, self._likelihood.null.fixed_coef).fixed_coef

    def deviances(self, predictors: Array) -> Array:
        return self.family.deviances(self.target, predictors + self.offset)

    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        columns, w = np.flatnonzero(selected), np.zeros(self.n_features)
        if not columns.size:
            return w
        size = columns.size * (columns.size + self.target.size)
        require_memory(4 * size, f"Refitting {columns.size} features", "Set refit_ols=False.")
        block = np.ascontiguousarray(self.design.take(columns, self._used).T)
        w[columns], bounded = _maximise(self._likelihood, block, self.b[columns], positive)
        if report and not bounded:
            warn(
                f"The {columns.size} selected features separate y, wholly or in part, so the "
                "unpenalised fit does not exist and its coefficients are arbitrarily large. Set "
                "refit_ols=False, or select fewer.",
                ConvergenceWarning,
            )
        return w


def _maximise(likelihood: Likelihood, block: Array, b: Array, positive: bool) -> tuple[Array, bool]:
    """The maximum-likelihood coefficients by Newton's method, and whether there are any."""
    w, fixed = np.zeros(b.size), likelihood.null.fixed_coef
    scores = BlockScores(likelihood, block, np.ones(b.size), likelihood.null)
    present = first = likelihood.deviance(w @ block, fixed)
    for _ in range(100):
        fit = LeastSquares(scores.derivatives(w, w)[0], b + scores.bend(w))
        step = (fit.non_negative_coef() if positive else fit.coef) - w
        size = np.abs(step @ block).max()
        if size < 1e-6:
            return w + step, True
        step *= min(1.0, 10 / size)
        for _ in range(30):
            fitted = (w + step) @ block
            fixed = likelihood.profile(fitted, fixed).fixed_coef
            gain = present - likelihood.deviance(fitted, fixed)
            if gain >= 0 or size < 0.01:
                break
            step /= 2
        w, present = w + step, present - gain
        if size > 0.1 and gain < 1e-9 * first:
            break
    return w, False
