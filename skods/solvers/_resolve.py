"""From the ``solver`` hyperparameter to a checked solver object."""

from __future__ import annotations

from typing import Any

from .._parameters import check_choice
from ._base import Solver
from ._hpe import HPE
from ._ladmm import LADMM
from ._mirror_prox import MirrorProx
from ._pdsp import PDSP
from ._plain import PlainPDSP
from ._tfocs import TFOCS

_NAMED = {
    "pdsp": PDSP,
    "pdsp-plain": PlainPDSP,
    "ladmm": LADMM,
    "tfocs": TFOCS,
    "mirror-prox": MirrorProx,
    "hpe": HPE,
}


def resolve_solver(solver: Any) -> Solver:
    if not isinstance(solver, Solver):
        name = check_choice("solver", solver, _NAMED, " or an object from skods.solvers")
        solver = _NAMED[name]()
    solver._check()
    return solver
