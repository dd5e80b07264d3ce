"""From the arguments of a fit to a checked response."""

from __future__ import annotations

from typing import Any

from .._design import Features
from .._design.rows import check_sample_weight
from .._families import LinearResponse, Response
from .._families.targets import check_target
from .._storage import check_features
from .._utils.parameters import check_flag
from .._utils.typing import Matrix

#: The hyperparameters that `check_response` takes.
DATA_PARAMETERS = ("fit_intercept", "standardize", "weight_kind")


def check_response(
    X: Matrix,
    y: Any,
    sample_weight: Any,
    *,
    fit_intercept: Any,
    standardize: Any = True,
    weight_kind: Any = "frequency",
) -> Response:
    center = check_flag("fit_intercept", fit_intercept)
    standardize = check_flag("standardize", standardize)
    storage = check_features(X)
    target = check_target(y, storage.n_rows)
    rows = check_sample_weight(sample_weight, storage.n_rows, weight_kind)
    return LinearResponse(Features(storage.held(), center, standardize), rows, target)
