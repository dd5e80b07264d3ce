"""From an estimator's hyperparameters to terms."""

from __future__ import annotations

from typing import Any

from .._utils.columns import Columns
from .._utils.parameters import ParameterError, check_choice, check_flag
from ._base import Norm, Penalty
from ._elastic_net import ElasticNet
from ._l1 import L1
from ._sorted_group_l2 import SortedGroupTerm
from ._sorted_l1 import SortedL1, SortedL1Term
from ._term import OrderedTerm, Term

_NAMED = {"l1": L1, "sorted-l1": SortedL1, "elastic-net": ElasticNet}


def as_penalty(parameter: str, value: Any) -> Penalty:
    if isinstance(value, Penalty):
        return value
    if isinstance(value, str) and value.replace("_", "-") in _NAMED:
        value = value.replace("_", "-")
    return _NAMED[check_choice(parameter, value, _NAMED, " or an object from skods.penalties")]()


def resolve_terms(
    penalty: Any, constraint: Any, positive: bool, columns: Columns
) -> tuple[Term, Term]:
    """Return fresh terms for F and G."""
    penalty = as_penalty("penalty", penalty)
    norm = penalty._own_norm() if constraint is None else as_penalty("constraint", constraint)
    if norm is None:
        raise ParameterError(
            f"The penalty {type(penalty).__name__} is not a norm, so it cannot also be the "
            "constraint. Pass one, such as constraint='l1'."
        )
    if not isinstance(norm, Norm):
        raise ParameterError(
            f"constraint must be a norm, and {type(norm).__name__} is not a norm "
            "(a subclass of skods.penalties.Norm)."
        )
    objective = penalty._bind(columns)
    bound = objective.copy() if norm is penalty else norm._bind(columns)
    if check_flag("positive", positive):
        objective.make_positive()
    return objective, bound


def ordered_norm(columns: Columns, fdr: float, lambdas: Any = "gaussian") -> OrderedTerm:
    """The norm with which the ordered selector aims at an FDR."""
    return (SortedL1Term if columns.groups is None else SortedGroupTerm).on(columns, fdr, lambdas)
