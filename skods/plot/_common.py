"""What the plots share: reading a fitted model, axes and titles."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._estimators.base import BaseSelector
from .._estimators.families import FamilySelector
from .._families import resolve_family
from .._utils.columns import NO_COLUMNS, Columns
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


def per_column(name: str, values: Any, columns: Columns) -> Array:
    """One value for each column, matched by label if they have any."""
    array = np.asarray(columns.align(name, values))
    if array.shape != (columns.size,):
        raise invalid(name, f"of shape ({columns.size},)", array.shape)
    return array


def columns_of(model: Any, size: int, names: Any = None) -> Columns:
    """The columns as the model saw them, or else under these ``names``."""
    names = getattr(model, "feature_names_in_", getattr(model, "_other_names", None) or names)
    names = None if names is None else np.fromiter(names, dtype=object)
    return Columns(size, math.inf, names, getattr(model, "_covariates", NO_COLUMNS))


def column_names(given: Any, n_features: int, model: Any = None) -> Array:
    given = getattr(model, "feature_names_in_", None) if given is None else given
    if given is None:
        return np.char.add("x", np.arange(n_features).astype(str))
    columns = columns_of(model, n_features)._replace(covariates=NO_COLUMNS)
    # Names may well be indexed by themselves, as the columns of a frame are.
    if columns.names is None and hasattr(given, "iloc") and list(given.index) == list(given):
        given = list(given)
    return per_column("feature_names", given, columns).astype(str)


def largest(sizes: Array, max_features: int) -> Array:
    count = min(check_integer("max_features", max_features), int(np.count_nonzero(sizes)))
    return np.argsort(-sizes, kind="stable")[:count]


def family_of(model: Any) -> Any:
    return resolve_family(model.family) if isinstance(model, FamilySelector) else None


def discoveries_of(model: Any) -> Array:
    if isinstance(model, BaseSelector):
        return model._discoveries()
    return np.count_nonzero(np.atleast_2d(model.coef_), axis=0) > 0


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
