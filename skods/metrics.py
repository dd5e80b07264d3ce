"""Scores of a selection against the truth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._utils.columns import in_order_of, labels_of
from ._utils.typing import Array

__all__ = ["false_discovery_proportion", "power"]


def false_discovery_proportion(true_coef: ArrayLike, coef: Any) -> float:
    """Return the share of discoveries that are false, or 0 if there are none.

    Parameters
    ----------
    true_coef : array-like of shape (n_features,)
        Coefficients or a boolean mask (not indices). Only which entries are non-zero matters.
        An array may have a row for each target or class.
    coef : array-like of shape (n_features,), or list of arrays
        The same for the selection, or disjoint sets of indices such as ``sets_``. A set is one
        discovery, which is true if it holds a signal. Two Series are matched by label.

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
        An array may have a row for each target or class.
    coef : array-like of shape (n_features,), or list of arrays
        The same for the selection, or disjoint sets of indices such as ``sets_``. A set is one
        discovery, which is true if it holds a signal. Two Series are matched by label.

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


def _by_label(true_coef: Any, coef: Any) -> tuple[Any, Any]:
    """Both in one order, if both are a Series or a dict."""
    wanted, found = labels_of(true_coef), labels_of(coef)
    if wanted is None or found is None or len(wanted) != len(found):
        return true_coef, coef
    if wanted == list(range(len(wanted))) and set(found) != set(wanted):
        return true_coef, coef  # a Series that was given no index
    truth = in_order_of(wanted, "true_coef", true_coef, "feature")
    return truth, in_order_of(wanted, "coef", coef, "feature")


def _masks(true_coef: ArrayLike, coef: ArrayLike) -> tuple[Array, Array]:
    true_coef, coef = _by_label(true_coef, coef)
    truth, estimate = np.asarray(true_coef, dtype=float), np.asarray(coef, dtype=float)
    # With several targets or classes, a feature counts if any of its coefficients does.
    truth, estimate = (np.abs(x).sum(axis=0) if x.ndim == 2 else x for x in (truth, estimate))
    if truth.ndim != 1 or truth.shape != estimate.shape:
        raise ValueError(
            "true_coef and coef must have one entry per feature; got shapes "
            f"{truth.shape} and {estimate.shape}."
        )
    if np.isnan(truth).any() or np.isnan(estimate).any():
        raise ValueError("true_coef and coef must not contain NaN.")
    return truth != 0, estimate != 0
