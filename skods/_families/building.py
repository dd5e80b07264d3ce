"""From a user's y to the response that suits it."""

from __future__ import annotations

from typing import Any

from .._design import Features, Rows
from .._utils.typing import Array
from .family import Family
from .likelihood_response import GeneralisedResponse
from .linear_response import LinearResponse
from .response import Response
from .targets import check_offset, check_target


def build_response(
    family: Family | None,
    y: Any,
    offset: Any,
    features: Features,
    rows: Rows,
    *,
    even_scores: bool = False,
    several_targets: bool = True,
) -> tuple[Response, Array | None]:
    """The response to a y and an offset that are not checked yet, and a classifier's classes."""
    n_rows = features.storage.n_rows
    if family is None:
        target = check_target(y, n_rows)
        target = target if offset is None else target - check_offset(offset, n_rows)
        return LinearResponse(features, rows, target), None
    target, classes = family.encode(y, n_rows, rows.weights)
    offset = check_offset(offset, n_rows)
    return GeneralisedResponse(features, rows, target, family, offset, even_scores), classes
