"""Checks of y and of the offset."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import column_or_1d

from .._storage.frames import reject_lazy_frame
from .._utils.missing import (
    LEAVE_OUT,
    MISSING_PHENOTYPE,
    as_labels,
    is_missing,
    name_rows,
    warn_if_coded,
)
from .._utils.typing import Array
from .._utils.vectors import least
from .._utils.warnings import warn


def _as_column(y: Any, n_rows: int, name: str) -> Array:
    if y is None:
        raise ValueError("The fit requires y to be passed, but the target y is None.")
    reject_lazy_frame(name, y)
    if sparse.issparse(y):
        raise ValueError(f"{name} must be dense; got a sparse matrix.")
    if np.ma.is_masked(y):
        row = int(np.argmax(np.ravel(y.mask)))
        raise ValueError(f"Input {name} has masked (missing) values, the first in row {row}.")
    y = as_labels(y)
    if y.dtype == object:
        y = np.where(is_missing(y), np.nan, y)
    if y.ndim == 2 and y.shape[1] != 1:
        raise ValueError(
            f"{name} must hold a single target, but has {y.shape[1]} columns. Fit several targets "
            "one at a time, for example with sklearn.multioutput.MultiOutputRegressor."
        )
    if y.ndim != 1 or y.dtype.kind == "c":
        y = column_or_1d(y, warn=True)
    if y.size != n_rows:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: X has {n_rows} rows and {name} "
            f"{y.size}."
        )
    return y


def check_target(y: Any, n_rows: int, name: str = "y") -> Array:
    y = _finite_numbers(y, n_rows, name)
    if least(y) == MISSING_PHENOTYPE:
        warn_if_coded(name, y)
    return y


def _finite_numbers(y: Any, n_rows: int, name: str) -> Array:
    y = _as_column(y, n_rows, name)
    try:
        # A missing date or duration would turn into a huge negative number.
        numbers = y.astype(np.float64)
        y = numbers if y.dtype.kind == "f" else np.where(y != y, np.nan, numbers)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, with none missing ({error}).") from error
    if np.count_nonzero(np.isfinite(y)) < y.size:
        cause, rows = ("NaN", np.isnan(y)) if np.isnan(y).any() else ("infinity", np.isinf(y))
        raise ValueError(f"Input {name} contains {cause}, in {name_rows(rows)}. {LEAVE_OUT}")
    return y


def check_labels(y: Any, n_rows: int) -> Array:
    y = _as_column(y, n_rows, "y")
    if y.dtype.kind == "O":
        missing = is_missing(y)
        if missing.any():
            raise ValueError(
                f"Input y contains NaN, None or NA, in {name_rows(missing)}. {LEAVE_OUT}"
            )
        is_text = [isinstance(label, str) for label in y]
        if any(is_text) and not all(is_text):
            raise ValueError("The labels in y must be all strings or all numbers.")
        y = y if any(is_text) else np.array(y.tolist())
    if y.dtype.kind == "f":
        _finite_numbers(y, n_rows, "y")
    coded = _is_code(y)
    if coded.any():
        _refuse_coded_labels(y, coded)
    return y


def _is_code(y: Array) -> Array:
    if y.dtype.kind in "OU":
        return np.isin(y.astype(str), (f"{MISSING_PHENOTYPE}", f"{MISSING_PHENOTYPE:.1f}"))
    return y == MISSING_PHENOTYPE if y.dtype.kind in "if" else np.zeros(y.shape, dtype=bool)


def _refuse_coded_labels(y: Array, coded: Array) -> None:
    others = np.unique(y[~coded]).tolist()
    if not others or any(str(label).startswith("-") for label in others):
        return
    found = (
        f"y has the label {MISSING_PHENOTYPE} in {name_rows(coded)}, beside {str(others[:5])[1:-1]}"
    )
    cause = "That is PLINK's code for a missing phenotype"
    if len(others) > 1:
        raise ValueError(f"{found}. {cause}, and no class. {LEAVE_OUT}")
    warn(f"{found}. {cause}, but it is read as a class.")


def without_excluded(values: Any, read_as: Array) -> Any:
    """A y or an offset, in which a row with no weight that is missing repeats one with weight."""
    array = (
        as_labels(values) if hasattr(values, "__len__") and not sparse.issparse(values) else None
    )
    if array is None or array.shape[:1] != read_as.shape:
        return values
    fields = [array[name] for name in array.dtype.names] if array.dtype.names else [array]
    unusable = np.zeros(len(array), dtype=bool)
    for field in fields:
        found = is_missing(field) | _is_code(field)
        found |= np.isinf(field) if field.dtype.kind == "f" else False
        unusable |= found.reshape(len(array), -1).any(axis=1)
    own = np.arange(len(array))
    rows = np.where(unusable, read_as, own)
    if (rows == own).all():
        return values
    return values.iloc[rows] if hasattr(values, "iloc") else array[rows]


def check_offset(offset: Any, n_rows: int) -> Array:
    if offset is None or np.isscalar(offset):
        offset = np.full(n_rows, offset or 0.0)
    if np.ndim(offset) != 1:
        raise ValueError(f"offset must have one entry per row of X; got shape {np.shape(offset)}.")
    return _finite_numbers(offset, n_rows, "offset")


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
