"""The sorted-L1 norm of the groups' sizes (Brzyski, Gossmann, Su and Bogdan 2019)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.columns import Columns
from .._utils.jit import inner_kernel
from .._utils.typing import Array, exported_from
from .._utils.vectors import sort_descending
from ._base import CompiledNorm
from ._lambdas import resolve_lambdas
from ._sorted_l1 import SortedL1Term
from ._term import OrderedTerm, ProxData, Term, prox_kernel, renumbered


@exported_from("skods.penalties")
class SortedGroupL2(CompiledNorm):
    """The sorted-L1 norm of each group's Euclidean norm times the root of its size.

    It takes the columns as they are. For an FDR over groups, pass ``groups`` to
    `~skods.OrderedDantzigSelector`, which orthonormalises each group and then uses this norm.

    Parameters
    ----------
    groups : array-like of shape (n_features,)
        One label per feature, numbers or strings. Groups need not be contiguous. A Series or a
        dict is matched to the columns by label.
    lambdas : {"gaussian", "bh"} or array-like of shape (n_groups,), default="gaussian"
        A non-negative, non-increasing array, or a name. With m groups, entry i of ``"bh"`` is the
        largest, over the groups' sizes l, of the chi(l) quantile at ``1 - i * fdr / m`` over
        ``sqrt(l)``. ``"gaussian"`` widens that for random columns, and works only inside a fit.
    fdr : float, default=0.1
        The level that shapes a named sequence.

    Examples
    --------
    >>> from skods.penalties import SortedGroupL2
    >>> SortedGroupL2(["a", "a", "a", "a", "b"], [2, 1]).value([3.0, 4.0, 0.0, 0.0, 1.0])
    21.0
    """

    def __init__(
        self, groups: ArrayLike, lambdas: str | ArrayLike = "gaussian", fdr: float = 0.1
    ) -> None:
        self.groups = groups
        self.lambdas = lambdas
        self.fdr = fdr

    def _term(self, columns: Columns) -> Term:
        grouped = columns._replace(groups=columns.group(self.groups))
        return SortedGroupTerm.on(grouped, self.fdr, self.lambdas)


@inner_kernel
def _best_prefix(keys: Array, lambdas: Array, step: float) -> int:
    """How many of the sorted ``keys`` outweigh their lambdas by most."""
    total, best, count = 0.0, 0.0, 0
    for i in range(keys.size):
        total += keys[i] - step * lambdas[i]
        if total > best:
            best, count = total, i + 1
    return count


@prox_kernel
def _prox(x: Array, step: float, data: ProxData, out: Array) -> None:
    """With unequal weights, the ranking of the result is not that of x, so pooling would fail.

    Instead, give a block of ranks its best common level, split off the groups that would rather
    stand above it, and repeat on both parts.
    """
    numbers, indices, floor = data
    m = numbers.size // 2
    lambdas, weights, membership, order = numbers[:m], numbers[m:], indices[m:], indices[:m]
    scratch, integers = np.zeros((4, m)), np.empty((2, m), np.int64)
    norms, keys, spare, factors = scratch[0], scratch[1], scratch[2], scratch[3]
    for j in range(x.size):
        out[j] = max(x[j], floor)
        norms[membership[j]] += out[j] * out[j]
    live = 0
    for i in range(m):
        group = order[i]
        norms[group] = math.sqrt(norms[group]) / weights[group]
        if norms[group] > step * lambdas[m - 1]:
            order[i], order[live], keys[live] = order[live], group, norms[group]
            live += 1
    sort_descending(keys[:live], order[:live], spare, integers[0])

    ends, lo, depth = integers[1], 0, 0
    ends[0] = _best_prefix(keys[:live], lambdas, step)
    while depth >= 0 and lo < ends[depth]:
        hi, excess, softness = ends[depth], 0.0, 0.0
        for i in range(lo, hi):
            excess += norms[order[i]] - step * lambdas[i]
            softness += 1.0 / weights[order[i]] ** 2
        level = max(excess / softness, 0.0)
        for i in range(lo, hi):
            keys[i] = norms[order[i]] - level / weights[order[i]] ** 2
        sort_descending(keys[lo:hi], order[lo:hi], spare, integers[0])
        above = _best_prefix(keys[lo : hi - 1], lambdas[lo:], step)
        if above:
            depth += 1
            ends[depth] = lo + above
            continue
        for i in range(lo, hi):
            factors[order[i]] = level / (norms[order[i]] * weights[order[i]] ** 2)
        lo, depth = hi, depth - 1
    for j in range(x.size):
        factor = factors[membership[j]]
        out[j] = out[j] * factor if factor > 0.0 else 0.0


class SortedGroupTerm(OrderedTerm):
    """It has no faces, since ties between norms are curved."""

    prox_kernel = _prox
    membership: Array

    def __init__(self, lambdas: Array, membership: Array, weights: Array) -> None:
        indices = np.concatenate([np.arange(lambdas.size), membership]).astype(np.int64)
        super().__init__(membership.size, np.concatenate([lambdas, weights]), indices)
        self.lambdas, self.membership, self.weights = lambdas, membership, weights
        self.group_weights, self._sorted = weights, SortedL1Term(lambdas)

    @classmethod
    def on(cls, columns: Columns, fdr: float, lambdas: Any) -> SortedGroupTerm:
        assert columns.groups is not None
        weights = np.sqrt(np.maximum(columns.groups.ranks, 1))
        return cls(resolve_lambdas(lambdas, columns, fdr), columns.groups.membership, weights)

    def _group_norms(self, w: Array) -> Array:
        return np.sqrt(np.bincount(self.membership, w * w))

    def value(self, w: Array) -> float:
        return self._sorted.value(self.weights * self._group_norms(w))

    def dual_norm(self, z: Array) -> float:
        return self._sorted.dual_norm(self._group_norms(self.magnitudes(z)) / self.weights)

    def priority(self, z: Array) -> Array:
        return (self._group_norms(self.magnitudes(z)) / self.weights)[self.membership]

    def _restrict(self, columns: Array) -> Term:
        present, membership = renumbered(self.membership[columns])
        return SortedGroupTerm(self.lambdas[: present.size], membership, self.weights[present])
