"""Dask arrays: each chunk is reduced where it lives, and only the sums travel."""

from __future__ import annotations

import os
import tempfile
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

from .._utils.typing import Array
from .base import MISSING_CALL, Storage, first_with_missing_call
from .decoded import unmasked
from .dense import DenseStorage


def without_mask(X: Any) -> Any:
    """A Dask array with NaN for any masked entries."""
    import dask.array as da

    if not isinstance(da.utils.meta_from_array(X), np.ma.MaskedArray):
        return X
    if X.dtype == np.int8 and not da.ma.getmaskarray(X).any().compute():
        return X.map_blocks(np.asarray, meta=np.empty((0, 0), np.int8))
    return X.map_blocks(unmasked, meta=unmasked(np.empty((0, 0), X.dtype)))


def _plain(chunk: Array) -> Array:
    if np.ma.is_masked(chunk):
        raise ValueError(
            "X is a Dask array whose chunks have masked (missing) values, but its meta does not "
            "say so. Pass dask.array.ma.filled(X.astype(float), np.nan)."
        )
    return chunk


def _reduce_chunk(chunk: Array, method: str, shift: Array, pair: Array) -> Array:
    storage = DenseStorage(_plain(chunk))
    shift = np.array(shift)
    if not chunk.size:
        return np.zeros((4 if method == "moments" else len(pair), 1, shift.size))
    sums = storage.moments(shift, *pair) if method == "moments" else storage.correlate(shift, pair)
    return sums[:, None, :]


def _write_chunk(chunk: Array, path: str, block_info: Any = None) -> Array:
    place = tuple(slice(*ends) for ends in block_info[0]["array-location"])
    np.load(path, mmap_mode="r+")[place] = _plain(chunk)
    return np.zeros((1, 1))


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)


class DaskStorage(Storage):
    _unfilled: Any

    def held(self) -> Storage:
        """Build a lazy array once: on the workers of a cluster, or else in a temporary file."""
        import dask

        scheduler = dask.base.get_scheduler(collections=[self.X])
        if hasattr(getattr(scheduler, "__self__", None), "scatter"):
            return DaskStorage(self.X.persist(), self.names)
        if all(isinstance(chunk, np.ndarray) for chunk in self.X.dask.values()):
            return self
        handle, path = tempfile.mkstemp(".npy", dir=dask.config.get("temporary-directory", None))
        os.close(handle)
        try:
            np.lib.format.open_memmap(path, "w+", self.X.dtype, self.X.shape)
            self.X.map_blocks(_write_chunk, path, chunks=(1, 1), meta=np.empty((0, 0))).compute()
            mapped = np.load(path, mmap_mode="r")
        except BaseException:
            _remove(path)
            raise
        weakref.finalize(mapped, _remove, path)
        return DenseStorage(mapped, self.names)

    def filled(self, fill: Array) -> Storage:
        import dask.array as da

        whole: Any = getattr(self, "_unfilled", self.X)
        missing = whole == MISSING_CALL if whole.dtype == np.int8 else whole != whole
        twin = DaskStorage(da.where(missing, fill, whole.map_blocks(_plain)), self.names)
        twin.fill, twin._unfilled = fill, whole
        return twin

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        if not self.has_codes or not (suspects is None or suspects.any()):
            return None
        return first_with_missing_call(self, self.X.min(axis=0).compute())

    def column_sums(self) -> Array:
        return super().column_sums() if self.X.dtype.kind == "f" else np.zeros(self.n_features)

    @property
    def n_bytes(self) -> int:
        """What the client may be assumed to hold: the whole array need not fit anywhere."""
        return int(np.prod(self.X.chunksize)) * self.X.dtype.itemsize

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        return np.array(_plain(self.X[rows][:, columns].compute()), dtype=np.float64)

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        return self._reduce("moments", 4, shift, np.stack([weights, y]))

    def correlate(self, shift: Array, vectors: Array) -> Array:
        return self._reduce("correlate", len(vectors), shift, vectors)

    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        return (self._shifted(shift, columns) @ coefs.T).compute().T

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        block = self._shifted(shift, columns) * np.sqrt(weights)[:, None]
        return (block[:, -n_new:].T @ block).compute()

    def _shifted(self, shift: Array, columns: Array) -> Any:
        return self.X[:, columns].map_blocks(_plain).astype(np.float64) - shift[columns]

    def _reduce(self, method: str, count: int, shift: Array, pair: Array) -> Array:
        import dask.array as da

        heights, widths = self.X.chunks
        per_chunk = da.blockwise(
            _reduce_chunk,
            "kij",
            *(self.X, "ij", method, None),
            *(da.from_array(shift, chunks=(widths,)), "j"),
            *(da.from_array(pair, chunks=(-1, heights)), "ki"),
            adjust_chunks={"k": count, "i": 1},
            meta=np.empty((0, 0, 0)),
        )
        return per_chunk.sum(axis=1).compute()
