"""Plots of fitted selectors. They need matplotlib, from the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ._utils.columns import Columns
from ._utils.docstrings import with_shared_passages
from ._utils.parameters import check_integer, invalid
from ._utils.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "plot_coefficients",
    "plot_convergence",
    "plot_correlations",
    "plot_cv",
    "plot_path",
    "plot_scores",
]


@with_shared_passages
def plot_coefficients(
    model: Any,
    *,
    feature_names: ArrayLike | None = None,
    max_features: int = 25,
    ax: Axes | None = None,
) -> Axes:
    """Draw the selected coefficients by name, largest first.

    Parameters
    ----------
    model : estimator
        Any fitted skods estimator.
    {bars}
    {axes}
    """
    coef = _fitted(model, "coef_", "a fitted linear model")
    names = _names(feature_names, coef.size, model)
    shown = _largest(np.abs(coef), max_features)
    ax = _bars(ax, names[shown], coef[shown], np.where(coef[shown] > 0, "C0", "C3"))
    ax.set(xlabel="Coefficient", title=_selection_title(coef, shown.size))
    return ax


@with_shared_passages
def plot_scores(
    model: Any,
    *,
    feature_names: ArrayLike | None = None,
    max_features: int = 25,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of splits that select each feature, with selected ones in colour.

    Parameters
    ----------
    model : MultiSplitDantzigSelector
        A fitted selector.
    {bars}
    {axes}
    """
    scores = _fitted(model, "scores_", "a MultiSplitDantzigSelector")
    names = _names(feature_names, scores.size, model)
    shown = _largest(scores, max_features)
    ax = _bars(ax, names[shown], scores[shown], np.where(model.coef_[shown] != 0, "C0", "0.7"))
    title = _selection_title(model.coef_, shown.size)
    ax.set(xlabel="Share of splits that select the feature", xlim=(0, 1), title=title)
    return ax


