"""Newton steps on the optimality conditions, regularised around a centre that follows them.

The unknown is the *argument* ``(x, y)`` of the two prox maps, whose values are ``(w, v)``. It is
optimal when the subgradients that the maps imply are ``A v`` and ``b - A w``.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Callable

from numba import types

from ..._design import APPLY
from ..._design.second_order import PROJECT, TANGENT
from ..._utils.jit import INDEX_MATRIX, MATRIX, VECTOR, Loop, inlined, inner_kernel
from ..._utils.typing import Array
from ..._utils.vectors import assign, mix
from ...penalties._term import PROX
from .._iteration import OPERANDS, Function, Operands
from .faces import SHAPE, Shape, add_face
from .system import factorise, solve

#: Rows of the state. Each has a part for w, and then one for v.
ARGUMENT, PAIR, CENTRE, _TRIAL, _SLOPES, _PULL, _ERROR, _DIRECTION, _STEP, _ENTRIES = range(10)
_KEYS, N_ROWS = 10, 12
#: Entries of the scalars: the step of the prox maps and its balance, the weight of the pull to the
#: centre, the factor by which alpha is still too large, the error to stop at, the latest error,
#: and the number of steps since the centre moved.
LENGTH, BALANCE, RIDGE, SLACK, GOAL, ERROR, AGE = range(7)

#: Alpha shrinks by this factor each time that the centre moves.
TIGHTENING = 0.4
# The centre moves once the error is under this many times its pull, or after this many steps.
_INEXACTNESS, _PATIENCE = 6.0, 5
# The pull then weakens by this factor, or else grows by it.
_RIDGE_FACTOR = 3.3
_MOST_HALVINGS = 5


@inner_kernel
def _measure(state: Array, scalars: Array) -> tuple[float, float, float]:
    """Set the errors. Returns their size, that without the centre's pull, and the pull's."""
    size, whole, plain, held = state.shape[1] // 2, 0.0, 0.0, 0.0
    trial, pair, centre, slopes = state[_TRIAL], state[PAIR], state[CENTRE], state[_SLOPES]
    pull, error = state[_PULL], state[_ERROR]
    for j in range(2 * size):
        unit = scalars[BALANCE] if j < size else 1.0 / scalars[BALANCE]
        inverse = 1.0 / scalars[BALANCE] if j < size else scalars[BALANCE]
        pull[j] = (trial[j] - pair[j]) * unit * (1.0 / scalars[LENGTH])
        own, ridge = pull[j] - slopes[j], scalars[RIDGE] * unit * (pair[j] - centre[j])
        error[j] = own + ridge
        whole += error[j] * error[j] * inverse
        plain += own * own * inverse
        held += ridge * ridge * inverse
    return math.sqrt(whole), math.sqrt(plain), math.sqrt(held)


@inlined
def _newton_step(
    project: Function,
    matrix: Array,
    shapes: tuple[Shape, Shape],
    state: Array,
    scalars: Array,
    rooms: tuple[Array, Array, Array, Array],
) -> bool:
    """Set the step in w and v along their faces, unless those are too large for the system."""
    (system, scratch, indices, tiles), size = rooms, state.shape[1] // 2
    pair, pull, error, step = state[PAIR], state[_PULL], state[_ERROR], state[_STEP]
    count = 0
    for j in range(2 * size):
        count, step[j] = count + (pair[j] != 0.0), 0.0
    if count > len(system):
        return False
    members, slots, entries = basis = indices[2], indices[3], state[_ENTRIES]
    keys, of_w, of_v = (
        state[_KEYS:],
        scalars[RIDGE] * scalars[BALANCE],
        scalars[RIDGE] / scalars[BALANCE],
    )
    n_of_v = count = 0
    for side in range(1, -1, -1):
        own, n_of_v, ridge = slice(side * size, (side + 1) * size), count, of_v if side else of_w
        count = add_face(
            shapes[side], pair[own], pull[own], ridge, basis, count, system, keys, indices
        )
    split, n_slots = slots[n_of_v - 1] + 1 if n_of_v else 0, slots[count - 1] + 1 if count else 0
    project(
        matrix, size, (members[:count], slots[:count], entries[:count]), n_of_v, scratch, system
    )

    solution, inverses = keys[0], keys[1]
    for slot in range(n_slots):
        solution[slot] = 0.0
    for i in range(count):
        members[i] += size * (i < n_of_v)
        solution[slots[i]] -= entries[i] * error[members[i]]
    factorise(system, split, n_slots, of_w, indices[0], inverses, tiles)
    solve(system, split, n_slots, indices[0], inverses, solution)
    for i in range(count):
        step[members[i]] = entries[i] * solution[slots[i]]
    return True


@inlined
def _aim(state: Array, scalars: Array) -> None:
    """Given the step's effect on the products, find the direction of the argument."""
    size = state.shape[1] // 2
    direction, step, error = state[_DIRECTION], state[_STEP], state[_ERROR]
    for j in range(2 * size):
        change = direction[j] if j < size else -direction[j]
        inverse = 1.0 / scalars[BALANCE] if j < size else scalars[BALANCE]
        along = (1.0 - scalars[LENGTH] * scalars[RIDGE]) * step[j]
        direction[j] = along + scalars[LENGTH] * inverse * (change - error[j])


