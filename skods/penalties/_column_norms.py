"""A penalty on several targets or classes, which sees the Euclidean norm of each column's part."""

from __future__ import annotations

import numpy as np

from .._utils.columns import Columns
from .._utils.parameters import ParameterError
from .._utils.typing import Array
from ._group_l2 import GroupL2
from ._sorted_group_l2 import SortedGroupTerm
from ._term import OrderedTerm, ProxData, Term, WeightedTerm


def on_column_norms(term: Term, width: int) -> Term:
    """``term`` of the norms of runs of ``width`` entries."""
    if width == 1:
        return term
    parts = np.arange(term.size) if term.membership is None else term.membership
    lifted: Term
    if isinstance(term, WeightedTerm):
        lifted = GroupL2(parts.repeat(width), term.weights)._term(Columns(term.size * width))
    elif isinstance(term, OrderedTerm):
        weights = term.weights if isinstance(term, SortedGroupTerm) else np.ones(term.size)
        lifted = SortedGroupTerm(term.lambdas, parts.repeat(width), weights)
    else:
        lifted = _ColumnNormsTerm(term, width)
    if term.positive:
        lifted.make_positive()
    return lifted


class _ColumnNormsTerm(Term):
    """For any function that ignores signs, the prox map shrinks each column without turning it."""

    membership: Array

    def __init__(self, term: Term, width: int) -> None:
        super().__init__(term.size * width, np.empty(0))
        try:
            term.copy().make_positive()
        except ParameterError as error:
            raise ParameterError(
                "With several targets or classes, a penalty is applied to the norms of the "
                "columns' coefficients, so it must ignore signs, and this one does not."
            ) from error
        self.term, self.width, self.membership = term, width, np.arange(term.size).repeat(width)
        self.is_norm, self.allows_working_set = term.is_norm, term.allows_working_set
        self.may_be_infinite, self.strong_convexity = term.may_be_infinite, term.strong_convexity

    def _norms(self, w: Array) -> Array:
        return np.linalg.norm(w.reshape(-1, self.width), axis=1)

    def prox_into(self, x: Array, step: float, data: ProxData, out: Array) -> None:
        x = np.maximum(x, data[2])
        norms = self._norms(x)
        factors = self.term.prox(norms, step) / np.where(norms > 0, norms, 1.0)
        out[:] = x * factors.repeat(self.width)

    def value(self, w: Array) -> float:
        return self.term.value(self._norms(w))

    def dual_norm(self, z: Array) -> float:
        return self.term.dual_norm(self._norms(self.magnitudes(z)))

    def priority(self, z: Array) -> Array:
        return self.term.priority(self._norms(self.magnitudes(z))).repeat(self.width)

    def _restrict(self, columns: Array) -> Term:
        return _ColumnNormsTerm(
            self.term.restrict(columns[:: self.width] // self.width), self.width
        )
