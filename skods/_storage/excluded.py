"""Rows that a view or a zero weight leaves out may hold missing or infinite entries."""

from __future__ import annotations

import numpy as np

from .._utils.typing import Array
from .base import Storage
from .decoded import GatheredRows
from .packed import PackedStorage
from .views import RowsOf, StackedStorage


def stand_ins(weights: Array) -> Array:
    """Each row's own index if it has weight, and otherwise that of a row that has."""
    return np.where(weights > 0, np.arange(weights.size), weights.argmax())


def safe_from_excluded(storage: Storage, rows: Array | None, impute: bool) -> Storage:
    """The storage with each row read as its entry in ``rows``, where anything else would show.

    A pass gives an excluded row no weight, but zero times NaN is NaN.
    """
    if isinstance(storage, StackedStorage):
        parts = [safe_from_excluded(part, rows, impute) for part in storage.parts]
        return StackedStorage(parts, storage.names)
    whole = storage
    if isinstance(storage, RowsOf):
        whole, rows = storage.whole, storage.rows if rows is None else storage.rows[rows]
    return storage if rows is None or _is_clean(whole, impute) else GatheredRows(whole, rows)


def _is_clean(storage: Storage, impute: bool) -> bool:
    if impute and isinstance(storage, PackedStorage):
        return True
    if impute:
        storage = storage.filled(np.zeros(storage.n_features))
    elif storage.coded_missing() is not None:
        return False
    return bool(np.isfinite(storage.column_sums()).all())
