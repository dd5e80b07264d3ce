"""Checks of y and of the offset."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import column_or_1d

from .._storage.frames import reject_lazy_frame
from .._utils.typing import Array


def _as_column(y: Any, n_rows: int, name: str) -> Array:
    if y is None:
        raise ValueError("The fit requires y to be passed, but the target y is None.")
    reject_lazy_frame(name, y)
    if sparse.issparse(y):
        raise ValueError(f"{name} must be dense; got a sparse matrix.")
    if np.ma.is_masked(y):
        row = int(np.argmax(np.ravel(y.mask)))
        raise ValueError(f"Input {name} has masked (missing) values, the first in row {row}.")
    y = np.asarray(y.where(y.notna(), np.nan) if hasattr(y, "notna") else y)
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
    y = _as_column(y, n_rows, name)
    try:
        # A missing date or duration would turn into a huge negative number.
        numbers = y.astype(np.float64)
        y = numbers if y.dtype.kind == "f" else np.where(y != y, np.nan, numbers)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, with none missing ({error}).") from error
    if np.count_nonzero(np.isfinite(y)) < y.size:
        row = int(np.argmin(np.isfinite(y)))
        cause = "NaN" if np.isnan(y[row]) else "infinity"
        raise ValueError(f"Input {name} contains {cause}, in row {row}.")
    return y


def check_labels(y: Any, n_rows: int) -> Array:
    y = _as_column(y, n_rows, "y")
    if y.dtype.kind == "O":
        missing = [label is None or label != label for label in y]
        if any(missing):
            raise ValueError(f"Input y contains NaN or None, in row {missing.index(True)}.")
        is_text = [isinstance(label, str) for label in y]
        if any(is_text) and not all(is_text):
            raise ValueError("The labels in y must be all strings or all numbers.")
        y = y if any(is_text) else np.array(y.tolist())
    if y.dtype.kind == "f":
        check_target(y, n_rows)
    return y


def check_offset(offset: Any, n_rows: int) -> Array:
    if offset is None or np.isscalar(offset):
        offset = np.full(n_rows, offset or 0.0)
    if np.ndim(offset) != 1:
        raise ValueError(f"offset must have one entry per row of X; got shape {np.shape(offset)}.")
    return check_target(offset, n_rows, "offset")
