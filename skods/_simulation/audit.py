"""The false discovery rate of any selector on the user's own design."""

from __future__ import annotations

import math
import re
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from .._design import Design, Features, Rows
from .._families import resolve_family
from .._families.planting import check_intercept
from .._storage import check_features
from .._utils.parameters import check_choice, check_integer, check_n_jobs, check_number, invalid
from .._utils.random import as_generator, planted_coefficients
from .._utils.typing import Array, Matrix, exported_from
from .._utils.warnings import FDRWarning, warn
from ..metrics import false_discovery_proportion, power
from .responses import ResponseModel

#: A category and a message for each kind of warning.
_Cautions = dict[str, tuple[type[Warning], str]]


@exported_from("skods")
@dataclass(frozen=True, eq=False)
class FDRSimulation:
    """The result of `simulate_fdr`.

    Attributes
    ----------
    fdr, fdr_se : float
        The mean share of discoveries (columns, groups or sets) that are false, and its
        standard error.
    power, power_se : float
        The mean share of signals that are found (NaN with no signals), and its standard error.
    fit_time : float
        The median time of one selection, in seconds.
    false_discovery_proportions, powers : ndarray of shape (n_repeats,)
        The values behind the two means.
    median_set_size, mean_set_size : float
        The number of columns in a discovery, since a huge set is a cheap way to be right. It is
        NaN if nothing was ever selected.
    """

    fdr: float
    fdr_se: float
    power: float
    power_se: float
    fit_time: float
    false_discovery_proportions: Array = field(repr=False)
    powers: Array = field(repr=False)
    median_set_size: float = 1.0
    mean_set_size: float = 1.0


