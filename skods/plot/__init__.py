"""Plots of fitted selectors. They need matplotlib, from the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes.
"""

from ._bars import plot_coefficients, plot_scores
from ._forest import plot_intervals
from ._inclusion import plot_inclusion
from ._mismatch import plot_mismatch
from ._solution import plot_convergence, plot_correlations
from ._tuning import plot_cv, plot_path

__all__ = [
    "plot_coefficients",
    "plot_convergence",
    "plot_correlations",
    "plot_cv",
    "plot_inclusion",
    "plot_intervals",
    "plot_mismatch",
    "plot_path",
    "plot_scores",
]
