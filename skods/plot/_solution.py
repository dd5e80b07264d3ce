"""How a solution meets its constraint, and how the solver got there."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils.docstrings import with_shared_passages
from ._common import (
    axes_or_new,
    discoveries_of,
    fitted_attribute,
    selection_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    sizes = np.abs(fitted_attribute(model, "residual_correlations_", "an OrderedDantzigSelector"))
    units = np.delete(np.arange(sizes.size), model._covariates)
    selected = discoveries_of(model)
    if model._group_labels is not None:
        selected = np.isin(model._group_labels, model._group_labels[selected])
        units = units[np.unique(model._group_labels[units], return_index=True)[1]]
    order = units[np.argsort(-sizes[units], kind="stable")]
    ranks, sizes, selected = np.arange(1, order.size + 1), sizes[order], selected[order]
    ax = axes_or_new(ax)
    ax.plot(ranks, model.lambdas_, color="C3", label="Lambda sequence")
    ax.plot(ranks[~selected], sizes[~selected], ".", color="0.6", label="Not selected")
    if selected.any():
        ax.plot(ranks[selected], sizes[selected], "o", color="C0", ms=5, label="Selected")
    ax.set(xlabel="Rank", ylabel="|Correlation with the residual|", ylim=(0, None))
    ax.set(xscale="log" if ranks.size > 30 else "linear", title=selection_title(model))
    ax.legend(loc="lower left")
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
    history = fitted_attribute(model, "history_", needed)
    residuals = np.maximum(history["kkt_residual"], np.finfo(np.float64).eps)
    ax = axes_or_new(ax)
    label = type(model.solver).__name__ if label is None else label
    ax.loglog(np.maximum(history["iteration"], 1), residuals, ".-", label=label)
    ax.axhline(model.tol, color="0.6", linestyle=":", linewidth=1)
    ax.set(xlabel="Iteration", ylabel="Certificate (dotted: tol)")
    ax.legend()
    return ax
