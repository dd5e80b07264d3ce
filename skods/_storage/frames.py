"""The numbers in pandas and polars frames, and in arrays of objects."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix


def reject_lazy_frame(name: str, data: Any) -> None:
    package = type(data).__module__.partition(".")[0]
    if package == "polars" and hasattr(data, "collect"):
        raise ValueError(f"{name} is a polars LazyFrame. Collect it first: {name}.collect().")
    if name == "X" and package.startswith("dask") and hasattr(data, "to_dask_array"):
        raise ValueError("X is a Dask data frame. Pass X.to_dask_array(lengths=True) instead.")


def _not_numeric(column: Any, found: str) -> ValueError:
    return ValueError(
        f"X must hold numbers, but column {column!r} holds text or other non-numeric data "
        f"({found}). Encode or drop it first."
    )


def numeric_array(X: Array) -> Array:
    if X.dtype.kind not in "OSU" or X.ndim != 2:
        return X
    converted = np.empty(X.shape, order="F")
    for column in range(X.shape[1]):
        try:
            values = X[:, column]
            if values.dtype == object and "pandas" in sys.modules:
                values = np.where(sys.modules["pandas"].isna(values), np.nan, values)
            converted[:, column] = np.where(values != values, np.nan, values.astype(np.float64))
        except ValueError as error:
            raise _not_numeric(column, str(error)) from error
    return converted


def frame_values(frame: Any) -> Matrix:
    if type(frame).__module__.startswith("polars"):
        for name, dtype in frame.schema.items():
            if not dtype.is_numeric() and str(dtype) not in ("Boolean", "Null"):
                raise _not_numeric(name, f"dtype {dtype}")
        values = frame.to_numpy()
        return values.astype(np.float64) if values.dtype == object else values
    return _pandas_values(frame) if hasattr(frame, "iloc") else frame


def _pandas_values(frame: Any) -> Matrix:
    dtypes = set(frame.dtypes)
    if any(dtype.kind not in "biuf" for dtype in dtypes):
        for name, column in frame.items():
            if column.dtype.kind in "mMc":
                raise _not_numeric(name, f"dtype {column.dtype}")
            try:
                column.dropna().astype(object).to_numpy(dtype=np.float64)
            except (TypeError, ValueError) as error:
                raise _not_numeric(name, str(error)) from error
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return frame.to_numpy(dtype=np.result_type(*dtypes)) if dtypes else frame.to_numpy()
    if any(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
        return _sparse_frame_values(frame)
    return np.array([_column_values(column) for _, column in frame.items()]).T


def _column_values(column: Any) -> Array:
    if column.dtype.kind == "O":
        column = column.astype(object)
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def _sparse_frame_values(frame: Any) -> Matrix:
    """Column by column, so that dense columns and other fill values can sit among sparse ones."""
    rows, values = [], []
    for _, column in frame.items():
        if getattr(column.dtype, "fill_value", None) == 0:
            rows.append(column.array.sp_index.to_int_index().indices)
            values.append(column.array.sp_values)
        else:
            dense = _column_values(column)
            rows.append(np.flatnonzero(dense))
            values.append(dense[rows[-1]])
    pointers = np.cumsum([0, *map(len, rows)])
    arrays = (np.concatenate(values).astype(np.float64), np.concatenate(rows), pointers)
    return sparse.csc_array(arrays, shape=frame.shape)
