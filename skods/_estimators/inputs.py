"""From the arguments of a fit to a checked response."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._design import Features
from .._design.rows import check_sample_weight
from .._families import Response, build_response, resolve_family
from .._families.targets import without_excluded
from .._storage import check_features, warn_if_misaligned
from .._storage.excluded import stand_ins
from .._storage.row_labels import row_keys
from .._utils.missing import as_labels, is_missing, name_rows, warn_if_coded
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
    several_targets: bool = True,
) -> tuple[Response, Array | None]:
    """The response, and a classifier's classes."""
    center = check_flag("fit_intercept", fit_intercept)
    standardize = check_flag("standardize", standardize)
    impute = check_choice("missing", missing, ("raise", "mean")) == "mean"
    link = resolve_family(family)
    storage = check_features(X, allow_factors=True)
    rows = check_sample_weight(sample_weight, storage.n_rows, weight_kind)
    warn_if_misaligned({"X": X, "y": y, "sample_weight": sample_weight, "offset": offset})
    if rows.n_used < storage.n_rows:
        y, offset = (without_excluded(given, stand_ins(rows.weights)) for given in (y, offset))
    features = Features.of(
        storage,
        rows,
        center=center,
        standardize=standardize,
        covariates=covariates,
        groups=groups,
        impute=impute,
    )
    return build_response(
        link, y, offset, features, rows, even_scores=even_scores, several_targets=several_targets
    )


def check_scored_rows(X: Matrix, y: Any, sample_weight: Any, offset: Any = None) -> None:
    """Give the warnings that a fit would give of the rows' labels, and of missing codes in y."""
    warn_if_misaligned({"X": X, "y": y, "sample_weight": sample_weight, "offset": offset})
    values = np.asarray(y)
    if values.ndim in (1, 2) and values.dtype.kind in "if":
        has_weights = np.shape(sample_weight) == values.shape[:1]
        weights = np.asarray(sample_weight) if has_weights else None
        for target in np.atleast_2d(values.T):
            warn_if_coded("y", target, weights)


def check_row_groups(X: Matrix, y: Any, groups: Any) -> None:
    """Check the labels that a splitter gets."""
    missing = is_missing(np.atleast_1d(as_labels(groups)))
    if missing.any():
        raise ValueError(f"groups has a missing label (NaN or None), in {name_rows(missing)}.")
    warn_if_misaligned({"X": X, "groups": groups} if row_keys(X) else {"y": y, "groups": groups})
