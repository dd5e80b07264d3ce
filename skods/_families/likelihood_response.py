"""A target that is fitted by its family's likelihood."""

from __future__ import annotations

import copy
import math
from typing import Any, Callable

import numpy as np
from scipy.special import chdtri
from sklearn.exceptions import ConvergenceWarning

from .._design import Design, Features, Rows
from .._design.fixed import FixedPart
from .._design.gram import affordable_entries
from .._design.repeated import SINGLE, RepeatedDesign, spread
from .._design.rescaled import RescaledDesign
from .._utils.memory import require_refit_memory
from .._utils.typing import Array
from .._utils.warnings import warn
from .family import Family
from .linear_response import LinearResponse
from .multi_target_response import MultiTargetResponse
from .profiled_likelihood import ProfiledLikelihood
from .regression import Maximum, Regression, StreamedColumns
from .response import NoiseSearch, Response
from .score_operator import DesignScores, Scores

# A working weight under this share of the largest would only amplify rounding errors.
_LIGHTEST = 1e-12
# Where y is separated, less than this share of the scores, or of their variance, is left.
_SEPARATED = 1e-6
# Newton's method squares the error, so after a step this short the next would be negligible.
_REFIT_PRECISION = 1e-4
# Scores with a larger p-value than this are far from selection, whatever their tails.
_NOTABLE = 0.02
_ENTRIES_AT_ONCE = 2**19


