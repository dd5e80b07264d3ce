"""The parametric dual simplex method on a dense tableau, for the L1 norm.

A *variable* is a coefficient of w or a correlation, and has a value and a dual: ``A v`` for the
first, and v for the second. Rows are the variables whose values are free to move, within an
interval. Columns are those whose duals are. The rows' values change by the tableau times those of
the columns, and the columns' duals by minus its transpose times those of the rows.
"""

from __future__ import annotations

import math

from ..._utils.jit import inlined, inner_kernel, kernel
from ..._utils.typing import Array
from ..._utils.vectors import combine_rows

#: The records of the rows, and of the columns: the quantity that moves, its interval, the quantity
#: that is held, the variable (w's come first), and how fast the first of these moves.
MOVING, LOW, HIGH, HELD, VARIABLE, SPEED = range(6)
#: The entries of the counters.
PENDING, REACHED, PIVOTS = range(3)

_ALLOWANCE = 1e-12
_SLOPE_NOISE = 1e-11


@inner_kernel
def _move(records: Array, limit: float) -> tuple[float, int]:
    """Move by ``limit``, or to the first end of an interval. Returns how far, and whose, or -1.

    Among near ties the steepest wins (Harris's rule).
    """
    x, low, high, speed = records[MOVING], records[LOW], records[HIGH], records[SPEED]
    size = activity = 0.0
    for i in range(x.size):
        size, activity = size + abs(x[i]), activity + abs(speed[i])
    step, found = limit, -1
    for i in range(x.size):
        end = high[i] if speed[i] > 0.0 else low[i]
        slack, slope = (end - x[i]) * math.copysign(1.0, speed[i]), abs(speed[i])
        if slack < limit * slope and slope * x.size > _SLOPE_NOISE * activity:
            slack = slack if slack > 0.0 else 0.0
            time = (slack + _ALLOWANCE * (abs(end) if end else 0.01 * size / x.size)) / slope
            if time < limit:
                limit, step, found = time, slack / slope, i
    for i in range(x.size if step < math.inf else 0):
        x[i] += step * speed[i]
    return step, found


@inlined
def _hold_sign(records: Array, place: int, sign: float) -> None:
    records[LOW, place] = 0.0 if sign > 0.0 else -math.inf
    records[HIGH, place] = math.inf if sign > 0.0 else 0.0


@kernel
def exchange(
    tableau: Array,
    edits: Array,
    state: Array,
    bounds: Array,
    lengths: Array,
    counters: Array,
    pairs: Array,
    most: int,
) -> bool:
    """Move the rows by each of the ``lengths`` in turn, and write w and v there into ``pairs``.

    The true tableau is less ``edits[0].T @ edits[1]``, over the pending rows. It returns when those
    are full, or after ``most`` pivots: False if the problem turns infeasible.
    """
    rows, columns, size, scratch = state[0], state[1], len(tableau), state[2, 0]
    lefts, rights, speed, slopes = edits[0], edits[1], rows[SPEED], columns[SPEED]
    while counters[REACHED] < lengths.size and counters[PENDING] < len(lefts) and most > 0:
        stop, pending = counters[REACHED], counters[PENDING]
        step, r = _move(rows, lengths[stop])
        lengths[stop] -= step
        if r < 0:
            for i in range(size):
                if rows[VARIABLE, i] < size:
                    pairs[stop, int(rows[VARIABLE, i])] = rows[MOVING, i]
                if columns[VARIABLE, i] >= size:
                    pairs[stop, int(columns[VARIABLE, i])] = columns[MOVING, i]
            counters[REACHED] += 1
            continue

        # The row's dual leaves its bound, until that of some column reaches one.
        left, right, sign = lefts[pending], rights[pending], math.copysign(1.0, speed[r])
        for m in range(pending):
            scratch[m] = lefts[m, r]
        combine_rows(rights, scratch[:pending], right)
        for j in range(size):
            right[j] = tableau[r, j] - right[j]
            slopes[j] = -sign * right[j]
        leaving, most = int(rows[VARIABLE, r]), most - 1
        counters[PIVOTS] += 1
        step, q = _move(
            columns, bounds[1, leaving] - bounds[0, leaving] if leaving < size else math.inf
        )
        if step == math.inf:
            return False
        if q < 0:  # the coefficient changes its sign
            rows[HELD, r] = -rows[HELD, r]
            _hold_sign(rows, r, sign)
            continue

        for m in range(pending):
            scratch[m] = rights[m, q]
        combine_rows(lefts, scratch[:pending], left)
        inverse, passed = 1.0 / right[q], speed[r] / right[q]
        right[q] -= 1.0
        for i in range(size):
            left[i] = tableau[i, q] - left[i] + (i == r)
            speed[i], right[i] = speed[i] - passed * left[i], right[i] * inverse
        counters[PENDING] += 1

        entering, value, dual = int(columns[VARIABLE, q]), columns[HELD, q], rows[HELD, r]
        rows[HELD, r] = columns[HIGH if slopes[q] > 0.0 else LOW, q]
        columns[HELD, q] = rows[HIGH if sign > 0.0 else LOW, r]
        rows[MOVING, r], rows[VARIABLE, r] = value, entering
        columns[MOVING, q], columns[VARIABLE, q] = dual + sign * step, leaving
        rows[LOW, r], rows[HIGH, r] = bounds[0, entering], bounds[1, entering]
        columns[LOW, q], columns[HIGH, q] = bounds[0, leaving], bounds[1, leaving]
        if entering < size:
            _hold_sign(rows, r, slopes[q])
        if leaving >= size:
            _hold_sign(columns, q, sign)
    return True
