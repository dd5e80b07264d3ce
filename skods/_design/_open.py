"""The choice of storage for a matrix."""

from __future__ import annotations

import sys

from scipy import sparse

from .._typing import Array, Matrix
from ._dask import DaskStorage
from ._dense import DenseStorage
from ._sparse import SparseStorage
from ._storage import Storage


def is_dask_array(X: Matrix) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def open_storage(X: Matrix, names: Array | None = None) -> Storage:
    """Wrap a 2-D numeric NumPy, CSR, CSC or Dask array."""
    if is_dask_array(X):
        return DaskStorage(X, names)
    return SparseStorage(X, names) if sparse.issparse(X) else DenseStorage(X, names)
