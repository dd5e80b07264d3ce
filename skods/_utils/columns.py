"""What a setting may need to know of X's columns, and values that come with labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .parameters import ParameterError
from .typing import Array
from .warnings import warn


class Columns(NamedTuple):
    size: int
    #: None outside a fit.
    n_samples: float | None = None
    names: Array | None = None

    def align(self, name: str, values: Any) -> Any:
        """Put a Series or a dict in the order of the columns. Anything else is in order already."""
        labels = _labels(values)
        if labels is None:
            return values
        if self.names is not None:
            return in_order_of(self.names.tolist(), name, values, "column")
        if isinstance(values, Mapping) or set(labels) == set(range(self.size)):
            return in_order_of(range(self.size), name, values, "column")
        if self.n_samples is not None:
            warn(
                f"{name} has labels, but X has no column names to match them to, so it is read by "
                f"position. Pass X as a data frame, or {name} as a plain array."
            )
        return values


def _labels(values: Any) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    return list(values.index) if hasattr(values, "iloc") and values.ndim == 1 else None


def in_order_of(wanted: Sequence[Any], name: str, values: Any, per: str) -> Any:
    """The entries of a Series or a dict for the ``wanted`` labels; other ``values`` as they are."""
    labels = _labels(values)
    if labels is None or (labels == list(wanted) and not isinstance(values, Mapping)):
        return values
    by_label = dict(values.items())
    if len(by_label) < len(labels):
        raise ParameterError(f"{name} has repeated labels, so they do not name one {per} each.")
    missing = [label for label in wanted if label not in by_label]
    if not missing:
        return [by_label[label] for label in wanted]
    if labels == list(range(len(labels))) and not isinstance(values, Mapping):
        return values  # a Series that was given no index
    raise ParameterError(f"{name} has no entry for {per} {missing[0]!r}.")
