"""One fold of a cross-validation: a path on some rows, judged on the others."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any, Callable, NamedTuple

import numpy as np
from sklearn.metrics import check_scoring

from .._families import Response
from .._families.targets import check_offsets
from .._fitting.path import follow_path
from .._fitting.solve import Settings, missed
from .._storage.stack import take_rows
from .._utils.typing import Array, Matrix
from ..penalties._term import Term
from ..solvers._problem import InfeasibleError


class Inputs(NamedTuple):
    """What splitters and scorers need of the arguments of a fit."""

    X: Matrix
    y: Any
    offset: Any
    split_params: dict[str, Any]


class FoldResult(NamedTuple):
    #: The test error and the score at each alpha.
    errors: Array
    scores: Array
    #: The residuals of the solves that missed ``tol``.
    misses: list[float]


class Scorer:
    """Hands a scikit-learn scorer each solution as a fitted estimator."""

    def __init__(self, model: Any, inputs: Inputs) -> None:
        self.model, self.inputs = model, inputs

    def __call__(self, response: Response, coefs: Array, rows: Array, weights: Array) -> Array:
        model, inputs, rows = copy.copy(self.model), self.inputs, rows[weights[rows] > 0]
        scorer, X = check_scoring(model, model.scoring), take_rows(inputs.X, rows)
        model._fill = response.features.storage.fill
        y, model._given_offset = self._target_and_offset(response, rows)
        extra = {"sample_weight": weights[rows]} if np.ptp(weights[rows]) else {}
        scores = np.empty(len(coefs))
        for index, w in enumerate(coefs):
            model._set_coefficients(response, *response.to_user_units(w))
            fitted = copy.copy(model)
            fitted._set_indicators_aside()
            try:
                scores[index] = scorer(fitted, X, y, **extra)
            except TypeError as error:
                if not (extra and "sample_weight" in str(error)):
                    raise
                raise TypeError(
                    f"The fit has sample_weight, but scoring={model.scoring!r} does not take it, "
                    "so its scores would ignore the weights. Give it a sample_weight argument."
                ) from error
        return scores

    def _target_and_offset(self, response: Response, rows: Array) -> tuple[Array, Array | None]:
        """As the user would pass them for these rows."""
        given, offset, y = self.inputs.y, self.inputs.offset, response.target[rows]
        if hasattr(self.model, "classes_"):
            y = self.model.classes_[y.astype(int)]
        elif isinstance(given, np.ndarray) and given.dtype.names:
            y = given[rows]
        if offset is None or response.family is not None:
            return y, None if offset is None else response.offset[rows]
        offsets = check_offsets(offset, len(response.target), y[0].size)[rows]
        offsets = np.broadcast_to(offsets, (len(y), y[0].size)).reshape(y.shape)
        return y + offsets, offsets


def score_fold(
    whole: Response,
    bind: Callable[[Response], tuple[Term, Term]],
    grid: Array,
    refit: bool,
    settings: Settings,
    scorer: Scorer | None,
    ruin: float,
    fold: tuple[Array, Array],
) -> FoldResult:
    """The path ends early once the test error is more than ``ruin`` above its lowest."""
    train, test = (whole.rows.part(np.bincount(rows, minlength=len(whole.target))) for rows in fold)
    response = whole.on(train)
    penalty, constraint = bind(response)
    errors, scores = np.full(grid.size, np.inf), np.full(grid.size, -np.inf)
    misses: list[float] = []
    done, deviances = 0, response.held_out_deviance(test)
    try:
        for stretch in follow_path(response, penalty, constraint, grid, settings):
            misses += [residual for solution in stretch for residual in missed(solution)]
            ws = (solution.point.w for solution in stretch)
            coefs = np.array([response.refit(w, penalty.positive) if refit else w for w in ws])
            places, done = slice(done, done + len(coefs)), done + len(coefs)
            errors[places] = deviances(coefs)
            if scorer is not None:
                scores[places] = scorer(response, coefs, fold[1], whole.rows.weights)
            if errors[done - 1] > errors.min() + ruin:
                return FoldResult(errors[:done], scores[:done], misses)
    except InfeasibleError:
        pass  # smaller alphas are infeasible too, and keep their infinite error
    return FoldResult(errors, scores, misses)


def score_folds(
    run: Callable[[float, list[Any]], Iterable[FoldResult]],
    folds: list[Any],
    size: int,
    ruin: float,
) -> list[FoldResult]:
    """The folds' results on the alphas that all reached. ``run`` scores some folds.

    One unlucky fold must not end the search, so they go further until their mean has risen too.
    """
    results, limit = list(run(ruin, folds)), ruin
    while True:
        reached = min(result.errors.size for result in results)
        means = np.mean([result.errors[:reached] for result in results], axis=0)
        if reached == size or means[-1] > means.min() + ruin / 4:
            return [FoldResult(e[:reached], s[:reached], misses) for e, s, misses in results]
        short, limit = [i for i, x in enumerate(results) if x.errors.size == reached], 4 * limit
        for index, result in zip(short, run(limit, [folds[i] for i in short])):
            results[index] = result
