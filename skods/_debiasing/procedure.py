"""The steps of debiasing.

1. Fit a starting model with the ordered selector. For a family, weight the rows by its variances.
2. For each column, find a direction that is nearly uncorrelated with all other columns.
3. Make that direction exactly uncorrelated with the other columns of the starting model.
4. The effect is the slope of y on the column, along the direction. It is linear in y, so its
   variance follows from the starting model's residuals.

Least squares is the case in which the starting model holds every column.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._families import LikelihoodResponse, LinearResponse, Response
from .._fdr.noise import require_several_samples
from .._fdr.sandwich import Regression, Sandwich, SerialSandwich
from .._fitting.solve import Settings
from .._utils.memory import require_memory
from .._utils.parallel import run_tasks
from .._utils.parameters import ParameterError
from .._utils.threads import slices
from .._utils.typing import Array
from .directions import Directions, Solve
from .estimates import Estimates
from .start import ordered_start, refined

# With this many rows for each column, least squares loses little, and has no bias.
_TALL = 30
# It holds X as a dense array, so it is not chosen for more entries than this.
_LARGEST_DENSE = 2**27
# A direction that correlates this much with another column does not tell the two apart.
_CONFOUNDED = 0.45
# A task of one worker is this many columns, or as many as have this many entries.
_TASK_COLUMNS, _TASK_ENTRIES = 64, 2**21
# Residuals under this share of y are rounding error.
_ROUNDING = 1e-11


@dataclass
class Debiasing:
    """One run. Its last fields record how it went."""

    response: Response
    settings: Settings
    alpha: float | None
    errors: str
    #: Each row's cluster, as a number from 0.
    clusters: Array | None
    n_jobs: int | None

    solves: list[Solve] = field(default_factory=list)
    leaks: list[float] = field(default_factory=list)
    is_separated: bool = False
    #: The starting model, on the weighted rows.
    fit: Regression = field(init=False)
    #: Its mean variance, in a family.
    curvature: float = 1.0

    def estimates(self, columns: Array) -> Estimates:
        """For these ``columns``, and for the covariates."""
        response, features = self.response, self.response.features
        require_several_samples(response.linearised())
        self.alpha = 0.0 if self.alpha is None and self._is_tall() else self.alpha
        model = self._starting_model()
        linear, self.curvature = response.working(self._refitted(model))

        table = np.full((4, response.n_features), np.nan)
        self.fit = Regression(linear.design, model, linear.y)
        if self.fit.degrees < 1 and linear.y_scale:
            raise ParameterError(
                f"alpha=0 is least squares, which needs more rows than columns, but "
                f"{response.n_samples:g} rows leave no residual. Use alpha=None."
            )
        table[:, columns] = self._test(linear, self.fit, columns)
        # Covariates become ordinary columns of the model. A factor acts through its indicators.
        factors = np.array(sorted(features.levels), dtype=np.int64)
        covariates = np.setdiff1d(features.covariates, factors)
        if covariates.size:
            linear = LinearResponse(
                replace(features, covariates=factors), linear.rows, linear.target
            )
            fit = Regression(linear.design, np.union1d(model, covariates), linear.y)
            table[:, covariates] = self._test(linear, fit, covariates)
        return Estimates(*table)

    def _is_tall(self) -> bool:
        rows, size = self.response.rows, int(np.count_nonzero(self.response.design.column_scale))
        return rows.n_samples >= _TALL * size and size * rows.weights.size <= _LARGEST_DENSE

    def _starting_model(self) -> Array:
        response = self.response
        if self.alpha == 0:
            entries = 4 * response.n_features * response.rows.weights.size
            require_memory(entries, "Least squares on all columns", "Use alpha=None.")
            return np.flatnonzero(response.design.column_scale)
        solution = ordered_start(response, self.settings)
        self.solves.append(Solve.of(solution))
        w = solution.point.w
        model = refined(response.working(response.predictors(w[None])[0])[0], np.flatnonzero(w))
        self.settings.progress.say(f"the starting model has {model.size} features")
        return model

    def _refitted(self, model: Array) -> Array:
        """The linear predictor of the unpenalised fit. Only a family needs one."""
        response = self.response
        if not isinstance(response, LikelihoodResponse):
            return np.zeros(response.rows.weights.size)
        is_member = np.isin(np.arange(response.n_features), model)
        w, is_bounded = response.unpenalised(is_member)
        if not is_bounded:
            # An average observation for each coefficient keeps the fit finite, and its weights too.
            self.is_separated, y = True, response.target
            share = (model.size + 1) / (model.size + 1 + response.n_samples)
            response = response.with_target(y + share * (response.rows.shares @ y - y))
            w = response.refit(is_member)
        return response.predictors(w[None])[0]

    def _test(self, linear: LinearResponse, fit: Regression, columns: Array) -> Array:
        """The fields of `Estimates`, as rows."""
        design = linear.design
        table = np.tile([[0.0], [np.inf], [np.inf], [0.0]], columns.size)
        varying = np.flatnonzero(design.column_scale[columns])
        if not varying.size:
            return table
        directions = None
        if self.alpha != 0:
            directions = Directions(design, self.settings, self.alpha, varying.size)
        sandwich = Sandwich(fit, self.clusters) if self.errors == "robust" else None
        sandwich = SerialSandwich(fit) if self.errors == "serial" else sandwich
        task = partial(
            _test_block, linear, fit, directions, sandwich, *self._variances(linear, fit)
        )
        width = min(_TASK_COLUMNS, _TASK_ENTRIES // fit.y.size)
        blocks = [columns[varying[own]] for own in slices(varying.size, width)]
        results = run_tasks(task, blocks, self.n_jobs, self.settings.progress, "block of columns")
        for _, solves, leaks in results:
            self.solves += solves
            self.leaks += leaks
        table[:, varying] = np.hstack([result[0] for result in results])
        units = design.to_user_units(np.ones(design.n_features), np.zeros(len(design.fixed)))[0]
        estimates = Estimates(*table)
        for values in (estimates.effects, estimates.errors, estimates.leans):
            values[varying] *= units[columns[varying]]
        return table

    def _variances(self, linear: LinearResponse, fit: Regression) -> tuple[float, float, float]:
        """The model's noise variance over n, its degrees of freedom, and the least to allow."""
        rows = self.response.rows
        if self.response.family is not None and rows.counts is rows.weights:
            known = 1 / (self.curvature * rows.n_samples)
            return known, math.inf, known
        least = (_ROUNDING * linear.y_scale) ** 2 / rows.n_samples
        degrees = max(fit.degrees, 1.0)
        estimate = max(fit.residual @ fit.residual / degrees, least)
        return estimate, degrees, least if self.response.family is None else estimate


