"""The z-scores, with their labels and alleles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._utils.columns import labels_of
from .._utils.missing import is_missing
from .._utils.parameters import ParameterError, check_number
from .._utils.typing import Array
from .._utils.warnings import warn

# Fewer z-scores than this can all lie between 0 and 1 by chance.
_FEWEST_P_VALUES = 5
# Among so many z-scores, even of pure noise, one is nearly always larger than this.
_FEWEST_EFFECTS, _SMALLEST_TOP = 20, 0.5


class Scores(NamedTuple):
    #: NaN stands for a missing one.
    z: Array
    names: Array | None
    #: For each, its effect allele and the other, in capitals. A missing one is empty.
    alleles: Array | None


def check_scores(z: Any, alleles: Any) -> Scores:
    if getattr(z, "shape", ())[1:] == (1,):
        z = z.iloc[:, 0] if hasattr(z, "iloc") else np.asanyarray(z)[:, 0]
    labels = labels_of(z)
    values = _numbers(list(z.values()) if isinstance(z, Mapping) else z)
    known = values[~np.isnan(values)]
    if not known.size:
        raise ValueError("z has no value that is not missing.")
    if np.isinf(known).any():
        raise ValueError(
            f"z is infinite in place {np.isinf(values).argmax()}, as when it is worked out from a "
            "p-value that underflowed. Use the effect over its standard error."
        )
    if known.size >= _FEWEST_P_VALUES and known.any() and 0 <= known.min() <= known.max() <= 1:
        raise ValueError(
            "All of z is between 0 and 1, so it looks like p-values. Pass signed z-scores: each "
            "effect over its standard error."
        )
    if known.size >= _FEWEST_EFFECTS and 0 < np.abs(known).max() < _SMALLEST_TOP:
        warn(
            f"No z is larger than {np.abs(known).max():.2g}, so they look like effects. Divide "
            "each by its standard error."
        )
    pairs = None if alleles is None else _check_alleles(alleles, labels, values.size)
    return Scores(values, given_names(labels), pairs)


def unsigned_hint(z: Array) -> str:
    """For messages about contradictions. Alone it is no fault, as with risk alleles."""
    if z.size < _FEWEST_P_VALUES or np.any(z < 0):
        return ""
    return " No z is negative: |z|, chi-squares and -log10 p-values will not do."


def given_names(labels: Any) -> Array | None:
    """The labels, unless they only count the places."""
    if labels is None or list(labels) == list(range(len(labels))):
        return None
    return np.fromiter(labels, dtype=object)


def check_count(name: str, value: Any, least: int) -> int:
    """A number of rows. An effective one need not be whole."""
    if np.ndim(value):
        raise ParameterError(
            f"{name} must be one number. If it differs between variants, drop those where it is "
            "much lower than usual, and pass the median of the rest."
        )
    value = value.item() if isinstance(value, np.ndarray) else value
    return round(check_number(name, value, least, closed=True))


def _numbers(z: Any) -> Array:
    try:
        values = np.asarray(z)
        if values.dtype == object:
            values = np.where(is_missing(values), np.nan, values)
        values = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"z must hold numbers, one for each column: {error}") from error
    if values.ndim != 1:
        raise ValueError(f"z must be 1-D, with one entry per column; got shape {values.shape}.")
    return np.where(np.ma.getmaskarray(z), np.nan, values) if np.ma.is_masked(z) else values


def _check_alleles(alleles: Any, labels: list[Any] | None, size: int) -> Array:
    own = given_names(alleles.index) if hasattr(alleles, "iloc") else None
    pairs = np.asarray(alleles, dtype=object)
    is_reordered = own is not None and labels is not None and own.tolist() != labels
    if pairs.shape[1:] != (2,) or not (is_reordered or len(pairs) == size):
        raise ValueError(
            f"alleles must have the shape ({size}, 2): for each z, the allele whose effect it is, "
            f"and the other; got shape {pairs.shape}."
        )
    if own is not None and labels is not None and is_reordered:
        places = {label: place for place, label in enumerate(own)}
        if len(places) < own.size:
            raise ValueError("alleles has repeated labels, so put it in the order of z.")
        absent = [label for label in labels if label not in places]
        if absent:
            raise ValueError(f"alleles has no row for {absent[0]!r}, which is a label of z.")
        pairs = pairs[[places[label] for label in labels]]
    flat = np.where(is_missing(pairs.ravel()), "", pairs.ravel())
    return np.array([str(allele).strip().upper() for allele in flat], object).reshape(-1, 2)
