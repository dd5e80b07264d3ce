"""NumPy arrays of any order and numeric type, read in place."""

from __future__ import annotations

import math
from typing import Any, Callable

import numpy as np

from .._utils.threads import run_pieces
from .._utils.typing import Array
from . import passes
from .base import MISSING_CALL, Storage, first_with_missing_call

_PIECE_ENTRIES = 2**27  # of a piece of a pass, between which Ctrl-C is noticed
_PIECE_COLUMNS = 8192  # so that a piece's running sums stay in the cache
_TILE_ENTRIES = 2**16  # of a float64 copy that stays in the cache


def _readable(X: Array) -> Array:
    """A read-only view, so that one compiled kernel serves writable and mapped arrays alike."""
    X = np.asarray(X)
    if X.dtype == np.bool_:
        X = X.view(np.uint8)
    elif X.dtype.kind == "f" and X.dtype.itemsize not in (4, 8):
        X = X.astype(np.float32 if X.dtype.itemsize < 4 else np.float64)
    elif not (X.dtype.isnative and X.flags.aligned):
        X = X.astype(X.dtype.newbyteorder("="))
    view = X.view()
    view.flags.writeable = False
    return view


class DenseStorage(Storage):
    def __init__(self, X: Array, names: Array | None = None) -> None:
        super().__init__(_readable(X), names)
        self._by_columns = abs(self.X.strides[0]) < abs(self.X.strides[1])
        self._code = float(MISSING_CALL if self.X.dtype == np.int8 else math.nan)

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        if not (isinstance(rows, slice) or isinstance(columns, slice)):
            rows = rows[:, None]
        part = self.X[rows, columns].astype(np.float64, copy=isinstance(columns, slice))
        if self.fill is not None:
            np.copyto(part, self.fill[columns], where=np.isnan(part) | (part == self._code))
        return part

    def column_sums(self) -> Array:
        if self.X.dtype.kind != "f":
            return np.zeros(self.n_features)
        with np.errstate(all="ignore"):
            return self.X.sum(axis=0) if self.fill is None else super().column_sums()

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        if not self.has_codes or not (suspects is None or suspects.any()):
            return None
        return first_with_missing_call(self, self.X.min(axis=0))

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        sweep = passes.moments_by_columns if self._by_columns else passes.moments_by_rows
        return self._sweep(sweep, 4, shift, (weights, y))

    def correlate(self, shift: Array, vectors: Array) -> Array:
        if len(vectors) > 2:
            return self._correlate_many(shift, vectors)
        sweep = passes.correlate_by_columns if self._by_columns else passes.correlate_by_rows
        return self._sweep(sweep, 2, shift, vectors)[: len(vectors)]

    def _gaps(self, piece: slice) -> passes.Gaps:
        return None if self.fill is None else (self.fill[piece], self._code)

    def _sweep(self, sweep: Any, n_out: int, shift: Array, pair: Any) -> Array:
        matrix = self.X.T if self._by_columns else self.X
        vectors = np.zeros((2, self.n_rows + 3))
        vectors[:, : self.n_rows] = pair
        out = np.zeros((n_out, self.n_features))

        def task(piece: slice) -> None:
            sweep(matrix, piece.start, piece.stop, shift[piece], self._gaps(piece), vectors, out)

        self._run(task, _PIECE_COLUMNS)
        return out

    def _correlate_many(self, shift: Array, vectors: Array) -> Array:
        """By matrix products with small float64 tiles."""
        height = min(self.n_rows, 2048 if self._by_columns else 64)
        parts = [
            (top, vectors[:, top : top + height].copy()) for top in range(0, self.n_rows, height)
        ]
        out = np.zeros((len(vectors), self.n_features))

        def task(piece: slice) -> None:
            room = np.empty(_TILE_ENTRIES)
            for lo in range(piece.start, piece.stop, _TILE_ENTRIES // height):
                own = slice(lo, min(lo + _TILE_ENTRIES // height, piece.stop))
                width, centre, gaps = own.stop - lo, shift[own], self._gaps(own)
                sums = np.zeros((len(vectors), width))
                for top, part in parts:
                    tile = room[: part.shape[1] * width]
                    if self._by_columns:
                        tile = tile.reshape(width, -1).T
                        passes.copy_by_columns(self.X.T, top, lo, centre, gaps, tile.T)
                    else:
                        tile = tile.reshape(-1, width)
                        passes.copy_by_rows(self.X, top, lo, centre, gaps, tile)
                    sums += part @ tile
                out[:, own] = sums

        self._run(task, _PIECE_COLUMNS // 2, uses_blas=True)
        return out

    def _run(self, task: Callable[[slice], None], widest: int, uses_blas: bool = False) -> None:
        pieces = [slice(0, self.n_features)]
        if self.X.size > 2**21 or self.n_features > widest:
            widest = max(16, min(widest, _PIECE_ENTRIES // self.n_rows))
            count = 2 * math.ceil(self.n_features / (2 * widest))
            width = 16 * math.ceil(self.n_features / (16 * count))
            starts = range(0, self.n_features, width)
            pieces = [slice(lo, min(lo + width, self.n_features)) for lo in starts]
        run_pieces(task, pieces, self.X.size, uses_blas)
