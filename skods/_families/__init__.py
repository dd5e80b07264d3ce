"""y, and the loss that ties it to the design."""

from __future__ import annotations

from typing import Any

from .._utils.parameters import check_choice
from .binomial import Binomial
from .building import build_response
from .cox import Cox
from .family import Family
from .likelihood_response import LikelihoodResponse
from .linear_response import LinearResponse
from .multi_target_response import MultiTargetResponse
from .multinomial import Multinomial
from .poisson import Poisson
from .response import Response

__all__ = [
    "FAMILIES",
    "Family",
    "LikelihoodResponse",
    "LinearResponse",
    "MultiTargetResponse",
    "Response",
    "build_response",
    "resolve_family",
]

#: None stands for squared loss, which needs no link.
FAMILIES: dict[str, Family | None] = {
    "gaussian": None,
    "binomial": Binomial(),
    "poisson": Poisson(),
    "multinomial": Multinomial(),
    "cox": Cox(),
}


def resolve_family(name: Any) -> Family | None:
    return FAMILIES[check_choice("family", name, FAMILIES)]
