"""The categories in a column of a data frame."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._utils.typing import Array


class Factor(NamedTuple):
    """A storage reads this column as the `numbers` of its levels, or else as zeros."""

    column: int
    levels: list[Any]
    #: Each row's place in `levels`, or -1 where it is missing.
    codes: Array
    #: Whether its type says that it is categorical. If not, it is text.
    is_declared: bool

    @property
    def numbers(self) -> Array:
        """The number that each level is or spells, or NaN."""
        return np.array([as_number(level) for level in self.levels], dtype=np.float64)

    @property
    def is_numeric(self) -> bool:
        return all(_is_number(level) for level in self.levels)

    def values(self) -> Array:
        numbers = self.numbers if self.is_numeric else np.zeros(len(self.levels))
        return np.append(numbers, np.nan)[self.codes]


def _is_number(level: Any) -> bool:
    try:
        float(level)
    except (TypeError, ValueError):
        return False
    return True


def as_number(level: Any) -> float:
    return float(level) if _is_number(level) else np.nan
