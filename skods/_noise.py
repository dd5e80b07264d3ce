"""The noise level, by alternating selection and least squares (Bogdan et al. 2015)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import betaln

from ._design import Design, DesignGram
from ._least_squares import LeastSquares
from ._solve import Settings, missed
from ._typing import Array
from .penalties._sorted_l1 import SortedL1Term
from .solvers import PDSP
from .solvers._problem import Point, Problem
from .solvers._working_set import embed, grow

_MAX_ROUNDS = 100
# On noiseless data, the smallest alpha relative to y that float64 can still certify.
_SMALLEST_ALPHA = 1e-6
# Narrower designs are cheaper to check in full at every round than to shortlist.
_SHORTLIST_FROM = 5000


def residual_degrees(design: Design) -> float:
    return design.n_samples - design.center


def residual_sigma(design: Design, fit: LeastSquares) -> float:
    squares = design.n_samples * max(design.y_scale**2 - fit.explained, 0.0)
    return math.sqrt(squares / (residual_degrees(design) - fit.rank))


def noise_floor(design: Design, alpha_per_sigma: float) -> float:
    relative = _SMALLEST_ALPHA * float(design.column_scale.max()) / alpha_per_sigma
    return design.y_scale * min(relative, 1e-2)


def estimate_noise(
    design: Design, sequence: Array, alpha_per_sigma: float, settings: Settings
) -> float:
    """Return a sigma that the least-squares residuals of its own selection agree with."""
    if design.y_scale == 0:
        return 0.0
    if residual_degrees(design) <= 0:
        raise ValueError(
            "The noise level cannot be estimated from one sample or less: sample_weight counts "
            f"repeats of each row, and sums to {design.n_samples:g}. Scale it up, or pass sigma."
        )
    search = _Search(design, alpha_per_sigma, replace(settings, solver=PDSP()))
    sigma = search.sigma_for(LeastSquares(np.empty((0, 0)), np.empty(0)))
    terms = SortedL1Term(sequence), SortedL1Term(sequence)
    whole = Problem(DesignGram(design), design.b, *terms, alpha_per_sigma * sigma)
    point = whole.origin()

    if whole.size < _SHORTLIST_FROM:
        sigma, _ = search.settle(whole, point, sigma)
    else:
        # Settle on a shortlist of columns, then make one pass over X to see if it was enough.
        inside = np.zeros(whole.size, dtype=bool)
        while point.residual > settings.tol and grow(whole, point, inside):
            columns = np.flatnonzero(inside)
            shortlist = whole.restrict(columns)
            sigma, inner = search.settle(shortlist, shortlist.adopt(point, columns), sigma)
            whole = whole.at(alpha_per_sigma * sigma)
            point = whole.evaluate(*(embed(x, columns, whole.size) for x in (inner.w, inner.v)))
    settings.warn_if_missed(search.missed, "The noise estimate")
    return sigma


class _Search:
    def __init__(self, design: Design, alpha_per_sigma: float, settings: Settings) -> None:
        self.design = design
        self.alpha_per_sigma = alpha_per_sigma
        self.settings = settings
        self.missed: list[float] = []
        self.n_varying = int(np.count_nonzero(design.column_scale))
        self.floor = noise_floor(design, alpha_per_sigma)

    def sigma_for(self, fit: LeastSquares) -> float:
        return max(residual_sigma(self.design, fit), self.floor)

    def is_saturated(self, rank: int) -> bool:
        """Whether so many columns were picked that they would fit noise as well as signal."""
        rows = min(residual_degrees(self.design), self.design.max_rank - self.design.center)
        left = residual_degrees(self.design) - rank
        return left <= 0 or (rank > rows / 2 and self.n_varying >= rows)

    def evidence_against(self, rank: int, sigma: float) -> float:
        """The extended BIC, which charges for the search over columns."""
        n, p = self.design.n_samples, self.n_varying
        log_subsets = -math.log(p + 1) - betaln(p - rank + 1, rank + 1)
        misfit = n * math.log(sigma**2 * (residual_degrees(self.design) - rank))
        return misfit + rank * math.log(n) + 2 * log_subsets

    def settle(self, problem: Problem, point: Point, sigma: float) -> tuple[float, Point]:
        """Iterate from ``sigma`` until a selection repeats. Returns sigma and its solution."""
        settings = self.settings
        seen: dict[bytes, int] = {}
        sigmas, points, evidence = [sigma], [], [math.inf]
        for _ in range(_MAX_ROUNDS):
            problem = problem.at(self.alpha_per_sigma * sigmas[-1])
            solution = settings.solver._solve(
                problem, point, settings.tol, settings.max_iter, settings.progress
            )
            self.missed += missed(solution)
            point = solution.point
            points.append(point)
            support = np.flatnonzero(point.w)
            settings.progress.say(f"sigma {sigmas[-1]:.6g} selects {support.size} features")
            if support.tobytes() in seen:
                # In a cycle, the largest level is the cautious one.
                first = seen[support.tobytes()]
                best = first + int(np.argmax(sigmas[first:]))
                return sigmas[best], points[best]
            seen[support.tobytes()] = len(sigmas)
            fit = LeastSquares(problem.gram.block(support), problem.b[support])
            if self.is_saturated(fit.rank) or not solution.converged:
                break
            sigmas.append(self.sigma_for(fit))
            evidence.append(self.evidence_against(fit.rank, sigmas[-1]))
        # The estimate is sliding towards zero. Keep the most credible selection met on the way.
        best = int(np.argmin(evidence[: len(points)]))
        return sigmas[best], points[best]
