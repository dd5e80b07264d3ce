"""Survival data: its two layouts, the concordance of a risk score, and survival curves."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.jit import kernel
from .._utils.typing import Array
from .targets import check_target, target_columns

_LAYOUTS = "two columns, time and then event, or a structured array as in scikit-survival"
# Risk scores this close are tied, as in scikit-survival.
_TIED = 1e-8


def check_survival(y: Any, n_rows: int) -> Array:
    """Two columns of numbers: the time, and 1 for an event or 0 for censoring."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    columns = [y[field] for field in fields] if fields else target_columns(y)
    if y is None:
        check_target(y, n_rows)
    if len(columns) != 2:
        raise ValueError(
            f"family='cox' needs a y of {_LAYOUTS}; got {len(columns) or 1} column(s)."
        )
    is_flag = [getattr(getattr(column, "dtype", None), "kind", "") == "b" for column in columns]
    if fields and is_flag != [False, True]:
        columns, is_flag = columns[::-1], is_flag[::-1]
    time = check_target(columns[0], n_rows, "y's time")
    event = check_target(columns[1], n_rows, "y's event")

    other = (event != 0) & (event != 1)
    if is_flag == [True, False] or (other.any() and np.isin(time, (0, 1)).all()):
        order = "the event first, as booleans" if fields else "the time first, then the event"
        raise ValueError(f"The time and the event in y look swapped. Give {order}.")
    if other.any():
        row = int(other.argmax())
        raise ValueError(
            f"y's event must be 1 or True for an event and 0 or False for censoring, but is "
            f"{event[row]:g} in row {row}."
        )
    if time.min() < 0:
        row = int((time < 0).argmax())
        raise ValueError(f"y's time must not be negative, but is {time[row]:g} in row {row}.")
    return np.column_stack([time, event])


@kernel
def _weight_below(tree: Array, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank &= rank - 1
    return total


@kernel
def _count_pairs(rows: Array, ranks: Array, tree: Array) -> tuple[float, float]:
    """The weights of concordant and of comparable pairs, with a Fenwick tree over the risks."""
    time, event, weights = rows[0], rows[1], rows[2]
    concordant = comparable = outlived = 0.0
    entered = 0
    for i in range(time.size):
        if event[i] == 0.0:
            continue
        while time[entered] > time[i] or event[entered] == 0.0:
            place = ranks[0, entered] + 1
            while place < tree.size:
                tree[place] += weights[entered]
                place += place & -place
            outlived += weights[entered]
            entered += 1
        below = _weight_below(tree, ranks[1, i]) + _weight_below(tree, ranks[2, i])
        concordant += weights[i] * below / 2
        comparable += weights[i] * outlived
    return concordant, comparable


def concordance(target: Array, risks: Array, weights: Array) -> float:
    """Harrell's: how often an event has a higher risk than a row that outlived it."""
    order = np.lexsort((target[:, 1], -target[:, 0]))
    rows, risks, ladder = np.array([*target.T, weights]), risks[order], np.sort(risks)
    below, above = ladder.searchsorted(risks - _TIED), ladder.searchsorted(risks + _TIED, "right")
    ranks = np.array([ladder.searchsorted(risks), below, above])
    concordant, comparable = _count_pairs(rows.take(order, axis=1), ranks, np.zeros(risks.size + 1))
    if not comparable:
        raise ValueError("The concordance is undefined: no row of y outlives an event.")
    return concordant / comparable


class StepFunction:
    """A survival curve. It is ``y[i]`` from time ``x[i]`` on, and 1 before the first time."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y, self.domain = x, y, (0.0, float(x[-1]))

    def __call__(self, times: ArrayLike) -> Any:
        times = np.asarray(times, dtype=np.float64)
        if not ((times >= 0) & (times <= self.x[-1])).all():
            raise ValueError(f"Times must be from 0 to {self.x[-1]:g}, the last that was fitted.")
        return np.append(1.0, self.y)[self.x.searchsorted(times, "right")]

    def __repr__(self) -> str:
        return f"StepFunction(x={self.x!r}, y={self.y!r})"
