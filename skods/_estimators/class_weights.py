"""``class_weight``, as weights of the rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._families import Response, resolve_family
from .._utils.parameters import ParameterError, check_number, invalid


def check_class_weight(class_weight: Any, family_name: Any) -> None:
    if class_weight is None:
        return
    family = resolve_family(family_name)
    if family is None or not family.is_classifier:
        raise invalid("class_weight", f"None for family={family_name!r}", class_weight)
    if isinstance(class_weight, Mapping):
        for label, weight in class_weight.items():
            check_number(f"class_weight[{label!r}]", weight)
    elif not (isinstance(class_weight, str) and class_weight == "balanced"):
        raise invalid("class_weight", "None, 'balanced' or a dict of labels", class_weight)


def with_class_weights(model: Any, response: Response) -> Response:
    """The response with each row's weight multiplied by its class's."""
    if model.class_weight is None:
        return response
    codes, classes = response.target.astype(np.int64), model.classes_.tolist()
    if isinstance(model.class_weight, Mapping):
        unknown = [label for label in model.class_weight if label not in classes]
        # A fold may lack a class, but then the weights name all of the others.
        if unknown and not all(label in model.class_weight for label in classes):
            raise ParameterError(
                f"class_weight names {unknown[0]!r}, which is not among y's classes {classes}."
            )
        factors = np.array([model.class_weight.get(label, 1.0) for label in classes], np.float64)
    else:
        totals = np.bincount(codes, response.rows.weights)
        factors = totals.mean() / totals
    weighted = response.on(response.rows.part(factors[codes]))
    model._fill = weighted.features.storage.fill
    return weighted
