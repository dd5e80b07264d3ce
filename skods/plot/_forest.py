"""Effects with their confidence intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_integer
from ._common import axes_or_new, column_names, family_of, fitted_attribute

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@with_shared_passages
def plot_intervals(
    model: Any,
    *,
    level: float = 0.95,
    feature_names: ArrayLike | None = None,
    max_features: int = 25,
    ax: Axes | None = None,
) -> Axes:
    """Draw a forest plot of the effects with the smallest p-values, with discoveries in colour.

    Odds and rate ratios are drawn on a logarithmic axis. Covariates, and columns whose interval is
    infinite, are left out.

    Parameters
    ----------
    model : DebiasedDantzigSelector
        A fitted selector.
    level : float, default=0.95
        The confidence level of the intervals.
    feature_names : array-like of shape (n_features,), optional
        By default, the column names seen in ``fit``.
    max_features : int, default=25
        The most intervals to draw.
    {axes}
    """
    effects = fitted_attribute(model, "effects_", "a DebiasedDantzigSelector")
    names, ends = (
        column_names(feature_names, effects.size, model),
        model.confidence_intervals(level),
    )
    tested = np.setdiff1d(np.flatnonzero(~np.isnan(effects)), model._covariates)
    shown = tested[np.isfinite(ends[tested]).all(axis=1)]
    shown = shown[np.argsort(model.pvalues_[shown], kind="stable")]
    shown = shown[: check_integer("max_features", max_features)]
    values, no_effect, label = np.column_stack([effects, ends])[shown], 0.0, "Effect"

    ax, family, selected = axes_or_new(ax), family_of(model), model._discoveries()
    if family is not None:
        values, no_effect = np.exp(values.clip(-100, 100)), 1.0
        label = family.effect.replace("_", " ").capitalize()
        ax.set_xscale("log")
    places, colours = np.arange(shown.size), np.where(selected[shown], "C0", "0.6").tolist()
    ax.axvline(no_effect, color="0.3", linewidth=0.8)
    ax.hlines(places, values[:, 1], values[:, 2], colors=colours)
    ax.scatter(values[:, 0], places, c=colours, marker="s", zorder=3)
    ax.set_yticks(places, names[shown].tolist())
    cut = f" (top {shown.size} shown)" * (shown.size < tested.size)
    ax.set(
        xlabel=f"{label}, with its {100 * level:g}% interval",
        ylim=(max(shown.size, 1) - 0.4, -0.6),
        title=f"{selected.sum()} of {tested.size} tested features selected{cut}",
    )
    return ax
