"""Z, the columns that a problem sees: X weighted, centred and scaled, without a copy."""

from .base import Design
from .features import Features
from .gram import DenseGram, DesignGram
from .operator import APPLY, Gram
from .rows import Rows

__all__ = ["APPLY", "DenseGram", "Design", "DesignGram", "Features", "Gram", "Rows"]
