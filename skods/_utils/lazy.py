"""Attributes that are computed at first use."""

from __future__ import annotations

from typing import Any, Callable, Generic, TypeVar

_Value = TypeVar("_Value")


class lazy(Generic[_Value]):
    """Like ``cached_property``, which before Python 3.12 makes all instances share one lock."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        # If two threads race, both get the first result.
        return instance.__dict__.setdefault(self.compute.__name__, self.compute(instance))
