"""What the plots share: reading a fitted model, axes and titles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._estimators.base import BaseSelector
from .._estimators.families import FamilySelector
from .._families import resolve_family
from .._utils.columns import Columns
from .._utils.parameters import check_integer, invalid
from .._utils.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fitted_attribute(model: Any, attribute: str, needed: str) -> Any:
    check_is_fitted(model)
    if getattr(model, attribute, None) is None:
        raise invalid("model", needed, model)
    return getattr(model, attribute)


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("skods.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def column_names(given: ArrayLike | None, n_features: int, model: Any = None) -> Array:
    given = getattr(model, "feature_names_in_", None) if given is None else given
    if given is None:
        return np.char.add("x", np.arange(n_features).astype(str))
    seen = getattr(model, "feature_names_in_", None)
    names = np.asarray(Columns(n_features, None, seen).align("feature_names", given)).astype(str)
    if names.shape != (n_features,):
        raise invalid("feature_names", f"of shape ({n_features},)", names.shape)
    return names


def largest(sizes: Array, max_features: int) -> Array:
    count = min(check_integer("max_features", max_features), int(np.count_nonzero(sizes)))
    return np.argsort(-sizes, kind="stable")[:count]


def family_of(model: Any) -> Any:
    return resolve_family(model.family) if isinstance(model, FamilySelector) else None


def discoveries_of(model: Any) -> Array:
    return model._discoveries() if isinstance(model, BaseSelector) else model.coef_ != 0


def selection_title(model: Any, shown: int | None = None) -> str:
    found, labels = discoveries_of(model), getattr(model, "_group_labels", None)
    counted = np.delete(np.arange(found.size), getattr(model, "_covariates", []))
    cut = f" (top {shown} shown)" if shown is not None and shown < found.sum() else ""
    if labels is None:
        title = f"{found.sum()} of {counted.size} features selected"
    else:
        title = (
            f"{np.unique(labels[found]).size} of {np.unique(labels[counted]).size} groups selected"
        )
    if getattr(model, "sets_", None):
        title += f", in {len(model.sets_)} set{'s' * (len(model.sets_) > 1)}"
    return title + cut


def say_nothing_selected(ax: Axes) -> None:
    ax.text(0.5, 0.6, "No features selected", ha="center", color="0.4", transform=ax.transAxes)
