"""The numbers and categories in pandas, polars and pyarrow tables, and in arrays of objects."""

from __future__ import annotations

import sys
from collections.abc import Collection
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.missing import is_missing
from .._utils.typing import Array, Matrix
from .base import MISSING_CALL
from .levels import Factor, not_numeric, plain_label

_ARROW_NUMBERS = ("int", "uint", "halffloat", "float", "double", "decimal", "bool", "null")


def is_frame(X: Matrix) -> bool:
    return hasattr(X, "columns") and hasattr(X, "dtypes")


def is_arrow(X: Matrix) -> bool:
    module = sys.modules.get("pyarrow")
    return module is not None and isinstance(X, (module.Table, module.RecordBatch))


def has_odd_sparse_columns(X: Matrix) -> bool:
    """Whether a frame's sparse columns are mixed with others, or leave out something but zeros."""
    dtypes = set(X.dtypes) if is_frame(X) else set()
    return any(hasattr(dtype, "fill_value") for dtype in dtypes) and not all(
        map(_omits_zeros, dtypes)
    )


def _omits_zeros(dtype: Any) -> bool:
    fill = getattr(dtype, "fill_value", None)
    return isinstance(fill, (int, float, np.number, np.bool_)) and fill == 0


def reject_lazy_frame(name: str, data: Any) -> None:
    package = type(data).__module__.partition(".")[0]
    if package == "polars" and hasattr(data, "collect"):
        raise ValueError(f"{name} is a polars LazyFrame. Collect it first: {name}.collect().")
    if name == "X" and package.startswith("dask") and hasattr(data, "to_dask_array"):
        raise ValueError("X is a Dask data frame. Pass X.to_dask_array(lengths=True) instead.")


def array_values(X: Array) -> tuple[Array, list[Factor]]:
    if X.dtype.kind not in "OSU" or X.ndim != 2:
        return X, []
    converted, factors = np.empty(X.shape, order="F"), []
    for column, values in enumerate(X.T):
        try:
            converted[:, column] = _numbers(values)
        except ValueError:
            factors.append(Factor.of_labels(column, values))
            converted[:, column] = factors[-1].values()
    return converted, factors


def _numbers(values: Array) -> Array:
    if values.dtype == object:
        values = np.where(is_missing(values), np.nan, values)
    return values.astype(np.float64)


def frame_values(frame: Any) -> list[tuple[Matrix, list[Factor]]]:
    """The frame as matrices side by side, each with the factors among its columns.

    That is one matrix, unless int8 columns must keep their type to keep their missing code.
    """
    is_pandas = hasattr(frame, "iloc")
    if is_arrow(frame):
        read, dtypes = _arrow_values, frame.schema.types
    elif is_pandas or type(frame).__module__.startswith("polars"):
        read, dtypes = _pandas_values if is_pandas else _polars_values, list(frame.dtypes)
    else:
        return [(frame, [])]
    int8_types = {dtype for dtype in set(dtypes) if _is_int8(dtype)}
    is_int8 = [dtype in int8_types for dtype in dtypes] if int8_types else []
    if not int8_types or (is_pandas and set(dtypes) == {np.dtype(np.int8)}):
        return [read(frame)]
    codes = _entries(read(_cut(frame, np.flatnonzero(is_int8).tolist()))[0]) == MISSING_CALL
    if not codes.any():
        return [read(frame)]
    parts, stop = [], 0
    for is_coded, run in groupby(is_int8):
        start, stop = stop, stop + len(list(run))
        values, factors = read(_cut(frame, list(range(start, stop))))
        parts.append((_with_missing_code(values) if is_coded else values, factors))
    return parts


def _cut(frame: Any, columns: list[int]) -> Any:
    return frame.select(columns) if is_arrow(frame) else getattr(frame, "iloc", frame)[:, columns]


def _is_int8(dtype: Any) -> bool:
    return str(dtype).lower().startswith(("int8", "sparse[int8"))


def _entries(values: Matrix) -> Array:
    return values.data if sparse.issparse(values) else values


def _with_missing_code(values: Matrix) -> Matrix:
    """Int8 columns as int8 again, or with NaN for the code if they hold nulls too."""
    if not np.isnan(_entries(values)).any():
        return values.astype(np.int8, copy=False)
    values = values.copy()
    _entries(values)[_entries(values) == MISSING_CALL] = np.nan
    return values


