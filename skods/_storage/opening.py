"""From what the user passed as X to a storage. X is copied only where its layout forces that."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._utils.typing import Array, Matrix
from .base import MISSING_ADVICE, Storage
from .bed import BedStorage, is_bed
from .dask import DaskStorage
from .decoded import MaskedStorage
from .dense import DenseStorage
from .frames import frame_values, numeric_array, reject_lazy_frame
from .sparse import SparseStorage


class Composite(ABC):
    """An X that is made of others."""

    @abstractmethod
    def _open(self, allow_missing: bool) -> Storage: ...


def is_foreign(X: Matrix) -> bool:
    """Whether scikit-learn would not know how to read X."""
    return isinstance(X, Composite) or is_bed(X)


def is_dask_array(X: Matrix) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def open_storage(X: Matrix, names: Array | None = None) -> Storage:
    """Wrap a 2-D numeric NumPy, CSR, CSC or Dask array."""
    if is_dask_array(X):
        return DaskStorage(X, names)
    return SparseStorage(X, names) if sparse.issparse(X) else DenseStorage(X, names)


def check_features(X: Matrix, allow_missing: bool = False) -> Storage:
    """Open X. NaN and infinity are left for the first pass over it to find."""
    if is_foreign(X):
        return X._open(allow_missing) if isinstance(X, Composite) else BedStorage(X)
    if is_dask_array(X):
        return open_storage(_check_dask_array(X))
    reject_lazy_frame("X", X)
    names = None
    if hasattr(X, "columns") and hasattr(X, "dtypes"):
        names = np.fromiter(X.columns, dtype=object)
        X = frame_values(X)
    elif np.ma.is_masked(X):
        if allow_missing and X.ndim == 2 and X.dtype.kind in "biuf":
            return MaskedStorage(X, None)
        column = np.argmax(np.atleast_2d(X.mask).any(axis=0))
        raise ValueError(
            f"Input X has masked (missing) values in column {column}. {MISSING_ADVICE}"
        )
    elif isinstance(X, (list, tuple, np.ndarray)):
        X = numeric_array(np.asarray(X))
    # A plain matrix needs nothing more, and check_array would be a tenth of a small fit.
    if not (isinstance(X, np.ndarray) and X.ndim == 2 and X.size and X.dtype.kind in "biuf"):
        X = check_array(X, accept_sparse=("csc", "csr"), ensure_all_finite=False, input_name="X")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold numbers; got dtype {X.dtype}.")
    return open_storage(X, names)


def _check_dask_array(X: Matrix) -> Matrix:
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise ValueError(f"X must be a 2-D array of numbers; got {X.ndim}-D, dtype {X.dtype}.")
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size. Call X.compute_chunk_sizes() first.")
    if 0 in X.shape:
        raise ValueError(f"X needs at least one row and one column; got shape {X.shape}.")
    return X
