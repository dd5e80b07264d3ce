"""y, and the loss that ties it to the design."""

from __future__ import annotations

from typing import Any

from .._utils.parameters import check_choice
from .base import Response
from .binomial import Binomial
from .family import Family
from .generalised import GeneralisedResponse
from .linear import LinearResponse
from .poisson import Poisson

__all__ = [
    "FAMILIES",
    "Family",
    "GeneralisedResponse",
    "LinearResponse",
    "Response",
    "resolve_family",
]

#: None stands for squared loss, which needs no link.
FAMILIES: dict[str, Family | None] = {
    "gaussian": None,
    "binomial": Binomial(),
    "poisson": Poisson(),
}


def resolve_family(name: Any) -> Family | None:
    return FAMILIES[check_choice("family", name, FAMILIES)]
