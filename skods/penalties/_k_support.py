"""The k-support norm."""

from __future__ import annotations

import math

import numpy as np

from .._utils.columns import Columns
from .._utils.jit import kernel
from .._utils.parameters import check_integer, invalid
from .._utils.typing import Array, exported_from
from .._utils.vectors import sort_descending
from ._base import CompiledNorm
from ._term import Face, ProxData, Term, prox_kernel


@exported_from("skods.penalties")
class KSupport(CompiledNorm):
    """The k-support norm, whose dual is the Euclidean norm of the ``k`` largest entries.

    It runs from L1 (``k=1``) to the Euclidean norm (``k=n_features``), and tends to keep
    correlated features together. Chatterjee, Chen and Banerjee (2014) brought it to the Dantzig
    selector.

    Parameters
    ----------
    k : int
        Between 1 and the number of features.

    Examples
    --------
    >>> from skods.penalties import KSupport
    >>> KSupport(2).dual_norm([3.0, 1.0, -4.0])
    5.0
    """

    def __init__(self, k: int) -> None:
        self.k = k

    def _term(self, columns: Columns) -> Term:
        if check_integer("k", self.k) > columns.size:
            raise invalid("k", f"at most n_features={columns.size}", self.k)
        return _KSupportTerm(int(self.k), columns.size)


@kernel
def _shrunk_head(keys: Array, k: int, shrink: float) -> tuple[float, float]:
    """Scale the ``k`` largest keys by ``shrink``, and pool around the k-th to restore the order.

    Returns the level of the pool and the dual norm of the result.
    """
    first, last, total = k - 1, k, keys[k - 1]
    while True:
        level = shrink * total / (k - first + shrink * (last - k))
        if last < keys.size and keys[last] > level:
            total += keys[last]
            last += 1
        elif first > 0 and shrink * keys[first - 1] < level:
            first -= 1
            total += keys[first]
        else:
            break
    squares = 0.0
    for i in range(first):
        squares += keys[i] * keys[i]
    return level, math.sqrt(shrink * shrink * squares + (k - first) * level * level)


@prox_kernel
def _prox(x: Array, step: float, data: ProxData, out: Array) -> None:
    """By Moreau's identity, x minus its projection on the dual ball of radius ``step``."""
    numbers, order, floor = data
    k = int(numbers[0])
    keys = np.empty(x.size)
    for i in range(x.size):
        keys[i] = abs(max(x[order[i]], floor))
    sort_descending(keys, order, out, np.empty(x.size, np.int64))

    # The projection is _shrunk_head at the shrink whose norm is step: Illinois root finding.
    shrink = 1.0
    level, norm = _shrunk_head(keys, k, shrink)
    low, low_error, high, high_error = 0.0, -step, 1.0, norm - step
    previous_error = 0.0
    for _ in range(100 if norm > step else 0):
        shrink = (low * high_error - high * low_error) / (high_error - low_error)
        level, norm = _shrunk_head(keys, k, shrink)
        error = norm - step
        if abs(error) <= 1e-15 * step or not low < shrink < high:
            break
        damping = 0.5 if error * previous_error > 0.0 else 1.0
        if error > 0.0:
            high, high_error, low_error = shrink, error, low_error * damping
        else:
            low, low_error, high_error = shrink, error, high_error * damping
        previous_error = error

    for i in range(x.size):
        kept = keys[i] - max(shrink * keys[i], level)
        out[order[i]] = math.copysign(kept, x[order[i]]) if kept > 0.0 else 0.0


class _KSupportTerm(Term):
    is_norm = allows_working_set = has_faces = True
    prox_kernel = _prox

    def __init__(self, k: int, size: int) -> None:
        super().__init__(size, np.array([float(k)]), np.arange(size, dtype=np.int64))
        self.k = k

    def _pooled(self, descending: Array) -> tuple[int, float]:
        """How many of the largest entries count alone, and the rest's share of each place left."""
        shares = descending[::-1].cumsum()[::-1][: self.k] / np.arange(self.k, 0, -1)
        alone = int(np.argmax(shares >= descending[: self.k]))
        return alone, shares[alone]

    def value(self, w: Array) -> float:
        magnitudes = np.sort(np.abs(w))[::-1]
        alone, share = self._pooled(magnitudes)
        return math.sqrt((magnitudes[:alone] ** 2).sum() + (self.k - alone) * share**2)

    def face(self, w: Array) -> Face:
        order = np.argsort(-np.abs(w))
        alone, _ = self._pooled(np.abs(w[order]))
        members = order[: np.count_nonzero(w)]
        # Here the squared norm is a quadratic form.
        form, signs = np.eye(members.size), np.sign(w[members[alone:]])
        form[alone:, alone:] = np.outer(signs, signs) / (self.k - alone)
        value = self.value(w) or 1.0
        gradient = form @ w[members] / value
        return Face(members, gradient, (form - np.outer(gradient, gradient)) / value)

    def dual_norm(self, z: Array) -> float:
        return math.sqrt((np.partition(self.magnitudes(z), -self.k)[-self.k :] ** 2).sum())

    def _restrict(self, columns: Array) -> Term:
        return _KSupportTerm(min(self.k, columns.size), columns.size)
