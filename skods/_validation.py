"""Checks of X, y and sample weights. X is copied only where its layout forces that."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array, column_or_1d

from ._design import Rows, Storage, is_dask_array, open_storage
from ._parameters import check_choice, check_weights
from ._typing import Array, Matrix


def check_features(X: Matrix) -> Storage:
    """Open X. NaN and infinity are left for the first pass over it to find."""
    if is_dask_array(X):
        return open_storage(_check_dask_array(X))
    _reject_lazy_frame("X", X)
    names = None
    if hasattr(X, "columns") and hasattr(X, "dtypes"):
        names = np.fromiter(X.columns, dtype=object)
        X = _frame_values(X)
    elif np.ma.is_masked(X):
        column = np.argmax(np.atleast_2d(X.mask).any(axis=0))
        raise ValueError(f"Input X has masked (missing) values in column {column}.")
    elif isinstance(X, (list, tuple, np.ndarray)):
        X = _numeric_array(np.asarray(X))
    # A plain matrix needs nothing more, and check_array would be a tenth of a small fit.
    if not (isinstance(X, np.ndarray) and X.ndim == 2 and X.size and X.dtype.kind in "biuf"):
        X = check_array(X, accept_sparse=("csc", "csr"), ensure_all_finite=False, input_name="X")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold numbers; got dtype {X.dtype}.")
    return open_storage(X, names)


def _reject_lazy_frame(name: str, data: Any) -> None:
    package = type(data).__module__.partition(".")[0]
    if package == "polars" and hasattr(data, "collect"):
        raise ValueError(f"{name} is a polars LazyFrame. Collect it first: {name}.collect().")
    if name == "X" and package.startswith("dask") and hasattr(data, "to_dask_array"):
        raise ValueError("X is a Dask data frame. Pass X.to_dask_array(lengths=True) instead.")


def _check_dask_array(X: Matrix) -> Matrix:
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise ValueError(f"X must be a 2-D array of numbers; got {X.ndim}-D, dtype {X.dtype}.")
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size. Call X.compute_chunk_sizes() first.")
    if 0 in X.shape:
        raise ValueError(f"X needs at least one row and one column; got shape {X.shape}.")
    return X


def _not_numeric(column: Any, found: str) -> ValueError:
    return ValueError(
        f"X must hold numbers, but column {column!r} holds text or other non-numeric data "
        f"({found}). Encode or drop it first."
    )


def _numeric_array(X: Array) -> Array:
    if X.dtype.kind not in "OSU" or X.ndim != 2:
        return X
    converted = np.empty(X.shape, order="F")
    for column in range(X.shape[1]):
        try:
            values = X[:, column]
            converted[:, column] = np.where(values != values, np.nan, values.astype(np.float64))
        except ValueError as error:
            raise _not_numeric(column, str(error)) from error
    return converted


def _frame_values(frame: Any) -> Matrix:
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


def check_target(y: Any, n_rows: int) -> Array:
    if y is None:
        raise ValueError("The fit requires y to be passed, but the target y is None.")
    _reject_lazy_frame("y", y)
    if sparse.issparse(y):
        raise ValueError("y must be dense; got a sparse matrix.")
    if np.ma.is_masked(y):
        raise ValueError("Input y has masked (missing) values.")
    y = np.asarray(y.where(y.notna(), np.nan) if hasattr(y, "notna") else y)
    if y.ndim == 2 and y.shape[1] != 1:
        raise ValueError(
            f"y must hold a single target, but has {y.shape[1]} columns. Fit several targets one "
            "at a time, for example with sklearn.multioutput.MultiOutputRegressor."
        )
    if y.ndim != 1 or y.dtype.kind == "c":
        y = column_or_1d(y, warn=True)
    try:
        # A missing date or duration would turn into a huge negative number.
        y = np.where(y != y, np.nan, y.astype(np.float64))
    except (TypeError, ValueError) as error:
        raise ValueError(f"y must hold numbers, with none missing ({error}).") from error
    if y.size != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {n_rows} rows and y {y.size}."
        )
    if not np.isfinite(y).all():
        row = int(np.argmin(np.isfinite(y)))
        cause = "NaN" if np.isnan(y[row]) else "infinity"
        raise ValueError(f"Input y contains {cause}, in row {row}.")
    return y


def check_sample_weight(sample_weight: Any, n_rows: int, kind: Any = "frequency") -> Rows:
    check_choice("weight_kind", kind, ("frequency", "precision"))
    if sample_weight is None:
        return Rows(np.ones(n_rows))
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_weights("sample_weight", sample_weight, n_rows, "row of X")
    return (
        Rows(weights) if kind == "frequency" else Rows(weights / weights.max(), 1.0 * (weights > 0))
    )