def _arrow_values(frame: Any) -> tuple[Matrix, list[Factor]]:
    columns, factors = [], []
    for place, (name, column) in enumerate(zip(frame.column_names, frame.columns)):
        kind = str(column.type)
        if kind.startswith(("dictionary", "string", "large_string")):
            whole = column.combine_chunks() if hasattr(column, "chunks") else column
            order = whole.dictionary.to_pylist() if kind.startswith("dictionary") else []
            labels = np.array(whole.to_pylist(), dtype=object)
            levels = list(dict.fromkeys(map(plain_label, order)))
            factors.append(Factor.of_labels(place, labels, kind.startswith("dictionary"), levels))
            columns.append(factors[-1].values())
        elif kind.startswith(_ARROW_NUMBERS):
            values = column.to_numpy(zero_copy_only=False)
            columns.append(_numbers(values) if values.dtype == object else values)
        else:
            raise not_numeric(name, f"dtype {kind}")
    return (np.array(columns).T if columns else np.empty(frame.shape)), factors


def _polars_values(frame: Any) -> tuple[Matrix, list[Factor]]:
    factors = []
    for place, (name, dtype) in enumerate(frame.schema.items()):
        kind = str(dtype.base_type())
        if kind in ("String", "Categorical", "Enum"):
            order = dtype.categories.to_list() if kind == "Enum" else None
            labels = np.array(frame[name].to_list(), dtype=object)
            factors.append(Factor.of_labels(place, labels, kind != "String", order))
        elif not dtype.is_numeric() and kind not in ("Boolean", "Null"):
            raise not_numeric(name, f"dtype {dtype}")
    if factors:
        series = type(frame.to_series(0))
        frame = frame.with_columns(series(frame.columns[f.column], f.values()) for f in factors)
    values = frame.to_numpy()
    return values.astype(np.float64) if values.dtype == object else values, factors


def _pandas_values(frame: Any) -> tuple[Matrix, list[Factor]]:
    dtypes = set(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return frame.to_numpy(dtype=np.result_type(*dtypes) if dtypes else None), []
    is_sparse = any(map(_omits_zeros, dtypes))
    columns, factors = [], []
    for place, (name, column) in enumerate(frame.items()):
        if _omits_zeros(column.dtype):
            columns.append((column.array.sp_index.to_int_index().indices, column.array.sp_values))
            continue
        factor = _pandas_factor(place, column)
        factors += [] if factor is None else [factor]
        values = _pandas_numbers(name, column) if factor is None else factor.values()
        rows = np.flatnonzero(values) if is_sparse else slice(None)
        columns.append((rows, values[rows]))
    indices, entries = zip(*columns)
    if not is_sparse:
        return np.array(entries).T, factors
    pointers = np.cumsum([0, *map(len, indices)])
    arrays = (np.concatenate(entries).astype(np.float64), np.concatenate(indices), pointers)
    return sparse.csc_array(arrays, shape=frame.shape), factors


def _pandas_factor(place: int, column: Any) -> Factor | None:
    if hasattr(column.dtype, "categories"):
        categories = column.dtype.categories.tolist()
        return Factor.of_codes(place, categories, column.cat.codes.to_numpy(), True)
    if column.dtype.kind in "OUS":
        labels = column.to_numpy(dtype=object)
        is_declared = str(column.dtype).startswith("dictionary")
        if is_declared or any(isinstance(label, (str, bytes)) for label in labels):
            return Factor.of_labels(place, labels, is_declared)
    return None


def _pandas_numbers(name: Any, column: Any) -> Array:
    if column.dtype.kind in "mMc":
        raise not_numeric(name, f"dtype {column.dtype}")
    try:
        if column.dtype.kind == "O":
            return _numbers(column.to_numpy(dtype=object))
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise not_numeric(name, str(error)) from error


def with_values(frame: Any, columns: Array, values: Array, kept: Collection[int]) -> Any:
    """These ``columns`` of a frame, with the ``values`` for all but those that are ``kept``."""
    changed = [place for place, column in enumerate(columns.tolist()) if column not in kept]
    if not hasattr(frame, "iloc"):
        part, series = frame[:, columns.tolist()], type(frame.to_series(0))
        return part.with_columns(series(part.columns[j], values[:, j]) for j in changed)
    part = frame.iloc[:, columns].copy()
    for place in changed:
        part.isetitem(place, values[:, place])
    return part
