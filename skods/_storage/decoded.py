"""Formats that must be decoded first, a few columns at a time."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from .._utils.threads import run_pieces
from .._utils.typing import Array
from .base import BLOCK_ENTRIES, Storage
from .dense import DenseStorage


class DecodedStorage(Storage):
    @abstractmethod
    def _decode(self, columns: slice) -> Array:
        """Some columns, with NaN or the int8 code where an entry is missing."""

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        return self._pass("moments", 4, shift, weights, y)

    def correlate(self, shift: Array, vectors: Array) -> Array:
        return self._pass("correlate", len(vectors), shift, vectors)

    def _fill(self, columns: Array | slice) -> Array:
        return np.broadcast_to(np.nan if self.fill is None else self.fill, self.n_features)[columns]

    def _pass(self, method: str, n_out: int, shift: Array, *vectors: Any) -> Array:
        out = np.empty((n_out, self.n_features))

        def task(piece: slice) -> None:
            block = DenseStorage(self._decode(piece))
            block.fill = self._fill(piece).copy()
            out[:, piece] = getattr(block, method)(shift[piece], *vectors)

        width = max(1, 2 * BLOCK_ENTRIES // self.n_rows)
        pieces = [slice(lo, lo + width) for lo in range(0, self.n_features, width)]
        run_pieces(task, pieces, self.n_stored)
        return out


class MaskedStorage(DecodedStorage):
    def _decode(self, columns: slice) -> Array:
        return self.X[:, columns].astype(np.float64).filled(np.nan)

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        part = self.X[rows] if isinstance(columns, slice) else self.X[:, columns][rows]
        values = part.astype(np.float64).filled(np.nan)
        return np.where(np.isnan(values), self._fill(columns), values)
