"""Scores of a selection against the truth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._utils.typing import Array

__all__ = ["false_discovery_proportion", "power"]


def false_discovery_proportion(true_coef: ArrayLike, coef: Any) -> float:
    """Return the share of discoveries that are false, or 0 if there are none.

    Parameters
    ----------
    true_coef : array-like of shape (n_features,)
        Coefficients or a boolean mask (not indices). Only which entries are non-zero matters.
    coef : array-like of shape (n_features,), or list of arrays
        The same for the selection, or disjoint sets of indices such as ``sets_``. A set is one
        discovery, which is true if it holds a signal.

    Returns
    -------
    float
        The proportion. Its expectation is the false discovery rate.

    Examples
    --------
    >>> from skods.metrics import false_discovery_proportion
    >>> false_discovery_proportion([3, 0, 0, 2], [1.5, 0.2, 0, 0])
    0.5
    >>> false_discovery_proportion([3, 0, 0, 2], [[0, 1], [3]])
    0.0
    """
    hits, _ = _hits(true_coef, coef)
    return float((~hits).sum() / max(1, hits.size))


def power(true_coef: ArrayLike, coef: Any) -> float:
    """Return the number of true discoveries over that of signals, or NaN without signals.

    Parameters
    ----------
    true_coef : array-like of shape (n_features,)
        Coefficients or a boolean mask (not indices). Only which entries are non-zero matters.
    coef : array-like of shape (n_features,), or list of arrays
        The same for the selection, or disjoint sets of indices such as ``sets_``. A set is one
        discovery, which is true if it holds a signal.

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
    hits, n_signals = _hits(true_coef, coef)
    return float(hits.sum() / n_signals) if n_signals else math.nan


def _hits(true_coef: ArrayLike, coef: Any) -> tuple[Array, int]:
    """Whether each discovery is true, and the number of signals."""
    if not (isinstance(coef, (list, tuple)) and all(np.ndim(found) == 1 for found in coef)):
        signals, selected = _masks(true_coef, coef)
        return signals[selected], int(signals.sum())
    signals, _ = _masks(true_coef, true_coef)
    members = np.concatenate([np.empty(0, np.int64), *coef])
    valid = members.dtype.kind in "iu" and ((members >= 0) & (members < signals.size)).all()
    if not valid or np.unique(members).size < members.size:
        raise ValueError(f"Sets must be disjoint arrays of indices under {signals.size}.")
    return np.array([signals[found].any() for found in coef], dtype=bool), int(signals.sum())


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
