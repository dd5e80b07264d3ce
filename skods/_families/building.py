"""From a user's y to the response that suits it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design import Features, Rows
from .._utils.typing import Array
from .._utils.warnings import warn
from .family import Family
from .likelihood_response import LikelihoodResponse
from .linear_response import LinearResponse
from .multi_target_response import MultiTargetResponse
from .response import Response
from .targets import check_offset, check_several_targets, check_target, target_columns

# The square of the exponential of more would be near the end of float64's range.
_WIDEST_OFFSET = 300.0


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
        columns = target_columns(y) if several_targets else []
        if len(columns) > 1:
            target = check_several_targets(y, columns, offset, n_rows)
            even_targets = features.standardize and not even_scores
            return MultiTargetResponse(features, rows, target, even_targets), None
        target = check_target(y, n_rows)
        target = target if offset is None else target - check_offset(offset, n_rows)
        return LinearResponse(features, rows, target), None

    target, classes = family.encode(y, n_rows, rows.weights)
    offset = check_offset(offset, n_rows)
    if family.is_multiclass and np.any(offset):
        raise ValueError(f"family={family.name!r} takes no offset, since no class is special.")
    _refuse_huge_offset(offset[rows.weights > 0])
    if even_scores and rows.counts is rows.weights:
        family.warn_of_frequencies(target, rows.weights)
    family = family.fitted_as(target)
    # A shift of the predictor changes nothing there, so centring is free.
    features = replace(features, center=True) if family.has_baseline else features
    response = LikelihoodResponse(features, rows, target, family, offset, even_scores)
    if response.separated.size:
        names = ", ".join(map(features.storage.describe, response.separated.tolist()))
        warn(
            f"y is separated by the covariates in {names}, as by a level with no cases or no "
            "events. Their coefficients have no finite estimate, so the sizes reported are "
            "arbitrary. Merge that level with another, or drop its rows.",
            ConvergenceWarning,
        )
    return response, classes


def _refuse_huge_offset(offset: Array) -> None:
    """A few very low entries are fine: they stand for rows with no exposure."""
    if offset.any() and offset.max() - np.median(offset) > _WIDEST_OFFSET:
        raise ValueError(
            f"offset runs from {offset.min():.3g} to {offset.max():.3g}, but it is a part of the "
            "linear predictor, so its exponential would overflow. For an exposure, pass its "
            "logarithm."
        )
