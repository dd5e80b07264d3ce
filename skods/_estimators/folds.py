"""One fold of a cross-validation: a path on some rows, judged on the others."""

from __future__ import annotations

import copy
from typing import Any, Callable, NamedTuple

import numpy as np
from sklearn.metrics import check_scoring

from .._families import Response
from .._families.targets import check_offset
from .._fitting.path import follow_path
from .._fitting.solve import Settings, missed
from .._storage.stack import take_rows
from .._utils.columns import Columns
from .._utils.typing import Array, Matrix
from ..penalties._term import Term
from ..solvers._problem import InfeasibleError


class Inputs(NamedTuple):
    """What splitters and scorers need of the arguments of a fit."""

    X: Matrix
    offset: Any
    is_weighted: bool
    split_params: dict[str, Any]


class Scorer:
    """Hands a scikit-learn scorer each solution as a fitted estimator."""

    def __init__(self, model: Any, inputs: Inputs) -> None:
        self.model, self.inputs = model, inputs

    def __call__(self, response: Response, coefs: Array, rows: Array, weights: Array) -> Array:
        model, inputs, y = copy.copy(self.model), self.inputs, response.target[rows]
        scorer, X = check_scoring(model, model.scoring), take_rows(inputs.X, rows)
        model._fill = response.features.storage.fill
        if inputs.offset is not None:
            model._given_offset = check_offset(inputs.offset, response.target.size)[rows]
            y = y + model._given_offset if model.family == "gaussian" else y
        y = model.classes_[y.astype(int)] if hasattr(model, "classes_") else y
        extra = {"sample_weight": weights[rows]} if inputs.is_weighted else {}
        scores = np.empty(len(coefs))
        for index, w in enumerate(coefs):
            model.coef_, model.intercept_ = response.to_user_units(w)
            scores[index] = scorer(model, X, y, **extra)
        return scores


def score_fold(
    whole: Response,
    bind: Callable[[Columns], tuple[Term, Term]],
    grid: Array,
    refit: bool,
    settings: Settings,
    scorer: Scorer | None,
    fold: tuple[Array, Array],
) -> tuple[Array, Array, list[float]]:
    """The test error and score at each alpha, and the residuals of solves that missed ``tol``."""
    train, test = (whole.rows.part(np.bincount(rows, minlength=whole.target.size)) for rows in fold)
    response = whole.on(train)
    penalty, constraint = bind(response.columns)
    errors, scores = np.full(grid.size, np.inf), np.full(grid.size, -np.inf)
    misses: list[float] = []
    done = 0
    try:
        for stretch in follow_path(response, penalty, constraint, grid, settings):
            misses += [residual for solution in stretch for residual in missed(solution)]
            ws = (solution.point.w for solution in stretch)
            coefs = np.array([response.refit(w, penalty.positive) if refit else w for w in ws])
            places, done = slice(done, done + len(coefs)), done + len(coefs)
            errors[places] = response.deviances(response.predictors(coefs)) @ test.shares
            if scorer is not None:
                scores[places] = scorer(response, coefs, fold[1], whole.rows.weights)
    except InfeasibleError:
        pass  # smaller alphas are infeasible too, and keep their infinite error
    return errors, scores, misses