class LikelihoodResponse(Response):
    """With ``even_scores``, Z is scaled so that all scores have one variance at w = 0."""

    family: Family
    #: Z, with one column for each of X's, and how its coefficients reach the linear predictors.
    _base: Design
    _mixing: Array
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
        self._used = used = rows.weights.nonzero()[0]
        #: Whether the weights are frequencies. Precisions are scaled to sum to n.
        self.is_counted = rows.counts is rows.weights
        weights = rows.weights if self.is_counted else rows.shares * rows.n_samples
        #: That of the rows with weight.
        self.likelihood = family.likelihood(target[used], weights[used])

        fixed = features.fixed_part(rows)
        n_intercepts = int(fixed.center and not family.has_baseline)
        self._basis = np.concatenate([np.ones((n_intercepts, offset.size)), fixed.basis])
        self._profile = ProfiledLikelihood(self.likelihood, offset[used], self._basis[:, used])
        #: The covariates that have no finite coefficient, even at w = 0.
        self.separated = self._separated_covariates(fixed)
        if even_scores:
            self._scan_evenly(self._null_scores())
        else:
            self._scan(fixed, self._null_scores())

    def _separated_covariates(self, fixed: FixedPart) -> Array:
        information, involved = (
            self._profile.null.information,
            np.zeros(fixed.covariates.size, bool),
        )
        for vector in information.root.T[information.is_flat] if len(fixed.basis) else ():
            spreads = self.features.storage.take(self._used, fixed.covariates).std(axis=0)
            for coef in spread(vector[None] / np.linalg.norm(vector), self.likelihood.contrasts):
                slopes = fixed.to_user_units(coef[-len(fixed.basis) :])[0]
                involved |= np.abs(slopes) * spreads > 1e-4
        return fixed.covariates[involved]

    def _null_scores(self) -> Array:
        """Zero if the fixed part leaves nothing but rounding error of y, or separates all of it."""
        gradient = self._profile.null.gradient
        negligible = (_SEPARATED if self.separated.size else 1e-12) * self._profile.usual
        return self._by_row(gradient) * (np.abs(gradient).sum() > negligible)

    def _by_row(self, weighted: Array) -> Array:
        """From the likelihood's weighted terms, each row's own. Rows with no weight have 0."""
        values = np.zeros((*weighted.shape[:-1], self.offset.size))
        values[..., self._used] = weighted / self.likelihood.weights
        return values

    def _scan(self, fixed: FixedPart, scores: Array) -> None:
        scores = self.likelihood.contrasts @ scores
        base, b = self.features.scan(fixed, scores[0])
        b = np.vstack([b, base.correlate(scores[1:])]) if len(scores) > 1 else b[None]
        self._set(base, self.likelihood.contrasts, b)

    def _scan_evenly(self, scores: Array) -> None:
        """Weigh the rows by their variances, after making those of the classes' scores alike."""
        mixing, null = self.likelihood.contrasts, self._profile.null.expansion
        if len(mixing) > 1:
            variance = null.products(np.ones((1, self._used.size))) / self._profile.total
            values, vectors = np.linalg.eigh(variance)
            # A class that the covariates separate has no variance left, and nothing to explain.
            kept = values >= _SEPARATED * values[-1]
            mixing = (vectors[:, kept] / np.sqrt(np.maximum(values[kept], _LIGHTEST))).T @ mixing
        variances = _bounded(self._by_row(null.row_variances(mixing)))
        working, rows = mixing @ scores / variances, self.rows.scaled(variances)
        self.curvature = float(self.rows.shares @ variances)
        if len(mixing) == 1:
            self._linear = LinearResponse(self.features, rows, working[0])
            base = self._linear.design
        else:
            self._linear = MultiTargetResponse(self.features, rows, working.T)
            base = self._linear.design.base
        self._set(base, mixing, self.curvature * self._linear.b.reshape(-1, len(mixing)).T)

    def _set(self, base: Design, mixing: Array, b: Array) -> None:
        self._base, self._mixing, self.design = base, mixing, base
        if mixing.shape[1] > 1:
            self.design = RepeatedDesign(base, mixing, self.features.columns(base))
        self.b, self.width, self.n_features = b.T.ravel(), len(mixing), b.size

    def on(self, rows: Rows) -> LikelihoodResponse:
        features = self.features.filled(rows)
        return type(self)(features, rows, self.target, self.family, self.offset, self.even_scores)

    def with_target(self, target: Array) -> LikelihoodResponse:
        """The same model of another encoded target."""
        arguments = self.features, self.rows, target, self.family, self.offset, self.even_scores
        return type(self)(*arguments)

    def operator(self) -> Scores:
        columns = np.arange(self._base.n_features)
        return DesignScores(self._profile, self._mixing, self._base, self._used, columns)

    # The squared loss that stands in for this one.

    def linearised(self) -> Any:
        return self._linear

    def row_moments(self, predictors: Array) -> tuple[Array, Array]:
        expansion = self.likelihood.expand(np.atleast_2d(predictors + self.offset)[:, self._used])
        return self._by_row(expansion.gradient), self._by_row(expansion.diagonal())

    def working(self, predictor: Array) -> tuple[LinearResponse, float]:
        expansion = self.likelihood.expand((predictor + self.offset)[None, self._used])
        variances = _bounded(self._by_row(expansion.row_variances(SINGLE)))
        target = predictor + self._by_row(expansion.gradient[0]) / variances
        linear = LinearResponse(self.features, self.rows.scaled(variances), target)
        return linear, float(self.rows.shares @ variances)

    # The ordered selector's noise.

    def allowing_for_skew(self) -> LikelihoodResponse:
        """Shrink the columns whose scores have a long tail on the side where they lie.

        Those have few carriers, and meet few events or a rare class. As in Bernstein's inequality,
        a score's variance is raised by a third of its size times its relative third cumulant.
        """
        if not self.likelihood.has_row_skews:
            return self
        base, null = self._base, self._profile.null.expansion
        squares = np.where(base.column_scale > 0, base.column_scale**2, np.inf)
        b = self.b.reshape(-1, self.width)
        coefs = b / (self.curvature * squares[:, None])
        statistics = self.n_samples * np.einsum("ij,ij->i", b, coefs)
        notable = np.flatnonzero(statistics > chdtri(self.width, _NOTABLE))
        factors = np.ones(len(b))
        for some in np.array_split(notable, 1 + notable.size * self._used.size // _ENTRIES_AT_ONCE):
            for j, column in zip(some.tolist(), base.take(some, self._used).T):
                third = (column * column * column) @ null.row_skews(coefs[j] @ self._mixing)
                factors[j] = (1 + max(third, 0.0) / (3 * statistics[j])) ** -0.5
        twin = copy.copy(self)
        twin._set(RescaledDesign(base, factors), self._mixing, b.T * factors)
        return twin

    def noise_level(self, search: NoiseSearch) -> tuple[LikelihoodResponse, float]:
        if not self.b.any():
            return self, self.curvature * self._linear.noise_level(search)[1]
        if self.likelihood.scores_are_residuals:
            usual = math.sqrt((self.likelihood.least_dispersion or 1.0) / self.curvature)
            return self, self.curvature * search.by_least_squares(self._linear, usual)
        if self.width == 1:
            return self, search.by_own_residual(self, self.score_spread(np.zeros(self.b.size)))
        whitening, sigma = search.whitening(self._linear, are_classes=True)
        twin, b = copy.copy(self), self.b.reshape(-1, self.width).T
        twin._linear = self._linear.whitened(whitening)
        twin._set(self._base, whitening @ self._mixing, whitening @ b)
        return twin, search.by_own_residual(twin, self.curvature * sigma)

    def score_spread(self, w: Array) -> float:
        """The spread of a null column's scores at ``w``, on the scale of the ordered ``sigma``."""
        fit = self._profile.at(self._fitted(w[None])[0][:, self._used])
        now, first = (
            ((self._mixing @ own.gradient) ** 2 / self.likelihood.weights).sum()
            for own in (fit, self._profile.null)
        )
        # With one predictor and a known dispersion, the family gives their variance at w = 0.
        at_zero, linear = self.curvature, self._linear
        if self.likelihood.n_predictors > 1 or self.likelihood.least_dispersion is not None:
            squares = np.mean(linear.y**2 @ linear.rows.shares)
            at_zero = self.curvature**2 * squares * self.n_samples / self.degrees
        return math.sqrt(at_zero * now / first)

    # From w to predictions.

    def _fitted(self, coefs: Array) -> Array:
        return self.design.combine(coefs).reshape(len(coefs), self.likelihood.n_predictors, -1)

    def _fixed_part(self, fitted: Array) -> Array:
        if not self._basis.size:
            return np.zeros(fitted.shape)
        coef = self._profile.at(fitted.take(self._used, axis=1)).coef
        return spread(coef[None], self.likelihood.contrasts).dot(self._basis)

    def predictors(self, coefs: Array) -> Array:
        predictors = np.array([own + self._fixed_part(own) for own in self._fitted(coefs)])
        return predictors if self.likelihood.n_predictors > 1 else predictors[:, 0]

    def fixed_coef(self, w: Array) -> Array:
        part, design = self._fixed_part(self._fitted(w[None])[0]), self._base
        coefs = (part * design.rows.shares) @ design.fixed.T
        return coefs if len(coefs) > 1 else coefs[0]

    def to_user_units(self, w: Array) -> tuple[Array, Any]:
        coef, intercept = super().to_user_units(w)
        return coef, 0.0 if self.family.has_baseline else intercept

    def held_out_deviance(self, test: Rows) -> Callable[[Array], Array]:
        """By what the rows add to the likelihood of the training rows.

        On their own, a few have hardly any partial likelihood (Verweij and van Houwelingen 1993).
        """
        both = self.family.likelihood(self.target, self.rows.weights + test.weights)
        train, total = self.likelihood, test.weights.sum()

        def deviances(coefs: Array) -> Array:
            predictors = self.predictors(coefs).reshape(len(coefs), train.n_predictors, -1)
            return np.array(
                [
                    2 * (train.value(own.take(self._used, axis=1)) - both.value(own)) / total
                    for own in predictors + self.offset
                ]
            )

        return deviances

    # The unpenalised fit.

    def _regress(self, columns: Array, positive: bool = False) -> tuple[Regression, Maximum]:
        """On these columns of Z, and then the fixed part."""
        profile, size = self._profile, columns.size * len(self.likelihood.contrasts)
        require_refit_memory(size, "Select fewer, or set refit_ols=False.")
        block: Any = StreamedColumns(self._base, columns, profile.fixed, self._used)
        if math.prod(block.shape) <= affordable_entries(self._base):
            block = block[:, :]
        norms = np.append(self._base.column_scale[columns], np.ones(len(profile.fixed)))
        regression = Regression(self.likelihood, block, norms, profile.usual)
        start = np.append(np.zeros(size), profile.null.coef)
        fit = regression.maximise(profile.offset, start, _REFIT_PRECISION, size * positive)
        return regression, fit

    def unpenalised(self, selected: Array, positive: bool = False) -> tuple[Array, bool]:
        """The maximum-likelihood w, and whether there is one."""
        w = np.zeros((self._base.n_features, self.width))
        columns = np.flatnonzero(selected.reshape(w.shape).any(axis=1))
        if not columns.size:
            return w.ravel(), True
        regression, fit = self._regress(columns, positive)
        coefs = fit.coef.reshape(-1, len(self.likelihood.contrasts))[: columns.size]
        w[columns] = coefs @ np.linalg.pinv(self._mixing @ self._profile.to_contrasts)
        # Copies, and covariates that separate y, are flat from the start.
        n_flat = int(fit.information.is_flat.sum())
        is_bounded = not n_flat or n_flat <= regression.count_flat(self._profile.null.expansion)
        return w.ravel(), is_bounded

    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        w, is_bounded = self.unpenalised(selected, positive)
        if report and not is_bounded:
            warn(
                f"The {self.count_columns(selected)} selected features separate y, wholly or in "
                "part, so the unpenalised fit does not exist and its coefficients are arbitrarily "
                "large. Set refit_ols=False, or select fewer.",
                ConvergenceWarning,
            )
        return w

    def refit_with_errors(self, columns: Array) -> tuple[Array, Array]:
        regression, fit = self._regress(columns)
        effects = spread(fit.coef[None], self.likelihood.contrasts)
        errors = regression.errors(fit) * math.sqrt(self._dispersion(fit))
        return effects[:, : columns.size], errors[:, : columns.size]

    def _dispersion(self, fit: Maximum) -> float:
        """Pearson's estimate, unless the family's variance is known. Precisions have no scale."""
        least = self.likelihood.least_dispersion if self.is_counted else 0.0
        squares = None if least is None else self.likelihood.pearson_squares(fit.predictors)
        if least is None or squares is None:
            return 1.0
        degrees = self.n_samples - fit.coef.size
        return max(float(squares.sum()) / degrees, least) if degrees > 0 else math.nan


def _bounded(variances: Array) -> Array:
    return np.maximum(variances, _LIGHTEST * variances.max())
