"""How much each row matters, and how many observations it stands for."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._utils.missing import as_labels
from .._utils.parameters import check_choice, check_weights
from .._utils.typing import Array
from .._utils.vectors import full
from .._utils.warnings import warn


class Rows:
    """``weights`` enter every mean. ``counts`` give the number of observations, n.

    For frequencies the two are the same. Folds and splits are rows with some of both set to zero.
    """

    #: Whether no weights were given.
    is_plain = False

    def __init__(self, weights: Array, counts: Array | None = None) -> None:
        self.weights = weights
        self.counts = weights if counts is None else counts
        self.n_samples = _total(self.counts)
        self.shares = weights / (self.n_samples if counts is None else weights.sum())
        self.n_used = int(np.count_nonzero(weights))
        #: A row that has weight. Sums are taken around it, so that an offset cannot swamp them.
        self.anchor = int(weights.argmax())

    def scaled(self, factors: Array) -> Rows:
        """The same observations, with their weights multiplied by working weights."""
        return Rows(self.weights * factors, self.counts)

    def part(self, multiples: Array) -> Rows:
        """Each row taken so many times."""
        counts = None if self.counts is self.weights else self.counts * multiples
        return Rows(self.weights * multiples, counts)


class _UnitRows(Rows):
    is_plain = True

    def __init__(self, n_rows: int) -> None:
        self.weights = self.counts = full(n_rows, 1.0)
        self.shares = full(n_rows, 1 / n_rows)
        self.n_samples, self.n_used, self.anchor = float(n_rows), n_rows, 0


def _total(counts: Array) -> float:
    # Rounding error must not tip a whole count over a threshold of degrees of freedom.
    total = float(counts.sum())
    return float(round(total)) if math.isclose(total, round(total), rel_tol=1e-13) else total


def check_sample_weight(sample_weight: Any, n_rows: int, kind: Any = "frequency") -> Rows:
    check_choice("weight_kind", kind, ("frequency", "precision"))
    if sample_weight is None:
        return _UnitRows(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_weights("sample_weight", sample_weight, n_rows, "row of X")
    if kind == "frequency" and as_labels(sample_weight).dtype.kind in "mM":
        warn(
            "sample_weight holds dates or durations, so each row counts once for each tick of "
            "their unit. Give numbers, or pass weight_kind='precision', which ignores the unit."
        )
    return (
        Rows(weights) if kind == "frequency" else Rows(weights / weights.max(), 1.0 * (weights > 0))
    )
