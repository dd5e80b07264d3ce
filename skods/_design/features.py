"""How X becomes Z, whichever rows a fit, a fold or a split uses."""

from __future__ import annotations

from dataclasses import dataclass

from .._storage import Storage
from .._utils.columns import Columns
from .._utils.typing import Array
from .base import Design
from .rows import Rows
from .scaled import ScaledDesign


@dataclass(frozen=True)
class Features:
    storage: Storage
    center: bool = True
    standardize: bool = True

    def columns(self, rows: Rows) -> Columns:
        return Columns(self.storage.n_features, rows.n_samples, self.storage.names)

    def scan(self, rows: Rows, vector: Array) -> tuple[Design, Array]:
        """Z on these rows, and ``Z'vector / n``. The vector must be centred if Z is."""
        return ScaledDesign.scan(self.storage, rows, vector, self.center, self.standardize)
