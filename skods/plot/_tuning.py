"""Coefficients and errors along a grid of alphas."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.docstrings import with_shared_passages
from .._utils.parameters import invalid
from ._common import (
    axes_or_new,
    column_names,
    family_of,
    fitted_attribute,
    largest,
    say_nothing_selected,
    selection_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        Its coefficients. With a first axis of targets or classes, their norm is drawn.
    feature_names : array-like of shape (n_features,), optional
        Names for the legend.
    max_features : int, default=10
        How many of the largest paths to colour and name. The others are grey.
    {axes}
    """
    rows: Any = coefs
    labelled = SimpleNamespace()
    if hasattr(rows, "iloc") and list(rows.index) != list(range(len(rows))):
        labelled.feature_names_in_ = rows.index
    alphas, coefs = np.asarray(alphas), np.asarray(coefs)
    if coefs.ndim not in (2, 3) or coefs.shape[-1:] != alphas.shape:
        raise invalid("coefs", f"of shape (n_features, {alphas.size})", coefs.shape)
    quantity = "Coefficient" if coefs.ndim == 2 else "Norm of the coefficients"
    coefs = coefs if coefs.ndim == 2 else np.linalg.norm(coefs, axis=0)
    names = column_names(feature_names, len(coefs), labelled)
    sizes = np.abs(coefs).sum(axis=1)
    named = largest(sizes, max_features)
    others = np.setdiff1d(np.flatnonzero(sizes), named)
    ax = axes_or_new(ax)
    ax.plot(alphas, np.zeros(alphas.size), color="0.3", linewidth=0.8)
    if others.size:
        ax.plot(alphas, coefs[others].T, color="0.8", linewidth=0.7)
    for feature in named:
        ax.plot(alphas, coefs[feature], label=names[feature])
    if named.size:
        ax.legend(fontsize="small", loc="upper left", ncols=2)
    else:
        say_nothing_selected(ax)
    _alpha_axis(ax)
    ax.set_ylabel(quantity)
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
    errors = fitted_attribute(model, "mse_path_", "a GeneralizedDantzigSelectorCV")
    label = "Mean squared error" if family_of(model) is None else "Mean deviance"
    if getattr(model, "score_path_", None) is not None:
        errors, label = (
            model.score_path_,
            model.scoring if isinstance(model.scoring, str) else "Score",
        )
    feasible = np.isfinite(errors).all(axis=1)
    alphas, errors = model.alphas_[feasible], errors[feasible]
    mean, n_folds = errors.mean(axis=1), errors.shape[1]
    spread = errors.std(axis=1) / np.sqrt(max(n_folds - 1, 1))
    ax = axes_or_new(ax)
    ax.plot(alphas, mean, label=f"Mean of {n_folds} folds")
    ax.fill_between(alphas, mean - spread, mean + spread, alpha=0.2, label="One standard error")
    ax.axvline(model.alpha_, color="C3", linestyle="--", label=f"alpha_ = {model.alpha_:.3g}")
    _alpha_axis(ax)
    ax.set(ylabel=label, title=selection_title(model))
    ax.legend()
    return ax


def _alpha_axis(ax: Axes) -> None:
    ax.set(xscale="log", xlabel="alpha")
    if not ax.xaxis_inverted():
        ax.invert_xaxis()
