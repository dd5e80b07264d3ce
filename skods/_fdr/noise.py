"""The noise level, by alternating selection and least squares (Bogdan et al. 2015).

With far more columns than rows, each falsely selected column soaks up a good part of the noise,
and the plain alternation slides towards zero. So each refit keeps only the selected columns that
pay for the search over all columns, and the alternation ends when that score stops improving.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betaln

from .._design.least_squares import forward_selection, forward_selection_of_groups
from .._families import LinearResponse, MultiTargetResponse, Response
from .._fitting.duplicates import count_distinct_rows
from .._fitting.solve import Settings, missed
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from ..penalties._term import Term
from ..solvers import PDSP
from ..solvers._problem import Point, Problem
from ..solvers._working_set import admit, embed, grow

# On noiseless data, the smallest alpha relative to y that float64 can still certify.
_SMALLEST_ALPHA = 1e-6
# Narrower designs are cheaper to check in full at every round than to shortlist.
_SHORTLIST_FROM = 5000
# Signals inflate sigma and so hide each other. A stalled search also tries this many runners-up.
_RUNNERS_UP = 100
# They were not selected, so they must beat the score by odds of thousands to one.
_DECISIVE = 8.0
# A fit that leaves under this share of a family's own noise has separated y.
_SEPARATED = 0.1


def require_several_samples(response: LinearResponse | MultiTargetResponse) -> None:
    if response.y_scale > 0 and response.degrees <= 0:
        raise ValueError(
            "The noise level cannot be estimated from one sample or less: sample_weight counts "
            f"repeats of each row, and sums to {response.n_samples:g}. If the weights are inverse "
            "variances, pass weight_kind='precision'."
        )


def noise_floor(response: Response, alpha_per_sigma: float) -> float:
    """The least noise that can be certified, relative to the spread of y."""
    return min(_SMALLEST_ALPHA * float(response.design.column_scale.max()) / alpha_per_sigma, 1e-2)


def unless_separated(estimates: Any, usual: float) -> Any:
    """Classes and counts always have noise. Where a fit leaves none, take the ``usual`` level."""
    is_separated = estimates < _SEPARATED * usual
    if np.any(is_separated):
        warn(
            "A few columns all but separate y, so its noise cannot be estimated, and the family's "
            "own is used. Rare columns can do that by chance to a small class or to rare events, "
            "and then the FDR may be above fdr: drop such columns, or use CredibleSetSelector.",
            FDRWarning,
        )
    return np.where(is_separated, usual, estimates)


def room_for_columns(response: Response, n_varying: int) -> tuple[int, int]:
    """Half of the distinct rows, and the most columns in a fit that estimates the noise."""
    rows = response.degrees
    if response.has_rows:
        rows = min(rows, count_distinct_rows(response) - len(response.design.fixed))
    # With enough columns to fit anything, half of the rows are kept for the noise.
    return int(rows / 2), int(rows / 2) if n_varying >= rows else n_varying


def residual_sigma(
    response: LinearResponse, explained: Any, rank: Any, alpha_per_sigma: float
) -> Any:
    """The noise level that a least-squares fit leaves, never under what can be certified."""
    squares = response.n_samples * np.maximum(response.y_scale**2 - explained, 0.0)
    floor = noise_floor(response, alpha_per_sigma) * response.y_scale
    return np.maximum(np.sqrt(squares / (response.degrees - rank)), floor)


def refitted_sigma(response: LinearResponse, explained: Any, rank: Any) -> Any:
    return residual_sigma(response, explained, rank, 1 / math.sqrt(response.n_samples))


def estimate_noise(
    response: LinearResponse, norm: Term, alpha_per_sigma: float, settings: Settings
) -> float:
    if response.y_scale == 0:
        return 0.0
    require_several_samples(response)
    settings = replace(settings, solver=PDSP())  # so that sigma does not depend on the solver
    search = _Search(response, alpha_per_sigma, settings)
    whole = settings.pose(response, norm.copy(), norm.copy(), search.alpha)
    point = whole.origin()

    if whole.size < _SHORTLIST_FROM:
        search.settle(whole, point)
    else:
        # Settle on a shortlist of columns, then make one pass over X to see if it was enough.
        inside = np.zeros(whole.size, dtype=bool)
        while point.residual > settings.tol and grow(whole, point, inside):
            columns = np.flatnonzero(inside)
            shortlist = whole.restrict(columns)
            inner = search.settle(shortlist, point.restrict(columns))
            whole = whole.at(search.alpha)
            point = whole.evaluate(*(embed(x, columns, whole.size) for x in (inner.w, inner.v)))
    settings.warn_if_missed(search.missed, "The noise estimate")
    return search.sigma


class _Search:
    def __init__(
        self, response: LinearResponse, alpha_per_sigma: float, settings: Settings
    ) -> None:
        self.response = response
        self.alpha_per_sigma = alpha_per_sigma
        self.settings = settings
        self.missed: list[float] = []
        self.n_varying = int(np.count_nonzero(response.design.column_scale))
        self.half_of_rows, self.most_columns = room_for_columns(response, self.n_varying)
        groups = response.design.groups
        self.n_units = self.n_varying if groups is None else int(np.count_nonzero(groups.ranks))
        self.sigma, self.score = self._best_of(np.zeros(1))

    @property
    def alpha(self) -> float:
        return self.alpha_per_sigma * self.sigma

    def _best_of(self, explained: Array, ranks: Array | None = None) -> tuple[float, float]:
        """Sigma and score (lower is better) of the best among fits on 0, 1, 2... units."""
        counts, p = np.arange(explained.size), self.n_units
        ranks = counts if ranks is None else ranks
        sigmas = residual_sigma(self.response, explained, ranks, self.alpha_per_sigma)
        log_subsets = -math.log(p + 1) - betaln(p - counts + 1, counts + 1)
        # Each column's gain is weighed by the degrees of freedom that were left to it.
        gains = np.diff(np.log(sigmas), prepend=np.log(sigmas[0]))
        misfit = np.cumsum((self.response.degrees - ranks) * gains)
        scores = misfit + log_subsets + ranks
        return float(sigmas[scores.argmin()]), float(scores.min())

    def settle(self, problem: Problem, point: Point) -> Point:
        """Alternate until the score stops falling, which it must. Returns the last solution."""
        settings = self.settings
        while True:
            problem = problem.at(self.alpha)
            solution = settings.solver._solve(
                problem, point, settings.tol, settings.max_iter, settings.progress
            )
            self.missed += missed(solution)
            point = solution.point
            support = np.flatnonzero(point.w)
            settings.progress.say(f"sigma {self.sigma:.6g} selects {support.size} features")
            if not (
                self._refit(problem, support, self.most_columns, margin=1e-3)
                or self._refit(
                    problem, _with_runners_up(problem, point), self.half_of_rows, _DECISIVE
                )
            ):
                return point

    def _refit(self, problem: Problem, columns: Array, most: int, margin: float) -> bool:
        """Take the best fit on up to ``most`` of ``columns``, if it wins by ``margin``."""
        gram, b = problem.gram.block(columns), problem.b[columns]
        labels = problem.penalty.membership
        if labels is None:
            sigma, score = self._best_of(forward_selection(gram, b, most)[1])
        else:
            sigma, score = self._best_of(
                *forward_selection_of_groups(gram, b, labels[columns], most)
            )
        improves = score < self.score - margin
        if improves:
            self.sigma, self.score = sigma, score
        return improves


def _with_runners_up(problem: Problem, point: Point) -> Array:
    inside, labels = point.w != 0, problem.penalty.membership
    priority = problem.constraint.priority(point.correlations)
    if labels is None:
        admit(priority, _RUNNERS_UP, inside)
        return np.flatnonzero(inside)
    chosen, by_group = np.bincount(labels, inside) > 0, np.empty(labels.max() + 1)
    by_group[labels] = priority
    admit(by_group, _RUNNERS_UP // 4, chosen)
    return np.flatnonzero(chosen[labels])
