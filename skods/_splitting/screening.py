"""A generous choice of columns, which should miss no signal and be few enough to test."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._design import Gram
from .._design.least_squares import LeastSquares, forward_selection
from .._families import LinearResponse
from .._fdr.noise import refitted_sigma
from .._fitting.duplicates import NEAR_COPY, duplicate_sets
from .._fitting.solve import Settings, missed
from .._utils.typing import Array
from ..penalties._term import OrderedTerm
from ..solvers._run import Solution
from ..solvers._working_set import admit

_SCREENING_NOISE = 0.3
_ALPHA_STEP = 0.6
# The cost of a solve grows with the cube of its support. With room for more columns than this,
# the ordered selector only makes a start, and forward selection goes on from there.
_MOST_BY_PATH = 120
_START = 60
_SPARE_RUNNERS_UP = 500
_LEAST_Z = 1.6


@dataclass(frozen=True)
class Screened:
    #: The columns to test, one for each set of duplicates.
    columns: Array
    #: The screened columns that these rows could not separate from those.
    redundant: Array
    #: The sets of duplicates that were screened. Each is tested as its first column.
    duplicates: list[Array]
    n_iter: int
    residual: float
    missed: list[float]


def screen(
    response: LinearResponse,
    whole: LinearResponse,
    norm: OrderedTerm,
    limit: int,
    settings: Settings,
) -> Screened:
    """Choose up to ``limit`` columns on the rows of ``response``, a part of the ``whole``."""
    wanted = limit if limit <= _MOST_BY_PATH else _START
    solutions, gram, is_cut_short = _follow_path(response, norm, wanted, settings)
    sizes = np.abs(solutions[-1].point.w) if solutions else np.zeros(response.n_features)
    others = np.empty(0, dtype=np.int64)
    if is_cut_short and wanted < limit:
        priority = norm.priority(solutions[-1].point.correlations)
        others = _runners_up(response, gram, sizes > 0, priority, limit)

    duplicates = [own for own, _ in duplicate_sets(whole, np.append(sizes.nonzero(), others))]
    for own in duplicates:
        total = sizes[own].sum()
        sizes[own] = 0.0
        sizes[own.min()] = total
        others = np.where(np.isin(others, own), own.min(), others)
    columns = np.flatnonzero(sizes)
    # The sorted-L1 norm ties magnitudes, so marginal correlations break the ties.
    rounded = np.round(sizes[columns] / sizes.max(initial=1e-300), 6)
    ranked = np.append(columns[np.lexsort((-np.abs(response.b[columns]), -rounded))], others)
    columns, firsts = np.unique(ranked, return_index=True)
    order = np.argsort(firsts)
    columns, block = columns[order], gram.block(columns)[np.ix_(order, order)]
    kept = _separable(response, block, response.b[columns], limit)
    return Screened(
        np.sort(columns[: kept.size][kept]),
        columns[: kept.size][~kept],
        duplicates,
        sum(solution.n_iter for solution in solutions),
        max((solution.point.residual for solution in solutions), default=0.0),
        [residual for solution in solutions for residual in missed(solution)],
    )


def _follow_path(
    response: LinearResponse, norm: OrderedTerm, wanted: int, settings: Settings
) -> tuple[list[Solution], Gram, bool]:
    """Lower the ordered selector's alpha to under the noise, or (True) until it selects enough."""
    n = response.n_samples
    alpha, sigma = norm.dual_norm(response.b), response.y_scale
    problem = settings.pose(response, norm.copy(), norm, alpha or 1.0, n_solves=40)
    point, solutions = problem.origin(), []
    while alpha > 1.1 * (lowest := _SCREENING_NOISE * sigma / math.sqrt(n)):
        # In a very wide design, a full step could let in far more columns than can be tested.
        rank = min(10 * wanted, response.n_features) - 1
        crowded = -np.partition(-norm.priority(point.correlations), rank)[rank] / norm.lambdas[rank]
        alpha = max(lowest, _ALPHA_STEP * alpha, min(crowded, 0.9 * alpha))
        solutions.append(settings.solve(response, problem.at(alpha), point))
        point = solutions[-1].point
        support = np.flatnonzero(point.w)
        fit = LeastSquares(problem.gram.block(support), response.b[support])
        if fit.rank >= min(wanted, response.degrees):
            return solutions, problem.gram, True
        sigma = float(refitted_sigma(response, fit.explained, fit.rank))
    return solutions, problem.gram, False


def _runners_up(
    response: LinearResponse, gram: Gram, chosen: Array, priority: Array, limit: int
) -> Array:
    """The columns that forward selection adds to the ``chosen``, and then near copies of any."""
    inside = chosen.copy()
    admit(priority, limit + _SPARE_RUNNERS_UP, inside)
    columns = np.flatnonzero(inside)
    block, b, old = gram.block(columns), response.b[columns], np.flatnonzero(chosen[columns])
    fit = LeastSquares(block[np.ix_(old, old)], b[old])
    room = max(0, min(limit, int(response.degrees) - 1) - fit.rank)
    negligible = (1 - NEAR_COPY**2) * block.diagonal()
    new, explained = forward_selection(*fit.leaves(block[:, old], block, b), room, negligible)
    ranks = fit.rank + np.arange(new.size)
    sigmas = refitted_sigma(response, fit.explained + explained[:-1], ranks)
    is_weak = np.diff(explained) * response.n_samples <= (_LEAST_Z * sigmas) ** 2
    new = new[: np.append(is_weak, True).argmax()]
    taken = np.append(old, new)
    is_copy = np.abs(block[taken]).max(axis=0, initial=0.0) >= NEAR_COPY
    is_copy[taken] = False
    return np.append(columns[new], columns[is_copy])


def _separable(response: LinearResponse, gram: Array, b: Array, limit: int) -> Array:
    """Go through the columns in order until ``limit`` are kept, and say which those are.

    A column is dropped if the earlier ones all but span it, and it adds nothing to their fit.
    Testing it with them would hide them all.
    """
    factor, kept = np.empty((limit, b.size)), np.zeros(b.size, dtype=bool)
    left, b, rank, unexplained = gram.diagonal().copy(), b.copy(), 0, response.y_scale**2
    for j in range(b.size):
        if rank == limit:
            return kept[:j]
        gain = b[j] ** 2 / left[j] if left[j] > 1e-10 * gram[j, j] else -1.0
        matters = gain * (response.degrees - rank) > 9 * (unexplained - gain)
        if gain >= 0 and (left[j] > (1 - NEAR_COPY**2) * gram[j, j] or matters):
            row = factor[rank, j:]
            row[:] = (gram[j, j:] - factor[:rank, j] @ factor[:rank, j:]) / left[j] ** 0.5
            b[j:] -= row * (b[j] / row[0])
            left[j:] -= row * row
            kept[j], rank, unexplained = True, rank + 1, unexplained - gain
    return kept
