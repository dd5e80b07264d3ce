"""One bar for each selected feature."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.docstrings import with_shared_passages
from .._utils.typing import Array
from ._common import (
    axes_or_new,
    column_names,
    discoveries_of,
    family_of,
    fitted_attribute,
    largest,
    say_nothing_selected,
    selection_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    coef = fitted_attribute(model, "coef_", "a fitted linear model")
    names = column_names(feature_names, coef.size, model)
    shown = largest(np.abs(coef) * discoveries_of(model), max_features)
    if getattr(model, "_group_labels", None) is not None:
        shown = shown[np.argsort(model._group_labels[shown], kind="stable")]
        names = names.astype(object)
        names[shown] = [f"{model._group_labels[j]}: {names[j]}" for j in shown]
    ax = _bars(ax, names[shown], coef[shown], np.where(coef[shown] > 0, "C0", "C3"))
    family = family_of(model)
    scale = "" if family is None else f" (log {family.effect.replace('_', ' ')})"
    ax.set(xlabel=f"Coefficient{scale}", title=selection_title(model, shown.size))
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
    scores = fitted_attribute(model, "scores_", "a MultiSplitDantzigSelector")
    names = column_names(feature_names, scores.size, model)
    shown = largest(scores, max_features)
    ax = _bars(ax, names[shown], scores[shown], np.where(model.coef_[shown] != 0, "C0", "0.7"))
    title = selection_title(model, shown.size)
    ax.set(xlabel="Share of splits that select the feature", xlim=(0, 1), title=title)
    return ax


def _bars(ax: Axes | None, names: Array, values: Array, colours: Array) -> Axes:
    ax = axes_or_new(ax)
    ax.set_yticks(range(names.size), names.tolist())
    if names.size:
        ax.barh(range(names.size), values, color=colours.tolist())
        ax.axvline(0, color="0.3", linewidth=0.8)
        ax.set_ylim(names.size - 0.4, -0.6)
    else:
        say_nothing_selected(ax)
    return ax
