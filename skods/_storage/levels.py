"""The categories in a column of a data frame."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._utils.missing import is_missing
from .._utils.typing import Array


class Factor(NamedTuple):
    """A storage reads this column as the numbers that its levels spell, or else as zeros."""

    column: int
    #: Those that occur, as strings and Python's own numbers.
    levels: list[Any]
    #: Each row's place in `levels`, or -1 where it is missing.
    codes: Array
    #: Whether its type says that it is categorical. If not, it is text.
    is_declared: bool

    @classmethod
    def of_codes(cls, column: int, levels: list[Any], codes: Array, is_declared: bool) -> Factor:
        present = np.unique(codes[codes >= 0])
        places = np.full(len(levels) + 1, -1)
        places[present] = np.arange(present.size)
        return cls(column, [plain_label(levels[k]) for k in present], places[codes], is_declared)

    @classmethod
    def of_labels(
        cls, column: int, labels: Array, is_declared: bool = False, order: list[Any] | None = None
    ) -> Factor:
        """Without an ``order``, the levels are sorted: numbers first, and then text."""
        known = ~is_missing(labels)
        plain = [plain_label(label) for label in labels[known].tolist()]
        levels = order or sorted(set(plain), key=lambda x: (as_number(x, np.inf), str(x)))
        places = {level: k for k, level in enumerate(levels)}
        codes = np.full(labels.size, -1)
        codes[known] = [places[label] for label in plain]
        return cls.of_codes(column, levels, codes, is_declared)

    @property
    def words(self) -> list[Any]:
        """The levels that spell no number."""
        return [level for level in self.levels if as_number(level, None) is None]

    def values(self) -> Array:
        numbers = [0.0] * len(self.levels) if self.words else list(map(float, self.levels))
        return np.array([*numbers, np.nan])[self.codes]


def plain_label(level: Any) -> Any:
    """A label as a string or one of Python's own numbers, which any pickle can hold."""
    level = level.item() if isinstance(level, (np.number, np.bool_)) else level
    level = level.decode(errors="replace") if isinstance(level, bytes) else level
    return level if isinstance(level, (int, float)) else str(level)


def as_number(level: Any, otherwise: Any = np.nan) -> Any:
    try:
        return float(level)
    except (TypeError, ValueError):
        return otherwise


def not_numeric(column: Any, found: str, advice: str = "Encode or drop it first.") -> ValueError:
    return ValueError(
        f"X must hold numbers, but column {column!r} holds text or other non-numeric data "
        f"({found}). {advice}"
    )
