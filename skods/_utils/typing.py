"""Type aliases, and the public home of classes."""

from __future__ import annotations

from typing import Any, Callable, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]
# A NumPy, SciPy sparse or Dask array, or a data frame.
Matrix = Any

_Class = TypeVar("_Class", bound=type)


def exported_from(module: str) -> Callable[[_Class], _Class]:
    """Make pickles name a class by its public module, so that private files can move."""

    def relabel(cls: _Class) -> _Class:
        cls.__module__ = module
        return cls

    return relabel
