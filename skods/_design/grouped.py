"""Groups of columns made orthonormal, so that only each group's span matters."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._storage import ALL
from .._utils.columns import Groups
from .._utils.typing import Array
from .base import Design

# A direction with less variance than this, among standardised columns, is rounding error.
_COLLINEAR = 1e-10
_COLUMNS_AT_ONCE = 96


class GroupedDesign(Design):
    """``Z = base @ rotation``. A group of lower rank than size has columns of zeros to spare."""

    def __init__(self, base: Design, groups: Groups) -> None:
        super().__init__(base.storage, base.rows)
        self._base, self.fixed = base, base.fixed
        varying = np.flatnonzero(base.column_scale)
        varying = varying[np.argsort(groups.membership[varying], kind="stable")]
        sizes = np.bincount(groups.membership[varying], minlength=groups.labels.size)
        self.column_scale = np.zeros(self.n_features)
        entries = [(np.empty(0), varying[:0], varying[:0])]
        for size in np.unique(sizes[sizes > 0]).tolist():
            members = varying[sizes.repeat(sizes) == size].reshape(-1, size)
            values, vectors = np.linalg.eigh(_own_blocks(base, members))
            self.column_scale[members] = kept = values > _COLLINEAR
            vectors *= (kept / np.sqrt(np.maximum(values, _COLLINEAR)))[:, None, :]
            entries.append((vectors.ravel(), members.repeat(size), np.tile(members, size).ravel()))
        values, *places = map(np.concatenate, zip(*entries))
        self.rotation = sparse.csc_array((values, tuple(places)), shape=(self.n_features,) * 2)
        ranks = np.bincount(groups.membership, self.column_scale, groups.labels.size)
        self.groups = groups._replace(ranks=ranks.astype(np.int64))

    @property
    def informative(self) -> Array:
        return self._base.informative

    def _sources(self, columns: Array) -> tuple[Array, sparse.csr_array]:
        """The base's columns that make up these, and how."""
        block = self.rotation[:, columns]
        sources = np.unique(block.indices).astype(np.int64)
        return sources, block.tocsr()[sources]

    def combine_columns(self, columns: Array, coefs: Array) -> Array:
        sources, block = self._sources(columns)
        return self._base.combine_columns(sources, (block @ coefs.T).T)

    def correlate(self, vectors: Array) -> Array:
        return np.ascontiguousarray(self._base.correlate(vectors) @ self.rotation)

    def _gram(self, columns: Array, n_new: int) -> Array:
        (sources, block), (new, last) = self._sources(columns), self._sources(columns[-n_new:])
        order = np.argsort(np.isin(sources, new), kind="stable")
        return np.ascontiguousarray(
            last.T @ self._base.gram(sources[order], new.size) @ block[order]
        )

    def take(self, columns: Array, rows: Array | slice = ALL) -> Array:
        sources, block = self._sources(columns)
        return self._base.take(sources, rows) @ block

    def to_user_units(self, w: Array, fixed_coef: Array) -> tuple[Array, float]:
        return self._base.to_user_units(self.rotation @ w, fixed_coef)


def _own_blocks(design: Design, members: Array) -> Array:
    """The block of A for each row of ``members``."""
    count, size = members.shape
    if size == 1:
        return design.column_scale[members][:, :, None] ** 2
    blocks, step = np.empty((count, size, size)), max(1, _COLUMNS_AT_ONCE // size)
    for lo in range(0, count, step):
        some = members[lo : lo + step]
        gram = design.gram(some.ravel()).reshape(*some.shape, *some.shape)
        blocks[lo : lo + step] = np.einsum("gigj->gij", gram)
    return blocks
