"""Penalties (F) and constraint norms (G) for the generalized Dantzig selector."""

from ._base import Norm, Penalty
from ._elastic_net import ElasticNet
from ._group_l2 import GroupL2
from ._k_support import KSupport
from ._l1 import L1
from ._sorted_group_l2 import SortedGroupL2
from ._sorted_l1 import SortedL1

__all__ = [
    "L1",
    "ElasticNet",
    "GroupL2",
    "KSupport",
    "Norm",
    "Penalty",
    "SortedGroupL2",
    "SortedL1",
]
