"""Checks of y, with one column or several, and of the offset."""

from __future__ import annotations

from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import column_or_1d

from .._storage.frames import is_arrow, is_frame, reject_lazy_frame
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


def _as_array(values: Any) -> Array:
    """NumPy's strings of any length become objects, which the other checks know."""
    array = as_labels(values)
    return array.astype(object) if array.dtype.kind == "T" else array


def _as_column(y: Any, n_rows: int, name: str) -> Array:
    if y is None:
        raise ValueError("The fit requires y to be passed, but the target y is None.")
    reject_lazy_frame(name, y)
    if sparse.issparse(y):
        raise ValueError(f"{name} must be dense; got a sparse matrix.")
    if np.ma.is_masked(y):
        row = int(np.argmax(np.ravel(y.mask)))
        raise ValueError(f"Input {name} has masked (missing) values, the first in row {row}.")
    y = _as_array(y)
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


def in_days(values: Any) -> Array | None:
    """Durations as numbers of days, with NaN for a missing one. None for anything else."""
    array = _as_array(values)
    if array.dtype == object:
        present = ~is_missing(array)
        durations = array[present].tolist()
        if not (durations and all(isinstance(x, (timedelta, np.timedelta64)) for x in durations)):
            return None
        days = np.full(array.shape, np.nan)
        days[present] = [in_days(np.timedelta64(duration)) for duration in durations]
        return days
    unit = np.datetime_data(array.dtype)[0] if array.dtype.kind == "m" else "generic"
    if unit == "generic":
        return None
    # Months and years have only a mean length, which NumPy gives by a cast.
    return (array.astype("m8[s]") if unit in ("M", "Y") else array) / np.timedelta64(1, "D")


def _finite_numbers(y: Any, n_rows: int, name: str) -> Array:
    y = _as_column(y, n_rows, name)
    unit = np.datetime_data(y.dtype)[0] if y.dtype.kind in "mM" else "generic"
    try:
        # A missing date or duration would turn into a huge negative number.
        numbers = y.astype(np.float64)
        y = numbers if y.dtype.kind == "f" else np.where(y != y, np.nan, numbers)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, with none missing ({error}).") from error
    if np.count_nonzero(np.isfinite(y)) < y.size:
        cause, rows = ("NaN", np.isnan(y)) if np.isnan(y).any() else ("infinity", np.isinf(y))
        raise ValueError(f"Input {name} contains {cause}, in {name_rows(rows)}. {LEAVE_OUT}")
    if unit != "generic":
        warn(
            f"{name} holds dates or durations, which are read as counts of their unit, {unit!r}. "
            "Give numbers in the unit that you mean, such as durations / np.timedelta64(1, 'D')."
        )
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
        # Booleans and numbers get their own type back. Others, such as intervals, stay objects.
        y = np.array(y.tolist()) if all(isinstance(x, (Real, np.bool_)) for x in y) else y
    if y.dtype.kind == "f":
        _finite_numbers(y, n_rows, "y")
    coded = _is_code(y)
    if coded.any():
        _refuse_coded_labels(y, coded)
    return y


def is_continuous(labels: Array) -> bool:
    return labels.dtype.kind == "f" and bool((labels != labels.round()).any())


def _is_code(y: Array) -> Array:
    if y.dtype.kind in "OU":
        return np.isin(y.astype(str), (f"{MISSING_PHENOTYPE}", f"{MISSING_PHENOTYPE:.1f}"))
    return y == MISSING_PHENOTYPE if y.dtype.kind in "if" else np.zeros(y.shape, dtype=bool)


def is_plink_phenotype(classes: list[Any]) -> bool:
    """Whether the sorted classes are its missing value, its control and its case."""
    return [str(label).removesuffix(".0") for label in classes] == ["0", "1", "2"]


def _refuse_coded_labels(y: Array, coded: Array) -> None:
    others = np.unique(y[~coded]).tolist()
    if not others or any(str(label).startswith("-") for label in others):
        return
    found = (
        f"y has the label {MISSING_PHENOTYPE} in {name_rows(coded)}, beside {str(others[:5])[1:-1]}"
    )
    cause = "That is PLINK's code for a missing phenotype"
    if len(others) > 1:
        also = " So is 0, in a case/control phenotype." * is_plink_phenotype(others)
        raise ValueError(f"{found}. {cause}, and no class.{also} {LEAVE_OUT}")
    warn(f"{found}. {cause}, but it is read as a class.")


def without_excluded(values: Any, read_as: Array) -> Any:
    """A y or an offset, in which a row with no weight that is missing repeats one with weight."""
    if not hasattr(values, "__len__") or sparse.issparse(values):
        return values
    if is_frame(values) or is_arrow(values):
        fields = [_as_array(column) for column in target_columns(values)]
    else:
        array = _as_array(values)
        fields = [array[name] for name in array.dtype.names] if array.dtype.names else [array]
    if not fields or fields[0].shape[:1] != read_as.shape:
        return values
    unusable = np.zeros(read_as.size, dtype=bool)
    for field in fields:
        found = is_missing(field) | _is_code(field)
        found |= np.isinf(field) if field.dtype.kind == "f" else False
        unusable |= found.reshape(read_as.size, -1).any(axis=1)
    own = np.arange(read_as.size)
    rows = np.where(unusable, read_as, own)
    return values if (rows == own).all() else rows_of(values, rows)


def rows_of(y: Any, rows: Array) -> Any:
    """Some rows of a y. A table stays one."""
    if hasattr(y, "iloc"):
        return y.iloc[rows]
    if is_arrow(y):
        return y.take(rows)
    return y[rows] if is_frame(y) else _as_array(y)[rows]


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
    if is_arrow(y):
        return [np.asarray(column) for column in y.columns]
    if hasattr(y, "iloc"):
        return [y.iloc[:, index] for index in range(y.shape[1])]
    if is_frame(y) and hasattr(y, "get_columns"):
        return [np.asarray(column) for column in y.get_columns()]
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
