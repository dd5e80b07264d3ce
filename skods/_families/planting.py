"""The sizes of the signals and of the background in a simulated response."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._utils.parameters import check_number, invalid
from .._utils.typing import Array
from .family import Family

_DEFAULT_CLASSES = 3


def check_intercept(intercept: Any, family: Family | None) -> Any:
    """A number, or one for each target or class."""
    is_multiclass = family is not None and family.is_multiclass
    if np.ndim(intercept) == 0 or not (family is None or is_multiclass):
        level = check_number("intercept", intercept, -math.inf)
        return np.full(_DEFAULT_CLASSES, level) if is_multiclass else level
    if np.ndim(intercept) != 1 or len(intercept) < 2:
        raise invalid("intercept", "a number, or one for each of two or more targets", intercept)
    return np.array([check_number("intercept", level, -math.inf) for level in intercept])


def effects(scores: Array, noise_level: Any, rng: np.random.Generator) -> Array:
    """The coefficients on unit-norm columns that have these z-scores.

    If the noise level is a matrix, each signal takes a random direction among its rows, and the
    result has a row for each target or class.
    """
    if np.ndim(noise_level) == 0:
        return noise_level * scores
    signals, coefs = np.flatnonzero(scores), np.zeros((noise_level.shape[1], scores.size))
    directions = rng.standard_normal((signals.size, len(noise_level)))
    directions *= (scores[signals] / np.linalg.norm(directions, axis=1))[:, None]
    coefs[:, signals] = (directions @ noise_level).T
    return coefs
