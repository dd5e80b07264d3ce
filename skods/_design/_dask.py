"""Dask arrays: each chunk is reduced where it lives, and only the sums travel."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ._dense import DenseStorage
from ._storage import Storage


def _reduce_chunk(chunk: Array, method: str, shift: Array, pair: Array) -> Array:
    storage = DenseStorage(chunk)
    shift = np.array(shift)
    if not chunk.size:
        return np.zeros((4 if method == "moments" else 2, 1, shift.size))
    sums = storage.moments(shift, *pair) if method == "moments" else storage.correlate(shift, pair)
    return sums[:, None, :]


class DaskStorage(Storage):
    @property
    def n_bytes(self) -> int:
        """What the client may be assumed to hold: the whole array need not fit anywhere."""
        return int(np.prod(self.X.chunksize)) * self.X.dtype.itemsize

    def take(self, rows: slice, columns: Array | slice) -> Array:
        return np.array(self.X[rows][:, columns].compute(), dtype=np.float64)

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        return self._reduce("moments", 4, shift, np.stack([weights, y]))

    def correlate(self, shift: Array, vectors: Array) -> Array:
        return self._reduce("correlate", 2, shift, vectors)

    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        return (self._shifted(shift, columns) @ coefs.T).compute().T

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        block = self._shifted(shift, columns) * np.sqrt(weights)[:, None]
        return (block[:, -n_new:].T @ block).compute()

    def _shifted(self, shift: Array, columns: Array) -> Any:
        return self.X[:, columns].astype(np.float64) - shift[columns]

    def _reduce(self, method: str, count: int, shift: Array, pair: Array) -> Array:
        import dask.array as da

        heights, widths = self.X.chunks
        per_chunk = da.blockwise(
            _reduce_chunk,
            "kij",
            *(self.X, "ij", method, None),
            *(da.from_array(shift, chunks=(widths,)), "j"),
            *(da.from_array(pair, chunks=((2,), heights)), "ki"),
            adjust_chunks={"k": count, "i": 1},
            meta=np.empty((0, 0, 0)),
        )
        return per_chunk.sum(axis=1).compute()
