"""Halpern's anchoring with reflection and restarts, for any firmly non-expansive step."""

from __future__ import annotations

import math

from ..._utils.jit import kernel
from ..._utils.typing import Array
from ..._utils.vectors import mix3
from .._problem import Problem

_SHORTEST_EPOCH = 6
_RELAXATION = 1.7
# Anchoring halves the speed unless the iterates spiral, as they do between two polytopes. Elsewhere
# so many first steps are only over-relaxed.
_PLAIN_STEPS = 600.0


def new_clock(problem: Problem) -> list[float]:
    """What `anchored_step` keeps: age, total, first error, last error, and the plain steps."""
    spirals = problem.penalty.polytope() and problem.constraint.polytope()
    return [0.0, 0.0, 0.0, 0.0, 0.0 if spirals else _PLAIN_STEPS]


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
    is_due = error <= 0.04 * first_error or stalled or age >= 0.36 * total
    restarts = age >= _SHORTEST_EPOCH and is_due
    keep, length = age / (age + 1.0), 2.0
    if restarts:
        keep, length, clock[0] = 1.0, 1.0, 0.0
    elif total <= clock[4]:
        keep, length = 1.0, _RELAXATION
    mix3(current, keep * length, stepped, keep * (1.0 - length), current, 1.0 - keep, anchor)
    return restarts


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
