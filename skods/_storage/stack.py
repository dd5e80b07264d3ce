"""Several kinds of X side by side, as the user holds them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.parameters import invalid
from .._utils.typing import Array, Matrix
from .base import ALL, Storage
from .bed import is_bed
from .opening import Composite, check_features
from .views import RowsOf, StackedStorage


def column_stack(parts: Sequence[Matrix]) -> ColumnStack:
    """Put any accepted kinds of X side by side, as one X, without a copy.

    Parameters
    ----------
    parts : list
        Arrays, memory maps, sparse matrices, data frames, Dask arrays or files from
        ``bed_reader.open_bed``. Their rows are matched by position. A 1-D array or a Series is
        one column.

    Returns
    -------
    stack
        An X for every skods estimator, with a ``shape`` and ``feature_names``. If some parts have
        names, column j of another is called ``"xj"``. Rows can be indexed, so it works in
        ``train_test_split`` and ``GridSearchCV``; those of maps and files are not copied even
        then. ``numpy.asarray`` makes a dense copy.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skods import column_stack
    >>> X = column_stack([pd.DataFrame({"age": [31.0, 54.0, 47.0]}), np.eye(3, 2, dtype=np.int8)])
    >>> X.shape, X.feature_names.tolist(), X[1:].shape
    ((3, 3), ['age', 'x1', 'x2'], (2, 3))
    """
    if not isinstance(parts, (list, tuple)) or not parts:
        raise invalid("parts", "a list of one or more matrices", parts)
    pieces: list[_Part] = []
    for part in parts:
        pieces += part._parts if isinstance(part, ColumnStack) else [(_two_dimensional(part), None)]
    storages = [_opened(piece, True) for piece in pieces]
    heights = [storage.n_rows for storage in storages]
    if len(set(heights)) > 1:
        raise ValueError(f"The parts must have the same number of rows; got {heights}.")
    shape = heights[0], sum(storage.n_features for storage in storages)
    return ColumnStack(pieces, shape, _joined_names(storages))


#: A matrix, and the rows of it that are meant, if not all.
_Part = tuple[Matrix, Any]


class ColumnStack(Composite):
    """What `column_stack` returns."""

    ndim = 2

    def __init__(self, parts: list[_Part], shape: tuple[int, int], names: Array | None) -> None:
        self._parts, self.shape, self.feature_names = parts, shape, names

    def _open(self, allow_missing: bool) -> Storage:
        parts = [_opened(part, allow_missing) for part in self._parts]
        return StackedStorage(parts, self.feature_names)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> ColumnStack:
        key, *rest = key if isinstance(key, tuple) else (key,)
        rows = np.arange(len(self))[key]
        if rows.ndim != 1 or not all(x is ... or (isinstance(x, slice) and x == ALL) for x in rest):
            raise IndexError("A column stack takes only a slice, a list or a mask of rows.")
        parts = [_rows_of(part, rows) for part in self._parts]
        return ColumnStack(parts, (rows.size, self.shape[1]), self.feature_names)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self._open(True).take(ALL, ALL), dtype=dtype)

    def __repr__(self) -> str:
        kinds = ", ".join(type(X).__name__ for X, _ in self._parts)
        return f"<column stack of shape {self.shape}: {kinds}>"


def _two_dimensional(X: Matrix) -> Matrix:
    if hasattr(X, "to_frame") and not hasattr(X, "columns"):
        return X.to_frame()
    X = np.asarray(X) if isinstance(X, (list, tuple)) else X
    return X[:, None] if isinstance(X, np.ndarray) and X.ndim == 1 else X


def _opened(part: _Part, allow_missing: bool) -> Storage:
    storage = check_features(part[0], allow_missing)
    return storage if part[1] is None else RowsOf(storage, part[1])


def take_rows(X: Matrix, rows: Array) -> Matrix:
    """Some rows of any accepted X."""
    X = column_stack([X]) if is_bed(X) else _two_dimensional(X)
    return X[rows] if isinstance(X, np.memmap) else _rows_of((X, None), rows)[0]


def _rows_of(part: _Part, rows: Array) -> _Part:
    X, earlier = part
    if is_bed(X) or isinstance(X, np.memmap):
        return X, rows if earlier is None else earlier[rows]
    if sparse.issparse(X) and X.format not in ("csr", "csc"):
        X = X.tocsc()
    return (X.iloc[rows] if hasattr(X, "iloc") else X[rows]), None


def _joined_names(storages: list[Storage]) -> Array | None:
    if all(storage.names is None for storage in storages):
        return None
    names: list[str] = []
    for storage in storages:
        places = range(len(names), len(names) + storage.n_features)
        names += [f"x{j}" for j in places] if storage.names is None else map(str, storage.names)
    return np.array(names, dtype=object)