@with_shared_passages
def plot_correlations(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the sorted correlations of the residual with the features, against the lambdas.

    The constraint keeps the running sum of the first under that of the second, so single
    correlations may stand above their lambda.

    Parameters
    ----------
    model : OrderedDantzigSelector
        A fitted selector. The residual is that of the solution before any ``refit_ols``.
    {axes}
    """
    sizes = np.abs(_fitted(model, "residual_correlations_", "an OrderedDantzigSelector"))
    order = np.argsort(-sizes, kind="stable")
    ranks, sizes, selected = np.arange(1, sizes.size + 1), sizes[order], model.coef_[order] != 0
    ax = _axes(ax)
    ax.plot(ranks, model.lambdas_, color="C3", label="Lambda sequence")
    ax.plot(ranks[~selected], sizes[~selected], ".", color="0.6", label="Not selected")
    if selected.any():
        ax.plot(ranks[selected], sizes[selected], "o", color="C0", ms=5, label="Selected")
    ax.set(xlabel="Rank", ylabel="|Correlation with the residual|", ylim=(0, None))
    ax.set(xscale="log" if ranks.size > 30 else "linear", title=_selection_title(model.coef_))
    ax.legend(loc="lower left")
    return ax


@with_shared_passages
def plot_path(
    alphas: ArrayLike,
    coefs: ArrayLike,
    *,
    feature_names: ArrayLike | None = None,
    max_features: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """Draw the coefficients along a path.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The grid from `~skods.dantzig_path`.
    coefs : array-like of shape (n_features, n_alphas)
        Its coefficients.
    feature_names : array-like of shape (n_features,), optional
        Names for the legend.
    max_features : int, default=10
        How many of the largest paths to colour and name. The others are grey.
    {axes}
    """
    alphas, coefs = np.asarray(alphas), np.asarray(coefs)
    if coefs.ndim != 2 or coefs.shape[1:] != alphas.shape:
        raise invalid("coefs", f"of shape (n_features, {alphas.size})", coefs.shape)
    names = _names(feature_names, len(coefs))
    sizes = np.abs(coefs).sum(axis=1)
    named = _largest(sizes, max_features)
    others = np.setdiff1d(np.flatnonzero(sizes), named)
    ax = _axes(ax)
    ax.plot(alphas, np.zeros(alphas.size), color="0.3", linewidth=0.8)
    if others.size:
        ax.plot(alphas, coefs[others].T, color="0.8", linewidth=0.7)
    for feature in named:
        ax.plot(alphas, coefs[feature], label=names[feature])
    if named.size:
        ax.legend(fontsize="small", loc="upper left", ncols=2)
    else:
        _say_nothing_selected(ax)
    _alpha_axis(ax)
    ax.set_ylabel("Coefficient")
    return ax


@with_shared_passages
def plot_cv(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated error against alpha, with a band of one standard error.

    Parameters
    ----------
    model : GeneralizedDantzigSelectorCV
        A fitted selector.
    {axes}
    """
    errors = _fitted(model, "mse_path_", "a GeneralizedDantzigSelectorCV")
    feasible = np.isfinite(errors).all(axis=1)
    alphas, errors = model.alphas_[feasible], errors[feasible]
    mean, n_folds = errors.mean(axis=1), errors.shape[1]
    spread = errors.std(axis=1) / np.sqrt(max(n_folds - 1, 1))
    ax = _axes(ax)
    ax.plot(alphas, mean, label=f"Mean of {n_folds} folds")
    ax.fill_between(alphas, mean - spread, mean + spread, alpha=0.2, label="One standard error")
    ax.axvline(model.alpha_, color="C3", linestyle="--", label=f"alpha_ = {model.alpha_:.3g}")
    _alpha_axis(ax)
    ax.set(ylabel="Mean squared error", title=_selection_title(model.coef_))
    ax.legend()
    return ax


@with_shared_passages
def plot_convergence(model: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the certificate against the iteration. Reuse ``ax`` to compare solvers.

    Parameters
    ----------
    model : estimator
        Fitted with a solver object that has ``record_history=True``.
    label : str, optional
        The legend's entry; by default, the solver's name.
    {axes}
    """
    needed = "fitted with a solver such as skods.solvers.PDSP(record_history=True)"
    history = _fitted(model, "history_", needed)
    residuals = np.maximum(history["kkt_residual"], np.finfo(np.float64).eps)
    ax = _axes(ax)
    label = type(model.solver).__name__ if label is None else label
    ax.loglog(np.maximum(history["iteration"], 1), residuals, ".-", label=label)
    ax.axhline(model.tol, color="0.6", linestyle=":", linewidth=1)
    ax.set(xlabel="Iteration", ylabel="Certificate (dotted: tol)")
    ax.legend()
    return ax


def _fitted(model: Any, attribute: str, needed: str) -> Any:
    check_is_fitted(model)
    if getattr(model, attribute, None) is None:
        raise invalid("model", needed, model)
    return getattr(model, attribute)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("skods.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def _names(given: ArrayLike | None, n_features: int, model: Any = None) -> Array:
    given = getattr(model, "feature_names_in_", None) if given is None else given
    if given is None:
        return np.char.add("x", np.arange(n_features).astype(str))
    seen = getattr(model, "feature_names_in_", None)
    names = np.asarray(Columns(n_features, None, seen).align("feature_names", given)).astype(str)
    if names.shape != (n_features,):
        raise invalid("feature_names", f"of shape ({n_features},)", names.shape)
    return names


def _largest(sizes: Array, max_features: int) -> Array:
    count = min(check_integer("max_features", max_features), int(np.count_nonzero(sizes)))
    return np.argsort(-sizes, kind="stable")[:count]


def _bars(ax: Axes | None, names: Array, values: Array, colours: Array) -> Axes:
    ax = _axes(ax)
    ax.set_yticks(range(names.size), names.tolist())
    if names.size:
        ax.barh(range(names.size), values, color=colours.tolist())
        ax.axvline(0, color="0.3", linewidth=0.8)
        ax.set_ylim(names.size - 0.4, -0.6)
    else:
        _say_nothing_selected(ax)
    return ax


def _selection_title(coef: Array, shown: int | None = None) -> str:
    selected = np.count_nonzero(coef)
    cut = f" (top {shown} shown)" if shown is not None and shown < selected else ""
    return f"{selected} of {coef.size} features selected{cut}"


def _say_nothing_selected(ax: Axes) -> None:
    ax.text(0.5, 0.6, "No features selected", ha="center", color="0.4", transform=ax.transAxes)


def _alpha_axis(ax: Axes) -> None:
    ax.set(xscale="log", xlabel="alpha")
    if not ax.xaxis_inverted():
        ax.invert_xaxis()
