"""The norm with which the ordered selector aims at an FDR."""

from __future__ import annotations

from typing import Any

from .._utils.columns import Columns
from ._sorted_group_l2 import SortedGroupTerm
from ._sorted_l1 import SortedL1Term
from ._term import OrderedTerm


def ordered_norm(columns: Columns, fdr: float, lambdas: Any = "gaussian") -> OrderedTerm:
    return (SortedL1Term if columns.groups is None else SortedGroupTerm).on(columns, fdr, lambdas)
