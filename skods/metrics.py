"""Scores of a selection against the truth."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ._utils.typing import Array

__all__ = ["false_discovery_proportion", "power"]


def false_discovery_proportion(true_coef: ArrayLike, coef: ArrayLike) -> float:
    """Return the share of selected features that are not signals, or 0 if none is selected.

    Parameters
    ----------
    true_coef, coef : array-like of shape (n_features,)
        Coefficients or boolean masks (not indices). Only which entries are non-zero matters.

    Returns
    -------
    float
        The proportion. Its expectation is the false discovery rate.

    Examples
    --------
    >>> from skods.metrics import false_discovery_proportion
    >>> false_discovery_proportion([3, 0, 0, 2], [1.5, 0.2, 0, 0])
    0.5
    """
    signals, selected = _masks(true_coef, coef)
    return float((selected & ~signals).sum() / max(1, selected.sum()))


def power(true_coef: ArrayLike, coef: ArrayLike) -> float:
    """Return the share of signals that are selected, or NaN if there are none.

    Parameters
    ----------
    true_coef, coef : array-like of shape (n_features,)
        Coefficients or boolean masks (not indices). Only which entries are non-zero matters.

    Returns
    -------
    float
        The proportion.

    Examples
    --------
    >>> from skods.metrics import power
    >>> power([3, 0, 0, 2], [1.5, 0.2, 0, 0])
    0.5
    """
    signals, selected = _masks(true_coef, coef)
    return float(selected[signals].mean()) if signals.any() else math.nan


def _masks(true_coef: ArrayLike, coef: ArrayLike) -> tuple[Array, Array]:
    truth, estimate = np.asarray(true_coef, dtype=float), np.asarray(coef, dtype=float)
    if truth.ndim != 1 or truth.shape != estimate.shape:
        raise ValueError(
            "true_coef and coef must be 1-D, with one entry per feature; got shapes "
            f"{truth.shape} and {estimate.shape}."
        )
    if np.isnan(truth).any() or np.isnan(estimate).any():
        raise ValueError("true_coef and coef must not contain NaN.")
    return truth != 0, estimate != 0
