"""Halpern's anchoring with reflection and restarts, for any firmly non-expansive step."""

from __future__ import annotations

import math

from ..._utils.jit import kernel
from ..._utils.typing import Array
from ..._utils.vectors import mix3
from .._problem import Problem
from .iteration import Scalars, SolverLoop

#: What a restarted loop keeps. Its steps are ``length / balance`` for w, and ``length * balance``
#: for v. ``age`` counts the steps since the last restart, which had ``first_error``.
RESTART_SCALARS = (
    "length",
    "balance",
    "first_balance",
    "age",
    "total",
    "n_relaxed",
    "first_error",
    "last_error",
)

_SHORTEST_EPOCH = 6
# Anchoring halves the speed unless the iterates spiral, as they do between two polytopes. Elsewhere
# so many first steps are only over-relaxed, by this factor.
_RELAXED_STEPS, _RELAXATION = 600, 1.7


def first_scalars(loop: SolverLoop, problem: Problem, length: float) -> Scalars:
    spirals = problem.penalty.polytope() and problem.constraint.polytope()
    return loop.new_scalars(
        length=length,
        balance=problem.balance,
        first_balance=problem.balance,
        n_relaxed=0 if spirals else _RELAXED_STEPS,
    )


@kernel
def anchored_step(
    current: Array, stepped: Array, anchor: Array, error: float, scalars: Scalars
) -> bool:
    """Move ``current``, given its image and their squared distance. Returns whether it restarted.

    It restarts once the distance has fallen to 0.2 of the epoch's first, or to 0.8 and rises again,
    or once the epoch is a good share of the run (Applegate et al. 2021).
    """
    if scalars.age == 0.0:
        scalars.first_error = error
    scalars.age += 1.0
    scalars.total += 1.0
    has_fallen = error <= 0.2**2 * scalars.first_error
    has_stalled = scalars.last_error < error <= 0.8**2 * scalars.first_error
    is_long = scalars.age >= 0.36 * scalars.total
    scalars.last_error = error
    restarts = scalars.age >= _SHORTEST_EPOCH and (has_fallen or has_stalled or is_long)
    keep, length = scalars.age / (scalars.age + 1.0), 2.0
    if restarts:
        keep, length, scalars.age = 1.0, 1.0, 0.0
    elif scalars.total <= scalars.n_relaxed:
        keep, length = 1.0, _RELAXATION
    mix3(current, keep * length, stepped, keep * (1.0 - length), current, 1.0 - keep, anchor)
    return restarts


@kernel
def rebalance(scalars: Scalars, moved_w: float, moved_v: float) -> None:
    """Move the balance towards the ratio of the distances, given squared, that v and w have gone.

    Such estimates feed on themselves, so it goes half way, and by a bounded factor.
    """
    if moved_w > 0.0 and moved_v > 0.0:
        ratio = math.sqrt(moved_v) / math.sqrt(moved_w) / scalars.balance
        balance = scalars.balance * math.sqrt(min(max(ratio, 0.25), 4.0))
        first = scalars.first_balance
        scalars.balance = min(max(balance, 1e-8 * first), 1e8 * first)
