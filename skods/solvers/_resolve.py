"""From the ``solver`` hyperparameter to a checked solver object."""

from __future__ import annotations

from typing import Any

from .._utils.parameters import check_choice
from ._base import Solver
from ._baselines.hpe import HPE
from ._baselines.ladmm import LADMM
from ._baselines.mirror_prox import MirrorProx
from ._baselines.tfocs import TFOCS
from ._pdsp import PDSP
from ._steps.algorithm1 import PlainPDSP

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
