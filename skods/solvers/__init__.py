"""Solver objects, which hold each method's own settings. Pass one as ``solver=``."""

from ._baselines.hpe import HPE
from ._baselines.ladmm import LADMM
from ._baselines.mirror_prox import MirrorProx
from ._baselines.tfocs import TFOCS
from ._pdsp import PDSP
from ._steps.algorithm1 import PlainPDSP

__all__ = ["HPE", "LADMM", "PDSP", "TFOCS", "MirrorProx", "PlainPDSP"]