def _test_block(
    linear: LinearResponse,
    fit: Regression,
    directions: Directions | None,
    sandwich: Sandwich | None,
    variance: float,
    degrees: float,
    least: float,
    columns: Array,
) -> tuple[Array, list[Solve], list[float]]:
    solves: list[Solve] = []
    design = linear.design
    own = design.take(columns) * fit.roots
    vectors, leaks = own, np.zeros(columns.size)
    if directions is not None:
        found = [directions.find(column, solves) for column in columns.tolist()]
        vectors = np.vstack([design.combine_columns(d.columns, d.coef[None]) for d in found]).T
        vectors, leaks = vectors * fit.roots, np.array([d.leak for d in found])

    influences, is_told = _influences(fit, columns, own, vectors)
    is_told &= leaks < _CONFOUNDED
    influences = influences[:, is_told]
    table = np.tile([[0.0], [np.inf], [degrees], [0.0]], columns.size)
    table[0, is_told] = fit.y @ influences
    sizes = (influences**2).sum(axis=0)
    if sandwich is None:
        table[1, is_told] = np.sqrt(variance * sizes)
    else:
        table[1, is_told] = np.sqrt(np.maximum(sandwich.variances(influences), least * sizes))
        table[2:, is_told] = sandwich.degrees(influences), sandwich.leans(influences)
    return table, solves, leaks.tolist()


def _influences(
    fit: Regression, columns: Array, own: Array, directions: Array
) -> tuple[Array, Array]:
    """The vectors whose products with y are the effects, and which columns have one."""
    is_member = np.isin(columns, fit.columns)
    places = np.searchsorted(fit.columns, columns[is_member])
    influences = fit.leaves(directions)
    # A member gets back the part of its direction that the rest of the model does not span.
    alone = fit.influences[:, places]
    shares = (alone * directions[:, is_member]).sum(axis=0) / (alone**2).sum(axis=0)
    influences[:, is_member] += alone * shares
    slopes = (influences * own).sum(axis=0)
    is_told = np.abs(slopes) > 1e-14
    is_told[is_member] &= fit.identified[places]
    return influences / np.where(is_told, slopes, 1.0), is_told
