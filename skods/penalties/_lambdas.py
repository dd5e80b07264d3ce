"""The decreasing weights of the sorted-L1 norm."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri

from .._utils.columns import Columns
from .._utils.parameters import (
    ParameterError,
    check_choice,
    check_integer,
    check_number,
    check_weights,
)
from .._utils.typing import Array
from .._utils.vectors import full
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
    return _sequence(kind, n_features, check_number("fdr", fdr, 0, 1), n_samples, None)


def _thresholds(tails: Array, ranks: Array | None) -> Array:
    """The root mean square of a null group's scores exceeds each with at most that probability."""
    if ranks is None:
        return -ndtri(tails / 2)
    return np.sqrt(np.max([chdtri(rank, tails) / rank for rank in np.unique(ranks)], axis=0))


def _sequence(
    kind: str, size: int, fdr: float, n_samples: float | None, ranks: Array | None
) -> Array:
    if kind == "bh":
        return _thresholds(fdr / size * np.arange(1, size + 1), ranks)
    if n_samples is None:
        raise ParameterError("The 'gaussian' sequence needs n_samples, the number of rows.")
    n = check_number("n_samples", n_samples)

    # Each selected group takes this many degrees of freedom, and some must be left.
    rank = 1.0 if ranks is None else float(ranks.mean())
    length = max(1, min(size, math.ceil((n - 1) / rank)))
    head = _widened(fdr / size, length, n, rank, None if ranks is None else tuple(np.unique(ranks)))
    sequence = full(size, head.item(-1))
    sequence[: len(head)] = head
    return sequence


@lru_cache(maxsize=16)  # splits and simulations ask for the same one many times
def _widened(step: float, length: int, n: float, rank: float, ranks: Any) -> Array:
    """The Gaussian sequence, up to where it would rise."""
    head: list[float] = []
    squares = 0.0
    for i, threshold in enumerate(_in_batches(step, length, ranks)):
        widened = threshold * math.sqrt(1 + squares / (n - 1 - rank * i)) if i else threshold
        if i and widened >= head[-1]:
            break
        head.append(widened)
        squares += rank * widened**2
    return np.array(head)


def _in_batches(step: float, length: int, ranks: Array | None) -> Iterator[float]:
    for start in range(0, length, 64):
        tails = step * np.arange(start + 1, min(start + 64, length) + 1)
        yield from _thresholds(tails, ranks).tolist()


def resolve_lambdas(lambdas: Any, columns: Columns, fdr: float) -> Array:
    """Turn a ``lambdas`` hyperparameter into one checked entry for each possible discovery."""
    check_number("fdr", fdr, 0, 1)
    size, groups = columns.n_candidates, columns.groups
    if isinstance(lambdas, str):
        check_choice("lambdas", lambdas, _KINDS, " or a non-increasing array")
        n = columns.n_samples and max(
            columns.n_samples - columns.n_adjusted, min(columns.n_samples, 1)
        )
        return _sequence(lambdas, size, fdr, n, groups and np.maximum(groups.ranks, 1))
    if hasattr(lambdas, "iloc") and any(isinstance(label, str) for label in lambdas.index):
        warn("lambdas belong to ranks, not to columns, so their labels are ignored.")
    feature = "feature that is not a covariate" if columns.covariates.size else "feature"
    sequence = check_weights("lambdas", lambdas, size, feature if groups is None else "group")
    rises = (sequence[1:] > sequence[:-1]).nonzero()[0]
    if rises.size:
        raise ParameterError(
            f"lambdas must be non-increasing, but entry {rises[0] + 1} exceeds the one before it."
        )
    return sequence
