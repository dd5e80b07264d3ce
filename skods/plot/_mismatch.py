"""Whether z-scores agree with the correlations that they were fitted with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_integer
from ._common import axes_or_new, column_names, fitted_attribute

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@with_shared_passages
def plot_mismatch(model: Any, *, max_labels: int = 10, ax: Axes | None = None) -> Axes:
    """Draw each z-score against what its neighbours predict of it, and mark the mismatched.

    Scores that suit the correlations lie along the diagonal, and those of the other allele along
    the dotted line. A signal with no close neighbour is further from zero than predicted.

    Parameters
    ----------
    model : estimator
        A selector after ``fit_statistics``.
    max_labels : int, default=10
        How many of the worst mismatches to name.
    {axes}
    """
    z, expected = fitted_attribute(model, "_compared_scores", "fitted by fit_statistics")
    check_integer("max_labels", max_labels, 0)
    bad, names = model.mismatched_, column_names(model._other_names, z.size, model)
    good = np.setdiff1d(np.flatnonzero(~np.isnan(z)), bad)
    ax = axes_or_new(ax, (5.5, 5.0))
    ax.axline((0, 0), slope=1, color="0.8", linewidth=1)
    ax.axline((0, 0), slope=-1, color="0.8", linewidth=1, linestyle=":")
    ax.plot(expected[good], z[good], ".", color="C0", ms=4, rasterized=good.size > 5000)
    ax.plot(expected[bad], z[bad], "o", color="C3", ms=5)
    worst = bad[np.argsort(-np.abs(z - expected)[bad], kind="stable")][:max_labels]
    points = np.column_stack([expected, z])[worst]
    near = 0.15 * np.nanmax(np.abs(z))
    for place, (j, point) in enumerate(zip(worst, points)):
        # Mismatches are often near copies, so their names are stacked, towards the middle.
        crowd = np.count_nonzero(np.abs(points[:place] - point).max(axis=1) < near)
        inwards = np.where(point > 0, -1, 1)
        ax.annotate(
            names[j],
            tuple(point),
            tuple(inwards * [6, 6 + 13 * crowd]),
            textcoords="offset points",
            ha="left" if inwards[0] > 0 else "right",
            va="center",
            fontsize="small",
        )
    ax.set(xlabel="z predicted by the neighbours", ylabel="z")
    ax.set_title(f"{bad.size} of {good.size + bad.size} z-scores mismatched")
    return ax
