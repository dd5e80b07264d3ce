"""Checks of hyperparameters, with errors that name the parameter and what it accepts."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .missing import as_labels
from .typing import Array


class ParameterError(ValueError, TypeError):
    """Both a ValueError and a TypeError, like scikit-learn's own parameter errors."""


def invalid(name: str, accepted: str, value: Any) -> ParameterError:
    return ParameterError(f"{name} must be {accepted}; got {value!r}.")


def check_number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return a finite ``value`` between the bounds, which it may equal if ``closed``."""
    if isinstance(value, (float, Real)) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low <= number <= high if closed else low < number < high):
            return number
    if (low, high) == (-math.inf, math.inf):
        raise invalid(name, "a finite number", value)
    if high == math.inf:
        raise invalid(name, f"a finite number {'>=' if closed else '>'} {low:g}", value)
    interval = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
    raise invalid(name, f"a number in {interval}", value)


def check_integer(name: str, value: Any, low: int = 1) -> int:
    if isinstance(value, (int, Integral)) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise invalid(name, f"an integer >= {low}", value)


def check_flag(name: str, value: Any) -> bool:
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    raise invalid(name, "True or False", value)


def check_verbose(value: Any) -> int:
    return int(value) if isinstance(value, (bool, np.bool_)) else check_integer("verbose", value, 0)


def check_n_jobs(value: Any) -> None:
    if value is not None and (not isinstance(value, Integral) or value == 0):
        raise invalid("n_jobs", "None or a non-zero integer", value)


def check_choice(name: str, value: Any, choices: Collection[str], otherwise: str = "") -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise invalid(name, f"one of {', '.join(map(repr, choices))}{otherwise}", value)


def check_weights(name: str, values: Any, size: int | None, per: str) -> Array:
    """Return a copy of ``values`` as ``size`` non-negative floats, not all zero."""
    try:
        weights = as_labels(values).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise invalid(name, f"an array of numbers, one per {per}", values) from error
    if weights.ndim != 1 or (size is not None and weights.size != size):
        expected = "1-D" if size is None else f"of length {size}"
        raise ParameterError(
            f"{name} must be {expected}, with one entry per {per}; got shape {weights.shape}."
        )
    if not np.isfinite(weights).all():
        raise ParameterError(f"{name} must be finite, but contains NaN or infinity.")
    if (weights < 0).any():
        raise ParameterError(f"{name} must not be negative; entry {np.argmax(weights < 0)} is.")
    if weights.max(initial=0.0) > 1e290:
        raise ParameterError(f"{name} is too large to sum in float64. Scale it down.")
    if not weights.any():
        raise ParameterError(f"{name} must not be all zero: at least one must be non-zero.")
    return weights