def simulate_fdr(
    selector: Any,
    X: Matrix,
    *,
    n_signals: int | None = None,
    amplitude: float = 2.0,
    noise: Any = "gaussian",
    family: str | None = None,
    intercept: Any = 0.0,
    background: float = 0.0,
    n_repeats: int = 100,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> FDRSimulation:
    """Measure a selector's FDR and power on your own X, by planting signals in it.

    Each repeat gives random non-constant columns a signal of random sign, adds noise of size 1,
    and runs the selector on that response. Only the planted columns count as true, so an exact
    copy of one counts as false: drop duplicate columns first if you would accept either.

    A credible set or a group is one discovery, which is true if it holds a signal. The selector's
    covariates get no signals, and are not scored. Its `FDRWarning` is silenced, and each other kind
    of warning is given once, with a count.

    Parameters
    ----------
    selector : estimator or callable
        An estimator with ``get_support`` or ``coef_``, a pipeline or search that ends in one, or
        a function of ``(X, y)`` that returns a boolean mask or a list of sets. Estimators are
        cloned, and an unset ``random_state`` is seeded.
    X : array-like, sparse matrix, data frame or Dask array of shape (n_samples, n_features)
        The design. The selector gets it as it is.
    n_signals : int, optional
        The number of signals: by default 10, or a third of the columns if they are fewer than 20.
        0 simulates pure noise. If under a quarter of the columns are left null, even selecting
        them all would look good, so that warns; with none left, ``fdr`` is NaN.
    amplitude : float, default=2.0
        Each signal's z-score if it stood alone, in units of ``sqrt(2 log n_features)``. At 1,
        signals are on the edge of detection; at 3 they are strong. Among several targets or
        classes, it is the length of the whitened z-scores, and their direction is random.
    noise : {"gaussian", "student"} or callable, default="gaussian"
        ``"student"`` is heavy-tailed: t with 3 degrees of freedom, scaled to variance 1. A
        callable gets a NumPy ``Generator`` and the number of rows. If it returns several columns,
        there are that many targets.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, optional
        The kind of response; by default, the selector's. ``noise`` is for the first only.
    intercept : float or array-like, default=0.0
        Added to the linear predictor. -2.2 gives about 10% cases, and 1 counts of about 3. An
        array has one for each target or class; by default there are three classes. For survival
        times it is the log odds of seeing the event, so -1.4 censors 80%.
    background : float, default=0.0
        The share of the noise's variance, in [0, 1), that comes from tiny effects of all columns,
        as in a polygenic trait. They do not count as signals. For other families than the
        Gaussian, it is their share on the latent scale, and they add to the family's own noise.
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
    if check_number("background", background, 0, 1, closed=True) == 1:
        raise invalid("background", "a number in [0, 1)", background)
    link = resolve_family(family or _setting(selector, "family") or "gaussian")
    if link is not None and noise != "gaussian":
        raise invalid("noise", f"left at its default for family={link.name!r}", noise)
    features, design = _design_for(selector, X)
    groups = features.groups and features.groups.membership
    model = ResponseModel(design, link, check_intercept(intercept, link), noise, background)
    eligible = design.column_scale > 0
    units = np.flatnonzero(eligible) if groups is None else np.unique(groups[eligible])
    count = _signal_count(n_signals, units.size)

    def repeat() -> Any:
        candidates = eligible if groups is None else _one_per_group(eligible, groups, rng)
        coef = planted_coefficients(candidates, count, amplitude, rng)
        y = model.draw(coef, rng)
        return delayed(_score)(
            selector, X, y, coef[: features.n_given] != 0, int(rng.integers(2**31 - 1))
        )

    with warnings.catch_warnings():  # threads could restore the filters in the wrong order
        results = Parallel(n_jobs=n_jobs)(repeat() for _ in range(n_repeats))
    scores, by_repeat, cautions = zip(*results)
    _warn_once_each(cautions)
    proportions, powers, times = np.array(scores).T
    if count == units.size:
        proportions[:] = np.nan
    sizes = np.concatenate(by_repeat) if any(map(len, by_repeat)) else np.array([np.nan])
    summaries = (*_mean_and_error(proportions), *_mean_and_error(powers), float(np.median(times)))
    return FDRSimulation(
        *summaries, proportions, powers, float(np.median(sizes)), float(sizes.mean())
    )


def _setting(selector: Any, name: str) -> Any:
    """The value that the selector, or the first skods estimator inside it, has for ``name``."""
    inner = selector.get_params().values() if hasattr(selector, "get_params") else ()
    ours = (model for model in (selector, *inner) if hasattr(model, "_discoveries"))
    return getattr(next(ours, None), name, None)


def _design_for(selector: Any, X: Matrix) -> tuple[Features, Design]:
    """The columns that signals are planted in."""
    storage = check_features(X, allow_factors=True)
    rows = Rows(np.ones(storage.n_rows))
    features = Features.of(
        storage,
        rows,
        covariates=_setting(selector, "covariates"),
        groups=_setting(selector, "groups"),
        impute=_setting(selector, "missing") == "mean",
    )
    return features, replace(features, groups=None).scan(features.fixed_part(rows))[0]


def _one_per_group(eligible: Array, groups: Array, rng: np.random.Generator) -> Array:
    shuffled, chosen = rng.permutation(np.flatnonzero(eligible)), np.zeros_like(eligible)
    chosen[shuffled[np.unique(groups[shuffled], return_index=True)[1]]] = True
    return chosen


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


def _warn_once_each(by_repeat: Sequence[_Cautions]) -> None:
    counts = Counter(kind for cautions in by_repeat for kind in cautions)
    for kind, count in counts.items():
        category, message = next(cautions[kind] for cautions in by_repeat if kind in cautions)
        warn(f"{message} (Like this in {count} of {len(by_repeat)} repeats.)", category)


def _kind_of(message: str) -> str:
    """Warnings of one kind begin alike, apart from their numbers."""
    return " ".join(re.findall(r"[^\W\d]+", message)[:5])


def _score(
    selector: Any, X: Matrix, y: Array, signals: Array, seed: int
) -> tuple[Any, list[int], _Cautions]:
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", FDRWarning)  # what it would guess is being measured
        selected = _select(selector, X, y, seed)
    seconds = time.perf_counter() - started
    is_sets = isinstance(selected, list) and all(np.ndim(found) == 1 for found in selected)
    if not is_sets and np.shape(selected) != signals.shape:
        raise ValueError(
            f"The selector must give a mask over all {signals.size} features of X; got shape "
            f"{np.shape(selected)}."
        )
    sizes = [len(found) for found in selected] if is_sets else [1] * np.count_nonzero(selected)
    scores = false_discovery_proportion(signals, selected), power(signals, selected), seconds
    cautions = {_kind_of(str(one.message)): (one.category, str(one.message)) for one in caught}
    return scores, sizes, cautions


def _select(selector: Any, X: Matrix, y: Array, seed: int) -> Any:
    if not hasattr(selector, "fit"):
        return selector(X, y)
    model = clone(selector)
    settings = model.get_params().items()
    model.set_params(**{k: seed for k, v in settings if "random_state" in k and v is None})
    return _found(model.fit(X, y))


def _found(model: Any) -> Array | list[Array]:
    """A mask of the discoveries, or their sets."""
    if hasattr(model, "best_estimator_"):
        return _found(model.best_estimator_)
    if isinstance(model, Pipeline):
        return _found_by_steps([step for _, step in model.steps])
    if hasattr(model, "sets_"):
        return model.sets_
    if hasattr(model, "_discoveries"):
        mask, labels = model._discoveries(), model._group_labels
        if labels is None:
            return mask
        return [np.flatnonzero(mask & (labels == label)) for label in np.unique(labels[mask])]
    if hasattr(model, "get_support"):
        return model.get_support()
    if hasattr(model, "coef_"):
        return np.asarray(np.atleast_2d(model.coef_).any(axis=0))
    raise invalid("selector", "an estimator with get_support or coef_", model)


def _found_by_steps(steps: list[Any]) -> Array | list[Array]:
    """What every step keeps, in the sets of the last one that has any."""
    last, steps = steps[-1], [step for step in steps[:-1] if hasattr(step, "get_support")]
    if hasattr(last, "get_support") or hasattr(last, "coef_") or not steps:
        steps.append(last)
    selected, sets = np.empty(0, dtype=bool), None
    for index, step in enumerate(steps):
        found = _found(step)
        if not index:
            selected = np.ones(step.n_features_in_ if isinstance(found, list) else found.size, bool)
            columns = np.arange(selected.size)
        if isinstance(found, list):
            sets = [columns[own] for own in found]
        else:
            selected[columns[~found]] = False
        columns = columns[step.get_support()] if index < len(steps) - 1 else columns
    return selected if sets is None else [own[selected[own]] for own in sets if selected[own].any()]
