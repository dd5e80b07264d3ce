"""One bar for each selected feature."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.summary import output_labels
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
    """Draw the selected coefficients by name, largest first, for each target or class.

    Parameters
    ----------
    model : estimator
        Any fitted skods estimator.
    {bars}
    {axes}
    """
    coef = np.atleast_2d(fitted_attribute(model, "coef_", "a fitted linear model"))
    names = column_names(feature_names, coef.shape[1], model)
    shown = largest(np.abs(coef).max(axis=0) * discoveries_of(model), max_features)
    if getattr(model, "_group_labels", None) is not None:
        shown = shown[np.argsort(model._group_labels[shown], kind="stable")]
        names = names.astype(object)
        names[shown] = [f"{model._group_labels[j]}: {names[j]}" for j in shown]
    if len(coef) == 1:
        ax = _bars(ax, names[shown], coef[0, shown], np.where(coef[0, shown] > 0, "C0", "C3"))
    else:
        ax = _clustered_bars(ax, names[shown], coef[:, shown], output_labels(model))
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
    ax = _named_rows(ax, names)
    if names.size:
        ax.barh(range(names.size), values, color=colours.tolist())
    return ax


def _clustered_bars(ax: Axes | None, names: Array, values: Array, labels: Any) -> Axes:
    ax, height = _named_rows(ax, names), 0.8 / len(values)
    if names.size:
        for place, (own, label) in enumerate(zip(values, labels)):
            centres = np.arange(names.size) - 0.4 + (place + 0.5) * height
            ax.barh(centres, own, height, label=str(label))
        ax.legend(fontsize="small")
    return ax


def _named_rows(ax: Axes | None, names: Array) -> Axes:
    ax = axes_or_new(ax)
    ax.set_yticks(range(names.size), names.tolist())
    if names.size:
        ax.axvline(0, color="0.3", linewidth=0.8)
        ax.set_ylim(names.size - 0.4, -0.6)
    else:
        say_nothing_selected(ax)
    return ax
