"""How X becomes Z, whichever rows a fit, a fold or a split uses."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._storage import Storage
from .._utils.columns import NO_COLUMNS, Columns, Groups
from .._utils.typing import Array
from .adjusted import AdjustedDesign
from .base import Design
from .fixed import FixedPart
from .grouped import GroupedDesign
from .rows import Rows
from .scaled import ScaledDesign


@dataclass(frozen=True)
class Features:
    storage: Storage
    center: bool = True
    standardize: bool = True
    covariates: Array = field(default_factory=lambda: NO_COLUMNS)
    groups: Groups | None = None
    #: Whether a missing entry stands for its column's mean.
    impute: bool = False

    def filled(self, rows: Rows) -> Features:
        """With the means of these rows in place of missing entries, if that was asked for."""
        if not self.impute:
            return self
        return replace(self, storage=self.storage.filled(self.storage.observed_means(rows.shares)))

    def columns(self, design: Design) -> Columns:
        size, names = self.storage.n_features, self.storage.names
        return Columns(size, design.rows.n_samples, names, self.covariates, design.groups)

    def fixed_part(self, rows: Rows) -> FixedPart:
        return FixedPart(self.storage, rows, self.center, self.covariates)

    def scan(self, fixed: FixedPart, vector: Array | None = None) -> tuple[Design, Array]:
        """Z on the rows of ``fixed``, and ``Z'vector / n`` for a vector orthogonal to it."""
        vector = np.zeros(self.storage.n_rows) if vector is None else vector
        design: Design
        design, b = ScaledDesign.scan(
            self.storage, fixed.rows, vector, self.center, self.standardize
        )
        if self.covariates.size:
            design = AdjustedDesign(design, fixed, self.standardize)
            b *= design.factors
        if self.groups is not None and self.groups.ranks.max() > 1:
            design = GroupedDesign(design, self.groups)
            b = b @ design.rotation
        return design, b
