"""An unpenalised fit with several linear predictors, and its standard errors, in X's units."""

from __future__ import annotations

import numpy as np

from .._design import Design
from .._utils.typing import Array


def user_units(design: Design, columns: Array) -> Array:
    """The matrix that takes coefficients on these columns of Z to the same columns of X."""
    unit, no_fixed, rows = np.zeros(design.n_features), np.zeros(len(design.fixed)), []
    for column in columns.tolist():
        unit[column] = 1.0
        rows.append(design.to_user_units(unit, no_fixed)[0][columns])
        unit[column] = 0.0
    return np.array(rows).reshape(columns.size, columns.size)


def spreads(information: Array, combinations: Array) -> Array:
    """The standard error of each column's combination of coefficients, or NaN if it has none."""
    scales = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(information / np.outer(scales, scales))
    squares, kept = (vectors.T @ (combinations / scales[:, None])) ** 2, values > 1e-11
    is_unique = squares[~kept].sum(axis=0) < 1e-8 * squares.sum(axis=0)
    return np.where(is_unique, np.sqrt((1 / values[kept]) @ squares[kept]), np.nan)
