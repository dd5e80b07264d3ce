"""From the user's labels of clusters to numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._design import Rows
from .._utils.missing import as_labels, is_missing, name_rows
from .._utils.typing import Array


def number_clusters(clusters: Any, rows: Rows) -> Array:
    """Each row's cluster as a number from 0, for labels of any kind."""
    size, used = rows.weights.size, rows.weights > 0
    if isinstance(clusters, (list, tuple)):  # NumPy would split tuples, and turn 1 into "1"
        labels = np.fromiter(clusters, dtype=object)
    else:
        labels = as_labels(clusters)
    labels = labels[:, 0] if labels.shape == (size, 1) else labels
    if labels.shape != (size,):
        raise ValueError(
            f"clusters must have one label for each row of X, {size} in all; got shape "
            f"{labels.shape}."
        )
    missing = is_missing(labels) & used
    if missing.any():
        raise ValueError(
            f"clusters has a missing label (NaN or None), in {name_rows(missing)}. Give a row that "
            "is in no cluster a label of its own."
        )
    places: dict[Any, int] = {}
    numbers = np.zeros(size, dtype=np.int64)
    try:
        numbers[used] = [places.setdefault(label, len(places)) for label in labels[used].tolist()]
    except TypeError as error:
        raise ValueError("clusters must be labels, such as numbers, strings or tuples.") from error
    if len(places) < 2:
        raise ValueError(
            "clusters has one label only, so there is nothing to estimate errors from."
        )
    return numbers
