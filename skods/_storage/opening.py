"""From what the user passed as X to a storage. X is copied only where its layout forces that."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.utils import check_array

from .._utils.missing import as_labels
from .._utils.typing import Array, Matrix
from .base import Storage
from .bed import BedStorage, FileSet, is_bed, is_bed_list
from .dask import DaskStorage, require_dense, without_mask
from .decoded import MaskedStorage
from .dense import DenseStorage
from .frames import (
    array_values,
    frame_values,
    has_odd_sparse_columns,
    is_arrow,
    is_frame,
    reject_lazy_frame,
)
from .indicators import require_numbers
from .levels import Factor
from .row_labels import warn_if_misaligned
from .sparse import SparseStorage
from .views import joined_names, side_by_side


class Composite(ABC):
    """An X that is made of others."""

    @abstractmethod
    def _open(self) -> Storage: ...


def is_foreign(X: Matrix) -> bool:
    """Whether scikit-learn would not know how to read X."""
    return isinstance(X, Composite) or is_bed(X) or is_bed_list(X) or is_arrow(X)


def needs_own_reader(X: Matrix) -> bool:
    """Whether scikit-learn's ``transform`` would refuse X, misread it or build all of it."""
    return is_foreign(X) or is_dask_array(X) or np.ma.is_masked(X) or has_odd_sparse_columns(X)


def is_dask_array(X: Matrix) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def open_storage(X: Matrix, names: Array | None = None) -> Storage:
    """Wrap a 2-D numeric NumPy, CSR, CSC or Dask array."""
    if is_dask_array(X):
        return DaskStorage(X, names)
    return SparseStorage(X, names) if sparse.issparse(X) else DenseStorage(X, names)


def check_features(X: Matrix, *, allow_factors: bool = False) -> Storage:
    """Open X. Missing and infinite entries are left for the first pass over it to find.

    With ``allow_factors``, the caller must see to the storage's `factors`.
    """
    storage = _open(X)
    if not allow_factors:
        require_numbers(storage)
    return storage


def _open(X: Matrix) -> Storage:
    if isinstance(X, Composite):
        return X._open()
    if is_bed(X):
        return BedStorage(FileSet.of(X))
    if is_bed_list(X):
        parts = [_open(file) for file in X]
        require_equal_heights(parts)
        warn_if_misaligned({f"X[{place}]": file for place, file in enumerate(X)})
        return side_by_side(parts, joined_names(parts))
    if is_dask_array(X):
        return open_storage(without_mask(_check_dask_array(X)))
    reject_lazy_frame("X", X)
    if isinstance(X, LinearOperator):
        raise ValueError(
            "X is a LinearOperator, but a fit must read single columns of X. Pass the matrix "
            "itself: an array, a memory map, a sparse matrix or a Dask array."
        )
    if is_frame(X) or is_arrow(X):
        names = np.fromiter(X.column_names if is_arrow(X) else X.columns, dtype=object)
        parts = [_open_matrix(*part) for part in frame_values(X)]
        storage = parts[0] if len(parts) == 1 else side_by_side(parts, names)
        storage.names = names
        return storage
    if np.ma.is_masked(X) and X.ndim == 2 and X.dtype.kind in "biuf":
        return MaskedStorage(X, None)
    if isinstance(X, (list, tuple, np.ndarray)):
        return _open_matrix(*array_values(as_labels(X)))
    return _open_matrix(X, [])


def _open_matrix(X: Matrix, factors: list[Factor]) -> Storage:
    # A plain matrix needs nothing more, and check_array would be a tenth of a small fit.
    if not (isinstance(X, np.ndarray) and X.ndim == 2 and X.size and X.dtype.kind in "biuf"):
        X = check_array(X, accept_sparse=("csc", "csr"), ensure_all_finite=False, input_name="X")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold numbers; got dtype {X.dtype}.")
    storage = open_storage(X)
    storage.factors = tuple(factors)
    return storage


def require_equal_heights(parts: list[Storage]) -> None:
    heights = [part.n_rows for part in parts]
    if len(set(heights)) > 1:
        raise ValueError(f"The parts must have the same number of rows; got {heights}.")


def _check_dask_array(X: Matrix) -> Matrix:
    require_dense(sys.modules["dask.array"].utils.meta_from_array(X))
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise ValueError(f"X must be a 2-D array of numbers; got {X.ndim}-D, dtype {X.dtype}.")
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size. Call X.compute_chunk_sizes() first.")
    if 0 in X.shape:
        raise ValueError(f"X needs at least one row and one column; got shape {X.shape}.")
    return X
