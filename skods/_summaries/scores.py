"""The z-scores, with what is known of each: its label, n, alleles and frequency."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._utils.columns import in_order_of, labels_of
from .._utils.missing import is_missing
from .._utils.parameters import ParameterError, check_number
from .._utils.typing import Array
from .._utils.warnings import warn

# Fewer z-scores than this can all lie between 0 and 1 by chance.
_FEWEST_P_VALUES = 5
# Odds ratios have a median within this factor of 1, and nine in ten are over the second.
_NEAR_ONE, _LOW_RATIO = 1.25, 0.5
# Among so many z-scores, even of pure noise, one is nearly always larger than this.
_FEWEST_EFFECTS, _SMALLEST_TOP = 20, 0.5
_FEWEST_ROWS = 3


class Scores(NamedTuple):
    #: NaN stands for one that is missing, or whose n is.
    z: Array
    #: The number of rows behind each.
    counts: Array
    names: Array | None
    #: For each, its effect allele and the other, in capitals. A missing one is empty.
    alleles: Array | None
    #: Those of the effect alleles. NaN stands for a missing one.
    frequencies: Array | None


def check_scores(z: Any, n: Any, alleles: Any, frequencies: Any) -> Scores:
    z = _one_column(z)
    labels, values = labels_of(z), _numbers("z", z)
    _check_kind(values)
    if isinstance(n, Mapping) or np.ndim(n):
        counts = _checked_counts(_for_each_score("n", n, labels, values), values)
        values = np.where(np.isnan(counts), np.nan, values)
        counts = np.where(np.isnan(values), _FEWEST_ROWS, counts)
    else:
        counts = np.full(values.size, float(check_count("n", n, _FEWEST_ROWS)))
    if frequencies is not None:
        frequencies = _for_each_score("frequencies", frequencies, labels, values)
        _check_frequencies(frequencies)
    pairs = None if alleles is None else _check_alleles(alleles, labels, values.size)
    return Scores(values, counts, given_names(labels), pairs, frequencies)


def _check_kind(values: Array) -> None:
    """Refuse the other columns of a published table."""
    known = values[~np.isnan(values)]
    if not known.size:
        raise ValueError("z has no value that is not missing.")
    if np.isinf(known).any():
        raise ValueError(
            f"z is infinite in place {np.isinf(values).argmax()}, as when it is worked out from a "
            "p-value that underflowed. Use the effect over its standard error."
        )
    if known.size >= _FEWEST_P_VALUES and known.min() > 0:
        low, middle = np.quantile(known, [0.1, 0.5])
        if low > _LOW_RATIO and 1 / _NEAR_ONE < middle < _NEAR_ONE:
            raise ValueError(
                "All of z is positive, and most of it is near 1, so it looks like odds ratios or "
                "hazard ratios. Pass the logarithm of each ratio, over the standard error of that."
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
    value = value.item() if isinstance(value, np.ndarray) else value
    return round(check_number(name, value, least, closed=True))


def _one_column(values: Any) -> Any:
    if getattr(values, "shape", ())[1:] != (1,):
        return values
    return values.iloc[:, 0] if hasattr(values, "iloc") else np.asanyarray(values)[:, 0]


def _numbers(name: str, given: Any) -> Array:
    try:
        values = np.asarray(list(given.values()) if isinstance(given, Mapping) else given)
        if values.dtype == object:
            values = np.where(is_missing(values), np.nan, values)
        values = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, one for each column: {error}") from error
    if values.ndim != 1:
        raise ValueError(
            f"{name} must be 1-D, with one entry per column; got shape {values.shape}."
        )
    if np.ma.is_masked(given):
        values[np.ma.getmaskarray(given)] = np.nan
    return values


def _for_each_score(name: str, given: Any, labels: list[Any] | None, z: Array) -> Array:
    """Numbers in the order of z: by label, if both have labels."""
    given = _one_column(given)
    if labels is not None:
        unneeded = {label for label, value in zip(labels, z) if np.isnan(value)}
        given = in_order_of(labels, name, given, "variant", unneeded)
    values = _numbers(name, given)
    if values.size != z.size:
        raise ValueError(f"{name} has {values.size} entries, but z has {z.size}.")
    return values


def _checked_counts(counts: Array, z: Array) -> Array:
    is_given = ~np.isnan(counts) & ~np.isnan(z)
    if not is_given.any():
        raise ValueError("n is missing for every z.")
    is_wrong = is_given & ((counts < _FEWEST_ROWS) | np.isinf(counts))
    if is_wrong.any():
        raise ParameterError(
            f"n must be finite and at least {_FEWEST_ROWS}; got {counts[is_wrong][0]:g} in place "
            f"{is_wrong.argmax()}. A variant is left out if its n is NaN."
        )
    return counts.round()


def _check_frequencies(frequencies: Array) -> None:
    if np.isnan(frequencies).all():
        raise ValueError("frequencies has no value that is not missing.")
    is_wrong = np.abs(frequencies - 0.5) > 0.5
    if is_wrong.any():
        raise ValueError(
            "frequencies must be between 0 and 1, not percentages or counts; got "
            f"{frequencies[is_wrong][0]:g} in place {is_wrong.argmax()}. Use NaN for a missing one."
        )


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
