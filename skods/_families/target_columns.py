"""A y that has several columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._storage.frames import reject_lazy_frame
from .._utils.typing import Array
from .targets import check_offset, check_target


def target_columns(y: Any) -> list[Any]:
    """The columns of a table, each with its own type. Anything else has none."""
    reject_lazy_frame("y", y)
    if getattr(y, "ndim", 2) != 2 or sparse.issparse(y):
        return []
    if hasattr(y, "iloc"):
        return [y.iloc[:, index] for index in range(y.shape[1])]
    table = np.asanyarray(y)
    return list(table.T) if table.ndim == 2 else []


def check_several_targets(y: Any, columns: list[Any], offset: Any, n_rows: int) -> Array:
    """The ``columns`` of y as a matrix, less the offset."""
    names = list(y.columns) if hasattr(y, "iloc") else range(len(columns))
    checked = [check_target(x, n_rows, f"y (target {name!r})") for x, name in zip(columns, names)]
    return np.column_stack(checked) - check_offsets(offset, n_rows, len(columns))


def check_offsets(offset: Any, n_rows: int, n_targets: int) -> Array:
    """One column for all targets, or one for each."""
    columns = target_columns(offset)
    if len(columns) not in (0, n_targets):
        raise ValueError(f"offset must have one entry per row, or {n_targets} columns as y has.")
    return np.column_stack([check_offset(column, n_rows) for column in columns or [offset]])
