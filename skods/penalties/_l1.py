"""The weighted L1 norm."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._utils.columns import NO_COLUMNS, Columns
from .._utils.jit import kernel
from .._utils.lazy import lazy
from .._utils.parameters import check_weights
from .._utils.typing import Array, exported_from
from .._utils.vectors import dot
from ._base import CompiledNorm
from ._term import Face, Polytope, ProxData, Term, WeightedTerm, prox_kernel


@exported_from("skods.penalties")
class L1(CompiledNorm):
    """The weighted L1 norm, ``sum(weights * abs(w))``.

    Parameters
    ----------
    weights : array-like of shape (n_features,), optional
        Non-negative weights, all 1 by default. A zero leaves that feature unpenalised. In the
        constraint, a zero makes the residual uncorrelated with the feature. A Series or a dict
        is matched to the columns by label.

    Examples
    --------
    >>> from skods.penalties import L1
    >>> L1(weights=[0, 1, 1]).prox([2.0, 2.0, 0.5], step=1.0)
    array([2., 1., 0.])
    """

    def __init__(self, weights: ArrayLike | None = None) -> None:
        self.weights = weights

    def _term(self, columns: Columns) -> Term:
        if self.weights is None:
            return L1Term(np.ones(columns.size))
        weights = check_weights(
            "weights", columns.align("weights", self.weights), columns.size, "feature"
        )
        return L1Term(weights)


@kernel
def soft_threshold(x: float, threshold: float) -> float:
    if x > threshold:
        return x - threshold
    return x + threshold if x < -threshold else 0.0


@prox_kernel
def _prox(x: Array, step: float, data: ProxData, out: Array) -> None:
    weights, _, floor = data
    for j in range(x.size):
        out[j] = soft_threshold(max(x[j], floor), step * weights[j])


class L1Term(WeightedTerm):
    is_l1 = True
    prox_kernel = _prox

    def __init__(self, weights: Array) -> None:
        super().__init__(weights, weights.size, NO_COLUMNS)
        self.free = np.flatnonzero(weights == 0) if self.is_uneven else NO_COLUMNS

    def value(self, w: Array) -> float:
        return dot(np.abs(w), self.weights)

    def priority(self, z: Array) -> Array:
        return self.magnitudes(z) * self.inverse_weights

    def part_sums(self, x: Array) -> Array:
        return x

    def face(self, w: Array) -> Face:
        members = np.flatnonzero(w)
        return Face(members, self.weights[members] * np.sign(w[members]))

    def polytope(self) -> Polytope:
        return self._polytope

    @lazy
    def _polytope(self) -> Polytope:
        return Polytope(np.ones(self.size), self.weights)

    def _restrict(self, columns: Array) -> Term:
        return L1Term(self.weights[columns])
