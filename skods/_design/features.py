"""How X becomes Z, whichever rows a fit, a fold or a split uses."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._storage import ALL, Storage
from .._storage.excluded import safe_from_excluded, stand_ins
from .._storage.indicators import (
    Levels,
    count_indicators,
    learn_levels,
    level_codes,
    with_indicators,
)
from .._storage.variants import Variants
from .._utils.columns import NO_COLUMNS, Columns, Groups
from .._utils.missing import MISSING_PHENOTYPE, warn_if_coded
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
    #: The categorical covariates. Their indicators are the last columns of the storage.
    levels: Levels = field(default_factory=dict)
    #: One for each column of X, for a PLINK file.
    variants: Variants | None = None

    @classmethod
    def of(
        cls,
        storage: Storage,
        rows: Rows,
        *,
        center: bool = True,
        standardize: bool = True,
        covariates: Any = None,
        groups: Any = None,
        impute: bool = False,
    ) -> Features:
        """From X as it was opened, with any factors, and the hyperparameters of these names."""
        size, levels, variants = storage.n_features, {}, storage.variants
        columns = Columns(size, rows.n_samples, storage.names).with_roles(covariates, groups)
        chosen, grouping = columns.covariates, columns.groups
        standardize |= grouping is not None and bool(grouping.ranks.max() > 1)
        opened, storage = storage, storage.held()
        if opened.factors:
            levels = learn_levels(opened, chosen, rows.weights, center)
            storage = with_indicators(storage, levels, level_codes(opened, levels, rows.weights))
            added = np.arange(size, storage.n_features)
            chosen = np.append(chosen, added)
            if grouping is not None:
                grouping = grouping._replace(membership=np.append(grouping.membership, 0 * added))
        read_as = None if rows.n_used == storage.n_rows else stand_ins(rows.weights)
        storage = safe_from_excluded(storage, read_as, impute)
        if chosen.size:
            _warn_of_coded_covariates(storage, chosen, levels, rows)
        features = cls(storage, center, standardize, chosen, grouping, impute, levels, variants)
        return features.filled(rows)

    @property
    def n_given(self) -> int:
        """The number of columns in X itself."""
        return self.storage.n_features - count_indicators(self.levels)

    def filled(self, rows: Rows) -> Features:
        """With the means of these rows in place of missing entries, if that was asked for."""
        if not self.impute:
            return self
        return replace(self, storage=self.storage.filled(self.storage.observed_means(rows.shares)))

    def columns(self, design: Design) -> Columns:
        size, names = self.storage.n_features, self.storage.names
        factors = size - self.n_given, len(self.levels)
        return Columns(size, design.rows.n_samples, names, self.covariates, design.groups, *factors)

    def fixed_part(self, rows: Rows) -> FixedPart:
        return FixedPart(self.storage, rows, self.center, self.covariates, list(self.levels))

    def scan(self, fixed: FixedPart, vector: Array | None = None) -> tuple[Design, Array]:
        """Z on the rows of ``fixed``, and ``Z'vector / n`` for a vector orthogonal to it."""
        vector = np.zeros(self.storage.n_rows) if vector is None else vector
        design: Design
        vectors = np.vstack([vector, fixed.basis]) if len(fixed.basis) else vector[None]
        design, b, loadings = ScaledDesign.scan(
            self.storage, fixed.rows, vectors, self.center, self.standardize
        )
        if self.covariates.size:
            design = AdjustedDesign(design, fixed, loadings, self.standardize)
            b *= design.factors
        if self.groups is not None and self.groups.ranks.max() > 1:
            design = GroupedDesign(design, self.groups)
            b = b @ design.rotation
        return design, b


def _warn_of_coded_covariates(storage: Storage, chosen: Array, levels: Levels, rows: Rows) -> None:
    values = storage.take(ALL, chosen)
    for place in np.flatnonzero((values == MISSING_PHENOTYPE).any(axis=0)):
        if chosen[place] not in levels:
            name = f"The covariate in {storage.describe(int(chosen[place]))}"
            warn_if_coded(name, values[:, place], rows.weights)
