"""The unpenalised effects of the selected columns, with their standard errors."""

from __future__ import annotations

from .._families import Response
from .._utils.typing import Array

#: The columns, their effects as in `Discoveries`, and the degrees of freedom of the errors.
Refit = tuple[Array, Array, float]


def refitted_effects(response: Response, selected: Array) -> Refit | None:
    return None
