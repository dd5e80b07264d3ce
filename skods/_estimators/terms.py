"""From the hyperparameters that name F and G to terms that fit a response."""

from __future__ import annotations

from typing import Any

from .._families import Response
from .._utils.parameters import invalid
from ..penalties._column_norms import on_column_norms
from ..penalties._resolve import resolve_terms
from ..penalties._term import Term


def terms_for(
    penalty: Any, constraint: Any, positive: Any, response: Response
) -> tuple[Term, Term]:
    objective, norm = resolve_terms(penalty, constraint, positive, response.columns)
    if positive and response.family is not None and response.width > 1:
        raise invalid("positive", "False, since the classes' coefficients sum to zero", positive)
    return on_column_norms(objective, response.width), on_column_norms(norm, response.width)
