"""Solver objects, which hold each method's own settings. Pass one as ``solver=``."""

from ._hpe import HPE
from ._ladmm import LADMM
from ._mirror_prox import MirrorProx
from ._pdsp import PDSP
from ._plain import PlainPDSP
from ._tfocs import TFOCS

__all__ = ["HPE", "LADMM", "PDSP", "TFOCS", "MirrorProx", "PlainPDSP"]
