"""The decreasing weights of the sorted-L1 norm."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._utils.parameters import (
    ParameterError,
    check_choice,
    check_integer,
    check_number,
    check_weights,
)
from .._utils.typing import Array
from .._utils.warnings import warn

_KINDS = ("gaussian", "bh")


def lambda_sequence(
    kind: str, n_features: int, *, fdr: float = 0.1, n_samples: float | None = None
) -> Array:
    """Return the sorted-L1 weights that aim at a false discovery rate, for noise of size 1.

    Parameters
    ----------
    kind : {"bh", "gaussian"}
        ``"bh"`` gives the Benjamini-Hochberg thresholds: entry ``i`` is the normal quantile at
        ``1 - i * fdr / (2 * n_features)``. It is made for orthogonal columns. ``"gaussian"``
        widens them for independent random columns, and stays flat from the point where they
        would start to rise.
    n_features : int
        The length of the sequence.
    fdr : float, default=0.1
        The target false discovery rate, in (0, 1).
    n_samples : float, optional
        The number of rows. ``"gaussian"`` needs it.

    Returns
    -------
    ndarray of shape (n_features,)
        A positive, non-increasing sequence.

    Examples
    --------
    >>> from skods import lambda_sequence
    >>> lambda_sequence("bh", 4).round(2)
    array([2.24, 1.96, 1.78, 1.64])
    >>> lambda_sequence("gaussian", 4, n_samples=30).round(2)
    array([2.24, 2.13, 2.07, 2.04])
    """
    check_choice("kind", kind, _KINDS)
    n_features = check_integer("n_features", n_features)
    tail_step = check_number("fdr", fdr, 0, 1) / (2 * n_features)
    if kind == "bh":
        return -ndtri(tail_step * np.arange(1, n_features + 1))
    if n_samples is None:
        raise ParameterError("The 'gaussian' sequence needs n_samples, the number of rows.")
    n = check_number("n_samples", n_samples)

    # The widening divides by n - i, so it can only run while that is positive.
    length = max(1, min(n_features, math.ceil(n) - 1))
    thresholds = -ndtri(tail_step * np.arange(1, length + 1))
    head = [float(thresholds[0])]
    squares = 0.0
    for i in range(2, length + 1):
        squares += head[-1] ** 2
        widened = float(thresholds[i - 1]) * math.sqrt(1 + squares / (n - i))
        if widened >= head[-1]:
            break
        head.append(widened)
    sequence = np.full(n_features, head[-1])
    sequence[: len(head)] = head
    return sequence


def resolve_lambdas(lambdas: Any, n_features: int, fdr: float, n_samples: float | None) -> Array:
    """Turn a ``lambdas`` hyperparameter, a name or an array, into a checked array."""
    check_number("fdr", fdr, 0, 1)
    if isinstance(lambdas, str):
        check_choice("lambdas", lambdas, _KINDS, " or a non-increasing array")
        return lambda_sequence(lambdas, n_features, fdr=fdr, n_samples=n_samples)
    if hasattr(lambdas, "iloc") and any(isinstance(label, str) for label in lambdas.index):
        warn("lambdas belong to ranks, not to columns, so their labels are ignored.")
    sequence = check_weights("lambdas", lambdas, n_features, "feature")
    rises = np.flatnonzero(np.diff(sequence) > 0)
    if rises.size:
        raise ParameterError(
            f"lambdas must be non-increasing, but entry {rises[0] + 1} exceeds the one before it."
        )
    return sequence
