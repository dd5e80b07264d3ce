"""Survival data: its two layouts, the concordance of a risk score, and survival curves."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.jit import kernel
from .._utils.typing import Array
from .targets import check_target, in_days, target_columns

_LAYOUTS = "two columns, time and then event, or a structured array as in scikit-survival"
# Risk scores this close are tied, as in scikit-survival.
_TIED = 1e-8


def _time_and_event(y: Any) -> tuple[Any, Any, bool]:
    """The two columns as they were given, and whether they are the fields of a structured array."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    columns = [y[field] for field in fields] if fields else target_columns(y)
    if len(columns) != 2:
        raise ValueError(
            f"family='cox' needs a y of {_LAYOUTS}; got {len(columns) or 1} column(s)."
        )
    first, second = map(_kind, columns)
    # Fields have the event first, unless their types say otherwise.
    if fields and not (first == "m" or (first != "b" and second == "b")):
        columns = columns[::-1]
    return columns[0], columns[1], bool(fields)


def _kind(column: Any) -> str:
    return np.asarray(column).dtype.kind


def has_durations(y: Any) -> bool:
    """Whether the times of a survival y are timedeltas, which are read as days."""
    return in_days(_time_and_event(y)[0]) is not None


def check_survival(y: Any, n_rows: int) -> Array:
    """Two columns of numbers: the time, and 1 for an event or 0 for censoring."""
    if y is None:
        check_target(y, n_rows)
    time, event, is_structured = _time_and_event(y)
    kinds, days = (_kind(time), _kind(event)), in_days(time)
    if kinds[0] == "M":
        raise ValueError("y's time holds dates. Give the durations, such as end - start.")
    order = "the event first, as booleans" if is_structured else "the time first, then the event"
    swapped = ValueError(f"The time and the event in y look swapped. Give {order}.")
    if (kinds[0] == "b" != kinds[1]) or (kinds[1] == "m" != kinds[0]):
        raise swapped
    time = check_target(time if days is None else days, n_rows, "y's time")
    # Stacking the events beside durations makes them durations too.
    event = check_target(event.astype(np.int64) if kinds[1] == "m" else event, n_rows, "y's event")

    other = (event != 0) & (event != 1)
    if other.any() and np.isin(time, (0, 1)).all():
        raise swapped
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
    """A survival curve. It is ``y[i]`` from time ``x[i]`` on, and 1 before the first time.

    If ``x`` is known to be in days, it can be called on durations too.
    """

    _is_in_days = False  # for older pickles

    def __init__(self, x: Array, y: Array, is_in_days: bool = False) -> None:
        self.x, self.y, self.domain = x, y, (0.0, float(x[-1]))
        self._is_in_days = is_in_days

    def __call__(self, times: ArrayLike) -> Any:
        days = in_days(times)
        if _kind(times) == "M" or not (days is None or self._is_in_days):
            raise ValueError(
                "Times must be numbers, in the unit of the fitted times. They may be durations "
                "only if those were, and never dates."
            )
        times = np.asarray(times if days is None else days, dtype=np.float64)
        if not ((times >= 0) & (times <= self.x[-1])).all():
            last = f"{self.x[-1]:g}{' days' * self._is_in_days}"
            raise ValueError(f"Times must be from 0 to {last}, the last that was fitted.")
        return np.append(1.0, self.y)[self.x.searchsorted(times, "right")]

    def __repr__(self) -> str:
        return f"StepFunction(x={self.x!r}, y={self.y!r})"