@inlined
def _move_centre(state: Array, scalars: Array) -> None:
    size = state.shape[1] // 2
    if scalars[SLACK] > 1.0:
        slack = max(1.0, TIGHTENING * scalars[SLACK])
        kept, y = slack / scalars[SLACK], state[ARGUMENT, size:]
        mix(y, kept, y, 1.0 - kept, state[PAIR, size:])  # which leaves v as it is
        assign(state[_TRIAL, size:], y)
        scalars[SLACK] = slack
    else:
        scalars[RIDGE] *= _RIDGE_FACTOR if scalars[AGE] >= _PATIENCE else 1.0 / _RIDGE_FACTOR
    assign(state[CENTRE], state[PAIR])
    scalars[AGE] = 0.0


_FUNCTIONS = (APPLY, APPLY, TANGENT, PROJECT, PROX, PROX)
_ROOMS = types.Tuple((MATRIX, MATRIX, INDEX_MATRIX, VECTOR))
_DATA = (OPERANDS, types.UniTuple(SHAPE, 2), MATRIX, VECTOR, _ROOMS, types.int64)


@partial(Loop, arguments=(*_FUNCTIONS, *_DATA))
def newton_loop(
    apply: Function,
    apply_dual: Function,
    tangent: Callable[..., Any],
    project: Function,
    prox_f: Function,
    prox_g: Function,
    operands: Operands,
    shapes: tuple[Shape, Shape],
    state: Array,
    scalars: Array,
    rooms: tuple[Array, Array, Array, Array],
    steps: int,
) -> int:
    """Take up to ``steps`` steps towards the goal. Returns how many, or -1 if it cannot go on."""
    matrix, f, g, b, alpha = operands
    argument, trial, pair, slopes = state[ARGUMENT], state[_TRIAL], state[PAIR], state[_SLOPES]
    p, tau, sigma = b.size, scalars[LENGTH] / scalars[BALANCE], scalars[LENGTH] * scalars[BALANCE]
    share, change, halvings, before, taken = 0.0, 0.0, 0, math.inf, 0
    while True:
        mix(trial, 1.0, argument, share, state[_DIRECTION])
        prox_f(trial[:p], tau, f, pair[:p])
        prox_g(trial[p:], sigma * alpha * scalars[SLACK], g, pair[p:])
        apply(matrix, pair[:p], slopes[p:])
        apply_dual(matrix, pair[p:], slopes[:p])
        mix(slopes[p:], 1.0, b, -1.0, slopes[p:])
        error, scalars[ERROR], held = _measure(state, scalars)

        # Bisect for a place just past a kink. Short of it, the next step would be this one again.
        is_too_far = not error < (1.0 - 0.01 * share) * before
        is_short = halvings > 0 and error < (1.0 - 0.95 * share) * before
        if (is_too_far or is_short) and halvings < _MOST_HALVINGS:
            change, halvings = change / 2, halvings + 1
            share += -change if is_too_far else change
            continue
        if not error < math.inf:
            return -1
        assign(argument, trial)
        if (scalars[ERROR] <= scalars[GOAL] and scalars[SLACK] == 1.0) or taken == steps:
            return taken

        if scalars[AGE] >= _PATIENCE or (scalars[AGE] > 0.0 and error <= _INEXACTNESS * held):
            _move_centre(state, scalars)
            error = _measure(state, scalars)[0]
        if not _newton_step(project, matrix, shapes, state, scalars, rooms):
            return -1
        share = change = tangent(matrix, state[_STEP], state[_DIRECTION])
        _aim(state, scalars)
        halvings, before, taken = 0, error, taken + 1
        scalars[AGE] += 1.0
