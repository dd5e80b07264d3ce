"""Checks of y."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import column_or_1d

from .._storage.frames import reject_lazy_frame
from .._utils.typing import Array


def check_target(y: Any, n_rows: int) -> Array:
    if y is None:
        raise ValueError("The fit requires y to be passed, but the target y is None.")
    reject_lazy_frame("y", y)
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
