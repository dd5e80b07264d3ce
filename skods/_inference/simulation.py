"""The false discovery rate of any selector on the user's own design."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from .._design import Features, Rows
from .._storage import check_features
from .._utils.parameters import check_choice, check_integer, check_n_jobs, invalid
from .._utils.random import as_generator, planted_coefficients
from .._utils.typing import Array, Matrix, exported_from
from .._utils.warnings import FDRWarning, warn
from ..metrics import false_discovery_proportion, power


@exported_from("skods")
@dataclass(frozen=True, eq=False)
class FDRSimulation:
    """The result of `simulate_fdr`.

    Attributes
    ----------
    fdr, fdr_se : float
        The mean share of selected features that are false, and its standard error.
    power, power_se : float
        The mean share of signals that are found (NaN with no signals), and its standard error.
    fit_time : float
        The median time of one selection, in seconds.
    false_discovery_proportions, powers : ndarray of shape (n_repeats,)
        The values behind the two means.
    """

    fdr: float
    fdr_se: float
    power: float
    power_se: float
    fit_time: float
    false_discovery_proportions: Array = field(repr=False)
    powers: Array = field(repr=False)


def simulate_fdr(
    selector: Any,
    X: Matrix,
    *,
    n_signals: int | None = None,
    amplitude: float = 2.0,
    noise: Any = "gaussian",
    n_repeats: int = 100,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> FDRSimulation:
    """Measure a selector's FDR and power on your own X, by planting signals in it.

    Each repeat gives random non-constant columns a signal of random sign, adds noise of size 1,
    and runs the selector on that response. Only the planted columns count as true, so an exact
    copy of one counts as false: drop duplicate columns first if you would accept either.

    Parameters
    ----------
    selector : estimator or callable
        An estimator with ``get_support`` or ``coef_``, a pipeline or search that ends in one, or
        a function of ``(X, y)`` that returns a boolean mask. Estimators are cloned, and an unset
        ``random_state`` is seeded.
    X : array-like, sparse matrix, data frame or Dask array of shape (n_samples, n_features)
        The design. The selector gets it as it is.
    n_signals : int, optional
        The number of signals: by default 10, or a third of the columns if they are fewer than 20.
        0 simulates pure noise. If under a quarter of the columns are left null, even selecting
        them all would look good, so that warns; with none left, ``fdr`` is NaN.
    amplitude : float, default=2.0
        Each signal's z-score if it stood alone, in units of ``sqrt(2 log n_features)``. At 1,
        signals are on the edge of detection; at 3 they are strong.
    noise : {"gaussian", "student"} or callable, default="gaussian"
        ``"student"`` is heavy-tailed: t with 3 degrees of freedom, scaled to variance 1. A
        callable gets a NumPy ``Generator`` and the number of rows.
    n_repeats : int, default=100
        The number of simulated responses, at least 2.
    n_jobs : int, optional
        The number of joblib workers.
    random_state : int, Generator or RandomState, optional
        The seed. The result does not depend on ``n_jobs``.

    Returns
    -------
    FDRSimulation
        The FDR and the power, with standard errors.

    Examples
    --------
    >>> from skods import OrderedDantzigSelector, simulate_fdr
    >>> from skods.datasets import make_sparse_regression
    >>> X, _, _ = make_sparse_regression(300, 100, design="ar", random_state=0)
    >>> result = simulate_fdr(OrderedDantzigSelector(0.1), X, n_repeats=30, random_state=0)
    >>> result.fdr > 0.1 + 2 * result.fdr_se  # these columns are too correlated for it
    True
    """
    if isinstance(selector, type) or not (hasattr(selector, "fit") or callable(selector)):
        raise invalid("selector", "an estimator instance or a function of (X, y)", selector)
    if not callable(noise):
        check_choice("noise", noise, ("gaussian", "student"), " or a callable")
    check_integer("n_repeats", n_repeats, 2)
    check_n_jobs(n_jobs)
    rng = as_generator(random_state)
    storage = check_features(X)
    n = storage.n_rows
    design, _ = Features(storage.held()).scan(Rows(np.ones(n)), np.zeros(n))
    eligible = design.column_scale > 0
    count = _signal_count(n_signals, int(eligible.sum()))

    def repeat() -> Any:
        coef = planted_coefficients(eligible, count, amplitude, rng)
        y = design.combine(coef[None])[0] / math.sqrt(n) + _draw_noise(noise, rng, n)
        return delayed(_score)(selector, X, y, coef != 0, int(rng.integers(2**31 - 1)))

    scores = Parallel(n_jobs=n_jobs)(repeat() for _ in range(n_repeats))
    proportions, powers, times = np.array(scores).T
    if count == eligible.sum():
        proportions[:] = np.nan
    summaries = (*_mean_and_error(proportions), *_mean_and_error(powers))
    return FDRSimulation(*summaries, float(np.median(times)), proportions, powers)


def _signal_count(n_signals: Any, n_eligible: int) -> int:
    if n_signals is None:
        return 10 if n_eligible >= 20 else min(max(1, n_eligible // 3), max(0, n_eligible - 1))
    n_null = n_eligible - check_integer("n_signals", n_signals, 0)
    if 0 <= n_null < n_eligible / 4:
        warn(
            f"With n_signals={n_signals}, only {n_null} of {n_eligible} columns are null, so even "
            "selecting them all gives a low FDR, and this run measures nothing. Plant fewer."
        )
    return n_signals


def _mean_and_error(values: Array) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(values.size))


def _draw_noise(noise: Any, rng: np.random.Generator, n: int) -> Array:
    if not callable(noise):
        return rng.standard_normal(n) if noise == "gaussian" else rng.standard_t(3, n) / 3**0.5
    values = np.asarray(noise(rng, n), dtype=np.float64)
    if values.shape != (n,):
        raise ValueError(f"noise must return an array of shape ({n},); got {values.shape}.")
    return values


def _score(selector: Any, X: Matrix, y: Array, signals: Array, seed: int) -> tuple[float, ...]:
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FDRWarning)  # what it would guess is being measured
        selected = _select(selector, X, y, seed)
    seconds = time.perf_counter() - started
    if selected.shape != signals.shape:
        raise ValueError(
            f"The selector must give a mask over all {signals.size} features of X; got shape "
            f"{selected.shape}."
        )
    return false_discovery_proportion(signals, selected), power(signals, selected), seconds


def _select(selector: Any, X: Matrix, y: Array, seed: int) -> Array:
    if not hasattr(selector, "fit"):
        return np.asarray(selector(X, y))
    model = clone(selector)
    settings = model.get_params().items()
    model.set_params(**{k: seed for k, v in settings if "random_state" in k and v is None})
    return _support(model.fit(X, y))


def _support(model: Any) -> Array:
    if hasattr(model, "best_estimator_"):
        return _support(model.best_estimator_)
    if isinstance(model, Pipeline):
        masks = [step.get_support() for _, step in model.steps[:-1] if hasattr(step, "get_support")]
        if hasattr(model[-1], "get_support") or hasattr(model[-1], "coef_") or not masks:
            masks.append(_support(model[-1]))
        selected = masks[0].copy()
        for mask in masks[1:]:
            selected[selected] = mask
        return selected
    if hasattr(model, "get_support"):
        return model.get_support()
    if hasattr(model, "coef_"):
        return np.ravel(model.coef_) != 0
    raise invalid("selector", "an estimator with get_support or coef_", model)
