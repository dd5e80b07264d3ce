"""The sum of Euclidean norms over groups."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.columns import Columns, in_order_of
from .._utils.parameters import check_weights
from .._utils.typing import Array, exported_from
from .._utils.vectors import dot
from ._base import CompiledNorm
from ._term import Face, ProxData, Term, WeightedTerm, prox_kernel, renumbered


@exported_from("skods.penalties")
class GroupL2(CompiledNorm):
    """The weighted sum of the groups' Euclidean norms, which selects whole groups.

    Parameters
    ----------
    groups : array-like of shape (n_features,)
        One label per feature, numbers or strings. Groups need not be contiguous. A Series or a
        dict is matched to the columns by label.
    weights : array-like of shape (n_groups,) or dict, optional
        Non-negative weights in the order of the sorted labels, or by label in a Series or a dict.
        The default is the square root of each group's size. A zero leaves that group unpenalised.

    Examples
    --------
    >>> from skods.penalties import GroupL2
    >>> GroupL2(["a", "a", "b"], weights={"a": 1, "b": 2}).value([3.0, 4.0, 1.0])
    7.0
    """

    def __init__(
        self, groups: ArrayLike, weights: ArrayLike | Mapping[Any, float] | None = None
    ) -> None:
        self.groups = groups
        self.weights = weights

    def _term(self, columns: Columns) -> Term:
        labels, membership, sizes = columns.group(self.groups)
        weights: Any = self.weights
        if weights is None:
            weights = np.sqrt(sizes)
        weights = in_order_of(labels.tolist(), "weights", weights, "group")
        weights = check_weights("weights", weights, labels.size, "group")
        return _GroupTerm(membership, weights)


@prox_kernel
def _prox(x: Array, step: float, data: ProxData, out: Array) -> None:
    weights, membership, floor = data
    factors = np.zeros(weights.size)
    for j in range(x.size):
        out[j] = max(x[j], floor)
        factors[membership[j]] += out[j] * out[j]
    for group in range(weights.size):
        norm, threshold = math.sqrt(factors[group]), step * weights[group]
        factors[group] = 1.0 - threshold / norm if norm > threshold else 0.0
    for j in range(x.size):
        factor = factors[membership[j]]
        out[j] = out[j] * factor if factor > 0.0 else 0.0


class _GroupTerm(WeightedTerm):
    membership: Array
    prox_kernel = _prox

    def __init__(self, membership: Array, weights: Array) -> None:
        self.membership = membership.astype(np.int64)
        super().__init__(weights, membership.size, self.membership)
        self.free = (weights[membership] == 0).nonzero()[0]
        self.group_weights = weights

    def part_sums(self, x: Array) -> Array:
        return np.bincount(self.membership, x)

    def _group_norms(self, w: Array) -> Array:
        return np.sqrt(self.part_sums(w * w))

    def value(self, w: Array) -> float:
        return dot(self.weights, self._group_norms(w))

    def priority(self, z: Array) -> Array:
        return (self._group_norms(self.magnitudes(z)) * self.inverse_weights)[self.membership]

    def face(self, w: Array) -> Face:
        norms = self._group_norms(w)[self.membership]
        members = np.flatnonzero(w if self.positive else norms)
        groups, norms = self.membership[members], norms[members]
        units, weights = w[members] / norms, self.weights[groups]
        across = np.eye(members.size) - (groups[:, None] == groups) * np.outer(units, units)
        return Face(members, weights * units, across * (weights / norms))

    def _restrict(self, columns: Array) -> Term:
        present, membership = renumbered(self.membership[columns])
        return _GroupTerm(membership, self.weights[present])
