"""One fold of a cross-validation: a path on some rows, judged on the others."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any, Callable, NamedTuple

import numpy as np
from sklearn.metrics import check_scoring

from .._families import Response
from .._families.targets import check_offsets, is_continuous, rows_of
from .._fitting.path import follow_path
from .._fitting.solve import Settings, missed
from .._storage.frames import is_arrow, is_frame
from .._storage.stack import take_rows
from .._utils.typing import Array, Matrix
from .._utils.warnings import warn
from ..penalties._term import Term
from ..solvers._problem import InfeasibleError

#: The rows of the training part, and of the test part.
Fold = tuple[Array, Array]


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

    def __init__(self, model: Any, inputs: Inputs, weights: Array) -> None:
        self.model, self.inputs, self.weights = model, inputs, weights

    def __call__(self, response: Response, coefs: Array, rows: Array) -> Array:
        rows = rows[self.weights[rows] > 0]
        try:
            return self._scores(response, coefs, rows, self.weights[rows])
        except ValueError:
            if not hasattr(self.model, "classes_"):
                raise
            used = np.flatnonzero(self.weights)
            codes, firsts = np.unique(response.target[used], return_index=True)
            absent = used[firsts[~np.isin(codes, response.target[rows])]]
            if not absent.size:
                raise
        # Metrics learn the classes from y, so each that the fold lacks gets a row with no weight.
        weights = np.append(self.weights[rows], np.zeros(absent.size))
        return self._scores(response, coefs, np.append(rows, absent), weights)

    def _scores(self, response: Response, coefs: Array, rows: Array, weights: Array) -> Array:
        model = copy.copy(self.model)
        scorer, X = check_scoring(model, model.scoring), take_rows(self.inputs.X, rows)
        model._fill = response.features.storage.fill
        y, model._given_offset = self._target_and_offset(response, rows)
        if hasattr(model, "classes_"):
            # scikit-learn's metrics refuse labels such as intervals, so they get their indices.
            if isinstance(model.scoring, str) and not _suit_metrics(model.classes_):
                model.classes_ = np.arange(model.classes_.size)
            y = model.classes_[response.target[rows].astype(np.int64)]
        extra = {"sample_weight": weights} if np.ptp(weights) else {}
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
                    f"The rows of a fold have weights, but scoring={model.scoring!r} does not take "
                    "them, so its scores would ignore the weights. Give it a sample_weight "
                    "argument."
                ) from error
        return scores

    def _target_and_offset(self, response: Response, rows: Array) -> tuple[Any, Array | None]:
        """As the user would pass them for these rows."""
        given, offset, y = self.inputs.y, self.inputs.offset, response.target[rows]
        offsets = None
        if offset is not None and response.family is not None:
            offsets = response.offset[rows]
        elif offset is not None:  # squared loss has taken it off the target
            offsets = check_offsets(offset, len(response.target), y[0].size)[rows]
            offsets = np.broadcast_to(offsets, (len(y), y[0].size)).reshape(y.shape)
            y = y + offsets
        has_names = is_frame(given) or is_arrow(given) or hasattr(given, "iloc")
        has_fields = isinstance(given, np.ndarray) and given.dtype.names is not None
        return rows_of(given, rows) if has_names or has_fields else y, offsets


def _suit_metrics(classes: Array) -> bool:
    is_text = isinstance(classes[0], str)
    return is_text or (classes.dtype.kind in "biuf" and not is_continuous(classes))


def usable_folds(response: Response, folds: list[Fold]) -> list[Fold]:
    """The folds, less the test rows of which their training rows say nothing."""
    has_weight, usable, n_lacking = response.rows.weights > 0, [], 0
    # A part with no weight has no rows, so its fold says nothing.
    folds = [fold for fold in folds if all(has_weight[part].any() for part in fold)]
    if not folds:
        raise ValueError("cv gave no fold with sample_weight on both of its sides.")
    if response.family is None:
        return folds
    for train, test in folds:
        is_seen = has_weight & (np.bincount(train, minlength=has_weight.size) > 0)
        kept = test[response.family.can_judge(response.target, is_seen)[test] & has_weight[test]]
        n_lacking += kept.size < np.count_nonzero(has_weight[test])
        usable += [(train, kept)] if kept.size else []
    cause = (
        f"In {n_lacking} of the {len(folds)} folds, the training rows lack a class that is tested, "
        "or have no events or counts at all"
    )
    remedy = "Shuffle or stratify the folds, or merge rare classes."
    if not usable:
        raise ValueError(f"{cause}, so nothing is left to choose alpha by. {remedy}")
    if n_lacking:
        warn(f"{cause}. Alpha is chosen without the test rows that this affects. {remedy}")
    return usable


def score_fold(
    whole: Response,
    bind: Callable[[Response], tuple[Term, Term]],
    grid: Array,
    refit: bool,
    settings: Settings,
    scorer: Scorer | None,
    ruin: float,
    fold: Fold,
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
                scores[places] = scorer(response, coefs, fold[1])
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
