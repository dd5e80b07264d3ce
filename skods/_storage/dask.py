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


def require_dense(chunk: Any) -> None:
    if not isinstance(chunk, np.ndarray):
        kind = f"{type(chunk).__module__.partition('.')[0]}.{type(chunk).__name__}"
        raise ValueError(
            f"X is a Dask array whose chunks are {kind}, but only dense NumPy chunks can be read. "
            "For sparse chunks, pass one SciPy sparse matrix, or make them dense with X.map_blocks."
        )


def _plain(chunk: Array) -> Array:
    require_dense(chunk)
    if chunk.dtype.kind not in "biuf":
        raise ValueError(f"X must hold numbers, but has a Dask chunk of dtype {chunk.dtype}.")
    if np.ma.is_masked(chunk):
        raise ValueError(
            "X is a Dask array whose chunks have masked (missing) values, but its meta does not "
            "say so. Pass dask.array.ma.filled(X.astype(float), np.nan)."
        )
    return chunk


def _chunk_as_floats(chunk: Array) -> Array:
    return np.asarray(_plain(chunk), np.float64)


def _as_floats(X: Any) -> Any:
    """X's dtype is only a promise about its chunks, and ``astype`` would rely on it."""
    return X.map_blocks(_chunk_as_floats, meta=np.empty((0, 0)))


def _fits(chunk: Array, dtype: Any) -> Array:
    return np.full((1, 1), np.can_cast(_plain(chunk).dtype, dtype))


def _on_all_chunks(X: Any, test: Any, *arguments: Any) -> bool:
    passed = X.map_blocks(test, *arguments, chunks=(1, 1), meta=np.empty((0, 0), bool))
    return bool(passed.compute().all())


def _reduce_chunk(chunk: Array, method: str, shift: Array, pair: Array) -> Array:
    storage = DenseStorage(_plain(chunk))
    shift = np.array(shift)
    if not chunk.size:
        return np.zeros((4 if method == "moments" else len(pair), 1, shift.size))
    sums = storage.moments(shift, *pair) if method == "moments" else storage.correlate(shift, pair)
    return sums[:, None, :]


def _write_chunk(chunk: Array, path: str, block_info: Any = None) -> Array:
    place = tuple(slice(*ends) for ends in block_info[0]["array-location"])
    mapped = np.load(path, mmap_mode="r+")
    fits = _fits(chunk, mapped.dtype)
    if fits.all():
        mapped[place] = chunk
    return fits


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
            X = self.X.persist()
            return DaskStorage(
                X if _on_all_chunks(X, _fits, X.dtype) else _as_floats(X), self.names
            )
        chunks = self.X.dask.values()
        is_built = all(isinstance(chunk, np.ndarray) for chunk in chunks)
        if is_built and all(np.can_cast(chunk.dtype, self.X.dtype) for chunk in chunks):
            return self
        handle, path = tempfile.mkstemp(".npy", dir=dask.config.get("temporary-directory", None))
        os.close(handle)
        try:
            np.lib.format.open_memmap(path, "w+", self.X.dtype, self.X.shape)
            if not _on_all_chunks(self.X, _write_chunk, path):
                np.lib.format.open_memmap(path, "w+", np.float64, self.X.shape)
                _on_all_chunks(_as_floats(self.X), _write_chunk, path)
            mapped = np.load(path, mmap_mode="r")
        except BaseException:
            _remove(path)
            raise
        weakref.finalize(mapped, _remove, path)
        return DenseStorage(mapped, self.names)

    def filled(self, fill: Array) -> Storage:
        import dask.array as da

        whole: Any = getattr(self, "_unfilled", self.X)
        values = _as_floats(whole)
        missing = da.isnan(values) | (
            values == (MISSING_CALL if whole.dtype == np.int8 else np.nan)
        )
        twin = DaskStorage(da.where(missing, fill, values), self.names)
        twin.fill, twin._unfilled = fill, whole
        return twin

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        if not self.has_codes or not (suspects is None or suspects.any()):
            return None
        return first_with_missing_call(self, self.X.min(axis=0).compute())

    @property
    def n_bytes(self) -> int:
        """What the client may be assumed to hold: the whole array need not fit anywhere."""
        return int(np.prod(self.X.chunksize)) * self.X.dtype.itemsize

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        return np.array(_as_floats(self.X[:, columns])[rows].compute())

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
        return _as_floats(self.X[:, columns]) - shift[columns]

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
