"""Several kinds of X side by side, as the user holds them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.missing import as_labels
from .._utils.parameters import invalid
from .._utils.typing import Array, Matrix
from .base import ALL, Storage
from .bed import FileSet, is_bed, is_bed_list
from .frames import is_arrow
from .indicators import require_numbers
from .opening import Composite, check_features, require_equal_heights
from .row_labels import Key, as_sample_ids, row_keys, warn_if_misaligned
from .views import RowsOf, joined_names, side_by_side


def column_stack(parts: Sequence[Matrix]) -> ColumnStack:
    """Put any accepted kinds of X side by side, as one X, without a copy.

    Parameters
    ----------
    parts : list
        Arrays, memory maps, sparse matrices, data frames, Dask arrays or PLINK files. Their rows
        are matched by position, with a warning if their labels disagree. A 1-D array or a Series
        is one column.

    Returns
    -------
    stack
        An X for every skods estimator, with a ``shape``, ``feature_names`` and ``sample_ids`` (the
        labels of the rows, if any). If some parts have names, column j of another is called
        ``"xj"``. Rows can be indexed, so it works in ``train_test_split`` and ``GridSearchCV``;
        those of maps and files are not copied even then. ``numpy.asarray`` makes a dense copy.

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
    named: dict[str, Matrix] = {}
    for place, part in enumerate(parts):
        files = {f"[{i}]": file for i, file in enumerate(part)} if is_bed_list(part) else {"": part}
        named.update({f"parts[{place}]{suffix}": X for suffix, X in files.items()})
    pieces = [piece for part in named.values() for piece in _pieces(part)]
    storages = [_opened(piece) for piece in pieces]
    require_equal_heights(storages)
    warn_if_misaligned(named)
    shape = storages[0].n_rows, sum(storage.n_features for storage in storages)
    keys = next(filter(None, map(row_keys, named.values())), [])
    return ColumnStack(pieces, shape, joined_names(storages), as_sample_ids(keys))


#: A matrix, and the rows of it that are meant, if not all.
_Part = tuple[Matrix, Any]


class ColumnStack(Composite):
    """What `column_stack` returns."""

    ndim = 2
    _row_keys: Sequence[Key] = ()

    def __init__(
        self, parts: list[_Part], shape: tuple[int, int], names: Array | None, keys: list[Key]
    ) -> None:
        self._parts, self.shape, self.feature_names, self._row_keys = parts, shape, names, keys

    @property
    def sample_ids(self) -> Array | None:
        return self._row_keys[0].labels.copy() if self._row_keys else None

    def _open(self) -> Storage:
        return side_by_side([_opened(part) for part in self._parts], self.feature_names)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> ColumnStack:
        key, *rest = key if isinstance(key, tuple) else (key,)
        rows = np.arange(len(self))[key]
        if rows.ndim != 1 or not all(x is ... or (isinstance(x, slice) and x == ALL) for x in rest):
            raise IndexError("A column stack takes only a slice, a list or a mask of rows.")
        parts = [_rows_of(part, rows) for part in self._parts]
        keys = [own._replace(labels=own.labels[rows]) for own in self._row_keys]
        return ColumnStack(parts, (rows.size, self.shape[1]), self.feature_names, keys)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        storage = self._open()
        require_numbers(storage, quiet=True)
        return np.asarray(storage.take(ALL, ALL), dtype=dtype)

    def __repr__(self) -> str:
        kinds = ", ".join(type(X).__name__ for X, _ in self._parts)
        return f"<column stack of shape {self.shape}: {kinds}>"


def _pieces(X: Matrix) -> list[_Part]:
    if isinstance(X, ColumnStack):
        return X._parts
    return [(FileSet.of(X) if is_bed(X) else _two_dimensional(X), None)]


def _two_dimensional(X: Matrix) -> Matrix:
    if hasattr(X, "to_frame") and not hasattr(X, "columns"):
        return X.to_frame()
    X = as_labels(X) if isinstance(X, (list, tuple)) else X
    return X[:, None] if isinstance(X, np.ndarray) and X.ndim == 1 else X


def _opened(part: _Part) -> Storage:
    storage = check_features(part[0], allow_factors=True)
    return storage if part[1] is None else RowsOf(storage, part[1])


def take_rows(X: Matrix, rows: Array) -> Matrix:
    """Some rows of any accepted X."""
    X = column_stack([X]) if is_bed(X) or is_bed_list(X) else _two_dimensional(X)
    return X[rows] if isinstance(X, np.memmap) else _rows_of((X, None), rows)[0]


def _rows_of(part: _Part, rows: Array) -> _Part:
    X, earlier = part
    if is_bed(X) or isinstance(X, np.memmap):
        return X, rows if earlier is None else earlier[rows]
    if is_arrow(X):
        return X.take(rows), None
    if sparse.issparse(X) and X.format not in ("csr", "csc"):
        X = X.tocsc()
    return (X.iloc[rows] if hasattr(X, "iloc") else X[rows]), None
