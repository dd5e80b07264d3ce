"""The elastic net."""

from __future__ import annotations

import numpy as np

from .._utils.columns import Columns
from .._utils.lazy import lazy
from .._utils.parameters import check_number
from .._utils.typing import Array, exported_from
from .._utils.vectors import dot, full
from ._base import CompiledPenalty, Norm
from ._l1 import L1, L1Term, soft_threshold
from ._term import Face, Polytope, ProxData, Term, prox_kernel


@exported_from("skods.penalties")
class ElasticNet(CompiledPenalty):
    """The penalty ``l1_ratio * ||w||_1 + (1 - l1_ratio) * ||w||_2^2 / 2``.

    It is not a norm, so it cannot be the constraint. With ``constraint=None`` the constraint is
    `L1`. The balance of its two parts depends on the units of ``y``.

    Parameters
    ----------
    l1_ratio : float, default=0.5
        Between 0 (ridge) and 1 (L1).

    Examples
    --------
    >>> from skods.penalties import ElasticNet
    >>> ElasticNet(0.5).value([2.0, 0.0])
    2.0
    """

    def __init__(self, l1_ratio: float = 0.5) -> None:
        self.l1_ratio = l1_ratio

    def _term(self, columns: Columns) -> Term:
        l1_ratio = check_number("l1_ratio", self.l1_ratio, 0, 1, closed=True)
        if l1_ratio == 1:
            return L1Term(np.ones(columns.size))
        return _ElasticNetTerm(l1_ratio, columns.size)

    def _own_norm(self) -> Norm:
        return L1()


@prox_kernel
def _prox(x: Array, step: float, data: ProxData, out: Array) -> None:
    numbers, _, floor = data
    threshold, shrink = step * numbers[0], 1.0 / (1.0 + step * (1.0 - numbers[0]))
    for j in range(x.size):
        out[j] = shrink * soft_threshold(max(x[j], floor), threshold)


class _ElasticNetTerm(Term):
    allows_working_set = has_faces = True
    prox_kernel = _prox

    def __init__(self, l1_ratio: float, size: int) -> None:
        super().__init__(size, np.array([l1_ratio]))
        self.l1_ratio = l1_ratio
        self.strong_convexity = 1.0 - l1_ratio

    def value(self, w: Array) -> float:
        return dot(np.abs(w), self._kinks.levels) + self.strong_convexity * dot(w, w) / 2

    def face(self, w: Array) -> Face:
        members = np.flatnonzero(w)
        if not self.l1_ratio and not self.positive:
            members = np.arange(self.size)
        gradient = self.l1_ratio * np.sign(w[members]) + self.strong_convexity * w[members]
        return Face(members, gradient, self.strong_convexity * np.eye(members.size))

    def kinks(self) -> Polytope | None:
        return self._kinks if self.l1_ratio else None

    @lazy
    def _kinks(self) -> Polytope:
        return Polytope(full(self.size, self.l1_ratio), full(self.size, 1.0))

    def _restrict(self, columns: Array) -> Term:
        return _ElasticNetTerm(self.l1_ratio, columns.size)
