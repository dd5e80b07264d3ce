"""Seeds, and the signals that simulations plant."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .parameters import check_integer, check_number, invalid
from .typing import Array


def as_generator(random_state: Any) -> np.random.Generator:
    """Follow scikit-learn's conventions for ``random_state``, and take a Generator too."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    try:
        legacy = check_random_state(random_state)
    except ValueError as error:
        accepted = "None, an integer in [0, 2**32), a Generator or a RandomState"
        raise invalid("random_state", accepted, random_state) from error
    return np.random.default_rng(legacy.randint(2**31 - 1, size=4))


def planted_coefficients(
    eligible: Array, n_signals: int, amplitude: float, rng: np.random.Generator
) -> Array:
    """Coefficients for unit-norm columns, of size ``amplitude * sqrt(2 log p)``."""
    places = np.flatnonzero(eligible)
    if check_integer("n_signals", n_signals, 0) > places.size:
        raise invalid("n_signals", f"at most the {places.size} features that vary", n_signals)
    size = check_number("amplitude", amplitude) * math.sqrt(2 * math.log(max(eligible.size, 2)))
    coef = np.zeros(eligible.size)
    coef[rng.choice(places, n_signals, replace=False)] = size * rng.choice([-1, 1], n_signals)
    return coef
