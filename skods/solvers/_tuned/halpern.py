"""Halpern's anchoring with reflection and restarts, for any firmly non-expansive step."""

from __future__ import annotations

import math

from ..._utils.jit import kernel
from ..._utils.typing import Array
from ..._utils.vectors import assign, mix3

#: The length of the ``clock`` that `anchored_step` keeps: age, total, first error, last error.
CLOCK_SIZE = 4
_SHORTEST_EPOCH = 6


@kernel
def anchored_step(
    current: Array, stepped: Array, anchor: Array, error: float, clock: Array
) -> bool:
    """Move ``current``, given its image and their squared distance. Returns whether to restart."""
    if clock[0] == 0.0:
        clock[2] = error
    clock[0] += 1.0
    clock[1] += 1.0
    age, total, first_error, last_error = clock[0], clock[1], clock[2], clock[3]
    clock[3] = error
    stalled = last_error < error <= 0.64 * first_error
    if age >= _SHORTEST_EPOCH and (error <= 0.04 * first_error or stalled or age >= 0.36 * total):
        assign(current, stepped)
        clock[0] = 0.0
        return True
    keep = age / (age + 1.0)
    mix3(current, 2.0 * keep, stepped, -keep, current, 1.0 - keep, anchor)
    return False


@kernel
def retuned(value: float, numerator: float, denominator: float, start: float) -> float:
    """Move ``value`` towards ``sqrt(numerator / denominator)``.

    Such estimates feed on themselves, so it goes half way, and by a bounded factor.
    """
    if not (numerator > 0.0 and denominator > 0.0):
        return value
    ratio = math.sqrt(numerator) / math.sqrt(denominator) / value
    value *= math.sqrt(min(max(ratio, 0.25), 4.0))
    return min(max(value, 1e-8 * start), 1e8 * start)
