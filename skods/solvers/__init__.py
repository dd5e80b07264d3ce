"""Solver objects, which hold each method's own settings. Pass one as ``solver=``."""

from ._baselines.hpe import HPE
from ._baselines.ladmm import LADMM
from ._baselines.mirror_prox import MirrorProx
from ._baselines.plain import PlainPDSP
from ._baselines.tfocs import TFOCS
from ._tuned.pdsp import PDSP

__all__ = ["HPE", "LADMM", "PDSP", "TFOCS", "MirrorProx", "PlainPDSP"]
