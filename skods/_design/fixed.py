"""The part of the model that every fit holds unpenalised: the intercept and the covariates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._storage import ALL, Storage
from .._storage.dense import DenseStorage
from .._utils.threads import between_passes
from .._utils.typing import Array
from .._utils.vectors import dot
from .rows import Rows
from .scaled import ScaledDesign

# A combination of covariates this much shorter than they are is rounding error.
_COLLINEAR = 1e-7


class FixedPart:
    """The ``factors`` are covariates that act only through their indicators."""

    def __init__(
        self,
        storage: Storage,
        rows: Rows,
        center: bool,
        covariates: Array,
        factors: Sequence[int] = (),
    ) -> None:
        self.rows, self.center, self.covariates = rows, center, covariates
        #: Rows that are orthonormal under the weights, and span the covariates.
        self.basis = np.empty((0, storage.n_rows))
        if not covariates.size:
            return
        self._n_stored = storage.n_stored
        names = [storage.describe(column) for column in covariates.tolist()]
        entries = storage.take(ALL, covariates)
        if factors:
            entries[:, np.isin(covariates, factors)] *= 0.0  # which keeps NaN
        table = _Table(entries, np.array(names), storage.fill is not None)
        no_target = np.zeros((1, storage.n_rows))
        self._scaled = ScaledDesign.scan(table, rows, no_target, center, True)[0]
        columns = self._scaled.take(np.arange(covariates.size))
        weighted = columns * np.sqrt(rows.shares)[:, None]
        with between_passes(storage.n_stored, 10 * weighted.size * covariates.size):
            _, values, vectors = np.linalg.svd(weighted, full_matrices=False)
            kept = values > _COLLINEAR
            self._whiten = vectors[kept] / values[kept, None]
            self.basis = self._whiten @ columns.T

    def split(self, vector: Array) -> tuple[Array, Array]:
        """The least-squares coefficients, with the intercept first, and the residual."""
        rows, coef = self.rows, np.empty(0)
        # Subtracting one row first keeps a large offset from swamping the sums.
        base = vector[rows.anchor] if self.center else 0.0
        residual = vector - base
        if rows.n_used < vector.size:
            residual[rows.weights == 0] = 0.0
        if self.center:
            level = dot(rows.shares, residual)
            coef, residual = np.array([base + level]), residual - level
        if len(self.basis):
            with between_passes(self._n_stored, self.basis.size):
                slopes = self.basis @ (rows.shares * residual)
                coef, residual = np.append(coef, slopes), residual - slopes @ self.basis
        return coef, residual

    def to_user_units(self, slopes: Array) -> tuple[Array, float]:
        """The covariates' coefficients and the intercept that give ``slopes @ basis``."""
        return self._scaled.to_user_units(slopes @ self._whiten, np.empty(0))


class _Table(DenseStorage):
    """A few columns of X, which errors call by their descriptions in X."""

    def __init__(self, values: Array, descriptions: Array, is_filled: bool) -> None:
        super().__init__(values)
        self._descriptions = descriptions
        self.fill = np.zeros(self.n_features) if is_filled else None

    def describe(self, column: int) -> str:
        return str(self._descriptions[column])
