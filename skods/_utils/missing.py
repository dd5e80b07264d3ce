"""The ways in which a missing label or number is written."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .typing import Array
from .warnings import warn

#: PLINK's code for a missing phenotype or covariate.
MISSING_PHENOTYPE = -9
LEAVE_OUT = "Drop such rows, or give them a sample_weight of 0."


def as_labels(values: Any) -> Array:
    """Like ``asarray``, which would turn a NaN in a list of strings into ``"nan"``."""
    if np.ma.is_masked(values):
        return np.where(values.mask, np.array(None), values.data)
    array = np.asarray(values)
    if array.dtype.kind in "SU" and isinstance(values, (list, tuple)):
        objects = np.array(values, dtype=object)
        return objects if is_missing(objects).any() else array
    return array


def is_missing(values: Array) -> Array:
    """A mask of the entries that are masked, None, NaN, NaT or pandas' NA."""
    data = np.ma.getdata(values)
    if data.dtype != object:
        missing = data != data
    elif "pandas" in sys.modules:
        missing = sys.modules["pandas"].isna(data)
    else:
        missing = (data != data) | np.equal(data, np.array(None))
    return missing | np.ma.getmaskarray(values)


def warn_if_coded(name: str, values: Array, weights: Array | None = None) -> None:
    """Warn if some of the numbers are exactly -9, and the others show that it is a code."""
    used = ~np.isnan(values) if weights is None else ~np.isnan(values) & (weights > 0)
    coded = used & (values == MISSING_PHENOTYPE)
    rest = values[used & ~coded]
    if not (rest.size and coded.any()):
        return
    if rest.min() >= 0 or (rest.min() > -6 and (rest != rest.round()).any()):
        warn(
            f"{name} is exactly {MISSING_PHENOTYPE} in {name_rows(coded)}, and otherwise at least "
            f"{rest.min():g}. That is PLINK's code for a missing value, but it is read as a "
            f"number. {LEAVE_OUT}"
        )


def name_rows(mask: Array) -> str:
    """Such as ``"rows 3, 8, 9 and 12 more"``."""
    rows = np.flatnonzero(mask).tolist()
    more = f" and {len(rows) - 5} more" * (len(rows) > 5)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"
