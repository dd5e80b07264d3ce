"""Credible sets along the columns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._storage.variants import Variants
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_integer
from .._utils.typing import Array
from ._common import (
    axes_or_new,
    column_names,
    columns_of,
    fitted_attribute,
    per_column,
    say_nothing_selected,
    selection_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Without grey, which marks the columns outside the sets.
_SET_COLOURS = [f"C{i}" for i in (0, 1, 2, 3, 4, 5, 6, 8, 9)] + ["navy"]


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
        Where each column stands, such as its place on the genome. A Series or a dict is matched
        by label, and the covariates may be left out. By default, a variant stands at its position
        in the PLINK file, with the chromosomes end to end, and any other column at its index.
        The axis's label counts any variants that are not shown because they have no position.
    feature_names : array-like of shape (n_features,), optional
        By default, the column names seen in ``fit``.
    max_sets : int, default=10
        How many of the most probable sets to name in the legend.
    {axes}
    """
    chances = fitted_attribute(model, "inclusion_probabilities_", "a CredibleSetSelector")
    labels = model._group_labels
    names = (
        column_names(feature_names, chances.size, model) if labels is None else labels.astype(str)
    )
    counted = np.delete(np.arange(chances.size), model._covariates)
    if positions is None:
        x, axis = _default_positions(model, counted)
    else:
        x, axis = _given_positions(model, positions, feature_names, counted), {"xlabel": "Position"}
    check_integer("max_sets", max_sets, 0)
    ax = axes_or_new(ax, (8.5, 4.0))
    others = counted[~model._discoveries()[counted]]
    ax.plot(x[others], chances[others], ".", color="0.7", ms=3, rasterized=others.size > 5000)
    for place, (columns, chance) in enumerate(zip(model.sets_, model.set_probabilities_)):
        colour, more = _SET_COLOURS[place % len(_SET_COLOURS)], np.unique(names[columns]).size - 1
        lead = names[columns[chances[columns].argmax()]] + f" and {more} more" * (more > 0)
        label = f"{lead} ({chance:.2f})" if place < max_sets else None
        ax.plot(x[columns], chances[columns], "o", color=colour, ms=4.5, label=label)
        span = np.fmin.reduce(x[columns]), np.fmax.reduce(x[columns])
        ax.plot(span, [chance] * 2, "-_", color=colour, ms=11)
    if not model.sets_:
        say_nothing_selected(ax)
    elif max_sets:
        ax.legend(
            title="Sets (bars: probability)",
            fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    ax.set(**axis, ylabel="Inclusion probability")
    ax.set(ylim=(-0.03, 1.05), title=selection_title(model))
    return ax


def _given_positions(model: Any, positions: Any, feature_names: Any, counted: Array) -> Array:
    size = model.n_features_in_
    columns = columns_of(model, size, feature_names)
    aligned = columns.align("positions", positions)
    x = np.zeros(size)
    if np.shape(aligned) == counted.shape:
        x[counted] = aligned
        return x
    return per_column("positions", np.asarray(aligned), columns).astype(float)


def _default_positions(model: Any, counted: Array) -> tuple[Array, dict[str, Any]]:
    """Where the columns stand, and the settings of the axis."""
    x = np.arange(float(model.n_features_in_))
    if model._variants is None:
        return x, {"xlabel": "Column"}
    chromosomes, positions, *_ = Variants(*model._variants).take(counted)
    is_placed = positions > 0
    # Variants that were left out of a fit have no position, and nothing to show.
    n_hidden = np.count_nonzero(~is_placed & (model.inclusion_probabilities_[counted] > 0))
    if n_hidden >= is_placed.sum():
        return x, {"xlabel": "Column"}
    note = f" ({n_hidden} without a position not shown)" if n_hidden else ""
    x[:], placed = np.nan, counted[is_placed]
    chromosomes, positions = chromosomes[is_placed], positions[is_placed]
    labels = list(dict.fromkeys(chromosomes))
    if len(labels) == 1:
        x[placed] = positions
        return x, {"xlabel": "Position" + f" on chromosome {labels[0]}" * bool(labels[0]) + note}
    # A table of z-scores may be in any order. Shorter labels come first, so that 2 is before 10.
    if model._compared_scores is not None:
        labels.sort(key=lambda label: (not label[-1:].isdigit(), len(label), label))
    members = [chromosomes == label for label in labels]
    spans = np.array([np.ptp(positions[own]) for own in members])
    starts = np.append(0.0, np.cumsum(spans + max(1.0, 0.01 * spans.sum())))[:-1]
    for own, start in zip(members, starts):
        x[placed[own]] = start + positions[own] - positions[own].min()
    return x, {"xlabel": "Chromosome" + note, "xticks": starts + spans / 2, "xticklabels": labels}
