"""From the arguments of a fit to a checked response."""

from __future__ import annotations

from typing import Any

from .._design import Features
from .._design.rows import check_sample_weight
from .._families import GeneralisedResponse, LinearResponse, Response, resolve_family
from .._families.targets import check_offset, check_target
from .._storage import check_features
from .._utils.columns import Columns
from .._utils.parameters import check_choice, check_flag
from .._utils.typing import Array, Matrix

#: The hyperparameters that `check_response` takes.
DATA_PARAMETERS = (
    "fit_intercept",
    "standardize",
    "weight_kind",
    "family",
    "covariates",
    "groups",
    "missing",
)


def check_response(
    X: Matrix,
    y: Any,
    sample_weight: Any,
    offset: Any = None,
    *,
    fit_intercept: Any,
    standardize: Any = True,
    weight_kind: Any = "frequency",
    family: Any = "gaussian",
    covariates: Any = None,
    groups: Any = None,
    missing: Any = "raise",
    even_scores: bool = False,
) -> tuple[Response, Array | None]:
    """The response, and a classifier's classes."""
    center = check_flag("fit_intercept", fit_intercept)
    standardize = check_flag("standardize", standardize)
    impute = check_choice("missing", missing, ("raise", "mean")) == "mean"
    link = resolve_family(family)
    storage = check_features(X, impute)
    rows = check_sample_weight(sample_weight, storage.n_rows, weight_kind)
    if link is None:
        target, classes = check_target(y, storage.n_rows), None
        target = target if offset is None else target - check_offset(offset, storage.n_rows)
    else:
        target, classes = link.encode(y, storage.n_rows, rows.weights)
        offset = check_offset(offset, storage.n_rows)

    columns = Columns(storage.n_features, rows.n_samples, storage.names).with_roles(
        covariates, groups
    )
    standardize |= columns.groups is not None and bool(columns.groups.ranks.max() > 1)
    features = Features(
        storage.held(), center, standardize, columns.covariates, columns.groups, impute
    )
    features = features.filled(rows)
    if link is None:
        return LinearResponse(features, rows, target), None
    return GeneralisedResponse(features, rows, target, link, offset, even_scores), classes
