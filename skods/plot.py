"""Plots of fitted selectors. They need matplotlib, from the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ._estimators.base import BaseSelector
from ._estimators.families import FamilySelector
from ._families import resolve_family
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
    "plot_inclusion",
    "plot_path",
    "plot_scores",
]

# Without grey, which marks the columns outside the sets.
_SET_COLOURS = [f"C{i}" for i in (0, 1, 2, 3, 4, 5, 6, 8, 9)] + ["navy"]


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
    shown = _largest(np.abs(coef) * _discoveries(model), max_features)
    if getattr(model, "_group_labels", None) is not None:
        shown = shown[np.argsort(model._group_labels[shown], kind="stable")]
        names = names.astype(object)
        names[shown] = [f"{model._group_labels[j]}: {names[j]}" for j in shown]
    ax = _bars(ax, names[shown], coef[shown], np.where(coef[shown] > 0, "C0", "C3"))
    scale = "" if _family(model) is None else f" (log {_family(model).effect.replace('_', ' ')})"
    ax.set(xlabel=f"Coefficient{scale}", title=_selection_title(model, shown.size))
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
    title = _selection_title(model, shown.size)
    ax.set(xlabel="Share of splits that select the feature", xlim=(0, 1), title=title)
    return ax


@with_shared_passages
def plot_inclusion(
    model: Any,
    positions: ArrayLike | None = None,
    *,
    feature_names: ArrayLike | None = None,
    max_sets: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """Draw each column's probability of being a signal, coloured by credible set.

    A bar over each set's span stands at the set's own probability. Covariates are left out.

    Parameters
    ----------
    model : CredibleSetSelector
        A fitted selector.
    positions : array-like of shape (n_features,), optional
        Where each column stands, such as its place on the genome. By default, its index. Entries
        for the covariates may be left out.
    feature_names : array-like of shape (n_features,), optional
        By default, the column names seen in ``fit``.
    max_sets : int, default=10
        How many of the most probable sets to name in the legend.
    {axes}
    """
    chances = _fitted(model, "inclusion_probabilities_", "a CredibleSetSelector")
    labels = model._group_labels
    names = _names(feature_names, chances.size, model) if labels is None else labels.astype(str)
    counted, x = (
        np.delete(np.arange(chances.size), model._covariates),
        np.arange(chances.size) * 1.0,
    )
    if positions is not None and np.shape(positions) == counted.shape != x.shape:
        x[counted] = positions
    elif positions is not None:
        seen = getattr(model, "feature_names_in_", None)
        x = np.asarray(Columns(x.size, None, seen).align("positions", positions), dtype=float)
        if x.shape != chances.shape:
            raise invalid("positions", f"of shape ({chances.size},)", x.shape)
    check_integer("max_sets", max_sets, 0)
    ax = _axes(ax, (8.5, 4.0))
    others = counted[~model._discoveries()[counted]]
    ax.plot(x[others], chances[others], ".", color="0.7", ms=3, rasterized=others.size > 5000)
    for place, (columns, chance) in enumerate(zip(model.sets_, model.set_probabilities_)):
        colour, more = _SET_COLOURS[place % len(_SET_COLOURS)], np.unique(names[columns]).size - 1
        lead = names[columns[chances[columns].argmax()]] + f" and {more} more" * (more > 0)
        label = f"{lead} ({chance:.2f})" if place < max_sets else None
        ax.plot(x[columns], chances[columns], "o", color=colour, ms=4.5, label=label)
        ax.plot([x[columns].min(), x[columns].max()], [chance] * 2, "-_", color=colour, ms=11)
    if not model.sets_:
        _say_nothing_selected(ax)
    elif max_sets:
        ax.legend(
            title="Sets (bars: probability)",
            fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    ax.set(xlabel="Column" if positions is None else "Position", ylabel="Inclusion probability")
    ax.set(ylim=(-0.03, 1.05), title=_selection_title(model))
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
    units = np.delete(np.arange(sizes.size), model._covariates)
    selected = _discoveries(model)
    if model._group_labels is not None:
        selected = np.isin(model._group_labels, model._group_labels[selected])
        units = units[np.unique(model._group_labels[units], return_index=True)[1]]
    order = units[np.argsort(-sizes[units], kind="stable")]
    ranks, sizes, selected = np.arange(1, order.size + 1), sizes[order], selected[order]
    ax = _axes(ax)
    ax.plot(ranks, model.lambdas_, color="C3", label="Lambda sequence")
    ax.plot(ranks[~selected], sizes[~selected], ".", color="0.6", label="Not selected")
    if selected.any():
        ax.plot(ranks[selected], sizes[selected], "o", color="C0", ms=5, label="Selected")
    ax.set(xlabel="Rank", ylabel="|Correlation with the residual|", ylim=(0, None))
    ax.set(xscale="log" if ranks.size > 30 else "linear", title=_selection_title(model))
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
    label = "Mean squared error" if _family(model) is None else "Mean deviance"
    if getattr(model, "score_path_", None) is not None:
        errors, label = (
            model.score_path_,
            model.scoring if isinstance(model.scoring, str) else "Score",
        )
    feasible = np.isfinite(errors).all(axis=1)
    alphas, errors = model.alphas_[feasible], errors[feasible]
    mean, n_folds = errors.mean(axis=1), errors.shape[1]
    spread = errors.std(axis=1) / np.sqrt(max(n_folds - 1, 1))
    ax = _axes(ax)
    ax.plot(alphas, mean, label=f"Mean of {n_folds} folds")
    ax.fill_between(alphas, mean - spread, mean + spread, alpha=0.2, label="One standard error")
    ax.axvline(model.alpha_, color="C3", linestyle="--", label=f"alpha_ = {model.alpha_:.3g}")
    _alpha_axis(ax)
    ax.set(ylabel=label, title=_selection_title(model))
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


def _axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("skods.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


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


def _family(model: Any) -> Any:
    return resolve_family(model.family) if isinstance(model, FamilySelector) else None


def _discoveries(model: Any) -> Array:
    return model._discoveries() if isinstance(model, BaseSelector) else model.coef_ != 0


def _selection_title(model: Any, shown: int | None = None) -> str:
    found, labels = _discoveries(model), getattr(model, "_group_labels", None)
    counted = np.delete(np.arange(found.size), getattr(model, "_covariates", []))
    cut = f" (top {shown} shown)" if shown is not None and shown < found.sum() else ""
    if labels is None:
        title = f"{found.sum()} of {counted.size} features selected"
    else:
        title = (
            f"{np.unique(labels[found]).size} of {np.unique(labels[counted]).size} groups selected"
        )
    if getattr(model, "sets_", None):
        title += f", in {len(model.sets_)} set{'s' * (len(model.sets_) > 1)}"
    return title + cut


def _say_nothing_selected(ax: Axes) -> None:
    ax.text(0.5, 0.6, "No features selected", ha="center", color="0.4", transform=ax.transAxes)


def _alpha_axis(ax: Axes) -> None:
    ax.set(xscale="log", xlabel="alpha")
    if not ax.xaxis_inverted():
        ax.invert_xaxis()
