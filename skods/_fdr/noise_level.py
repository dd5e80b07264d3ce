"""The ways to estimate the ordered selector's noise level, among which a response chooses."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._design.repeated import repeated_columns
from .._families import LikelihoodResponse, LinearResponse, MultiTargetResponse, Response
from .._fitting.solve import Settings, missed
from .._utils.typing import Array
from ..penalties._resolve import ordered_norm
from ..penalties._term import OrderedTerm
from ..solvers._problem import Point
from .noise import estimate_noise, refitted_sigma, unless_separated
from .noise_covariance import estimate_whitening

# A change of sigma under this share is the last.
_SETTLED = 0.01


class NoiseLevelSearch:
    """A `NoiseSearch` for an ordered selector with this ``fdr`` and these ``lambdas``."""

    def __init__(self, response: Response, fdr: float, lambdas: Any, settings: Settings) -> None:
        self._columns, self._fdr, self._lambdas = response.columns, fdr, lambdas
        self._settings, n = settings, response.n_samples
        self.alpha_per_sigma = 1 / math.sqrt(n) if response.features.standardize else 1 / n
        self._norms: dict[int, OrderedTerm] = {}
        #: A solution near the noise level that was found, if the search has one.
        self.last_point: Point | None = None

    def norm(self, width: int) -> OrderedTerm:
        """The ordered norm for noise of size 1, with so many coefficients for each column."""
        if width not in self._norms:
            entries = repeated_columns(self._columns, width)
            self._norms[width] = ordered_norm(entries, self._fdr, self._lambdas)
        return self._norms[width]

    def by_least_squares(self, response: LinearResponse, usual: float = 0.0) -> float:
        sigma = estimate_noise(response, self.norm(1), self.alpha_per_sigma, self._settings)
        if not usual:
            return sigma
        # It takes several columns to separate y by chance, so what one leaves is believed.
        scales = np.where(response.design.column_scale > 0, response.design.column_scale, np.inf)
        after_one = refitted_sigma(response, np.abs(response.b / scales).max() ** 2, 0)
        return float(unless_separated(sigma, min(usual, after_one)))

    def whitening(
        self, response: MultiTargetResponse, are_classes: bool = False
    ) -> tuple[Array, float]:
        return estimate_whitening(response, self.alpha_per_sigma, self._fdr, are_classes)

    def by_own_residual(self, response: LikelihoodResponse, sigma: float) -> float:
        """Alternate between a fit and the spread of its scores, while that falls.

        On independent columns, a null score varies as the residual does. So the next column to
        enter meets its Benjamini-Hochberg threshold if its lambda is that threshold times this
        spread. Least squares cannot say what it is for a partial likelihood or for several classes.
        """
        settings, norm = self._settings, self.norm(response.width)
        widening, labels = self._widening(response.width), norm.membership
        # A known dispersion keeps the spread from falling far, unless the fit separates y.
        lowest = sigma * (0.5 if response.likelihood.least_dispersion is None else 1e-3)
        problem = settings.pose(response, norm.copy(), norm.copy(), self.alpha_per_sigma * sigma)
        while True:
            problem = problem.at(self.alpha_per_sigma * sigma)
            solution = settings.solve(response, problem, self.last_point)
            settings.warn_if_missed(missed(solution), "The noise estimate")
            self.last_point, used = solution.point, np.flatnonzero(solution.point.w)
            count = used.size if labels is None else np.unique(labels[used]).size
            spread = response.score_spread(solution.point.w)
            previous, sigma = sigma, max(spread / widening[min(count, widening.size - 1)], lowest)
            if not sigma < (1 - _SETTLED) * previous:
                return sigma

    def _widening(self, width: int) -> Array:
        """The lambdas over the Benjamini-Hochberg thresholds."""
        if not isinstance(self._lambdas, str):
            return np.ones(1)
        entries = repeated_columns(self._columns, width)
        plain = ordered_norm(entries, self._fdr, "bh")
        return (self.norm(width).lambdas / plain.lambdas)[: entries.n_candidates]
