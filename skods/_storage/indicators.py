"""Categorical covariates as indicator columns, which follow the columns of X."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from .._utils.memory import require_memory
from .._utils.typing import Array
from .._utils.warnings import warn
from .base import ALL, Storage
from .dense import DenseStorage
from .levels import Factor, as_number, not_numeric
from .views import StackedStorage

#: For the column of each factor: its reference level or None, then the levels with an indicator.
Levels = dict[int, list[Any]]

# Text that spells more whole numbers than this is a measurement, such as an age.
_MOST_SPELLED_LEVELS = 30


def learn_levels(storage: Storage, covariates: Array, weights: Array, center: bool) -> Levels:
    """The levels of the categorical covariates, in the rows that have weight."""
    require_numbers(storage, set(covariates.tolist()))
    levels = {}
    for factor in storage.factors:
        if factor.column in covariates and _is_meant_as_factor(storage, factor):
            codes = factor.codes[(weights > 0) & (factor.codes >= 0)]
            present = [factor.levels[k] for k in np.unique(codes)]
            if len(present) == codes.size > 2:
                raise ValueError(
                    f"The covariate in {storage.describe(factor.column)} has another level in each "
                    "row, so it would explain all of y. Drop it, or convert it to numbers."
                )
            # Without an intercept, no level can be the reference.
            levels[factor.column] = present if center and present else [None, *present]
    return levels


def require_numbers(storage: Storage, exempt: Collection[int] = (), quiet: bool = False) -> None:
    """Refuse text, and warn of categories, outside the ``exempt`` columns."""
    factors = [factor for factor in storage.factors if factor.column not in exempt]
    for factor in factors:
        if factor.words:
            name = factor.column if storage.names is None else storage.names[factor.column]
            advice = "Name it in covariates=, or encode it (groups= keeps its dummies together)."
            raise not_numeric(name, f"such as {factor.words[0]!r}", advice)
    declared = [factor.column for factor in factors if factor.is_declared]
    if declared and not quiet:
        others = f" (like {len(declared) - 1} more)" * (len(declared) > 1)
        warn(
            f"In X, {storage.describe(declared[0])}{others} is categorical but no covariate, so "
            "its levels are read as numbers, with one slope. If that is meant, convert it with "
            "astype(float). If not, name it in covariates=, or use its dummies with groups=."
        )


def _is_meant_as_factor(storage: Storage, factor: Factor) -> bool:
    """Text may be numbers that were read as text."""
    if factor.is_declared:
        return True
    words, where = factor.words, storage.describe(factor.column)
    advice = "Convert it to numbers or to a categorical type, to say which is meant."
    if words:
        if len(factor.levels) > 3 * len(words):
            warn(
                f"The covariate in {where} is mostly numbers, but holds {words[0]!r}, so it is "
                f"read as a factor with {len(factor.levels)} levels. {advice}"
            )
        return True
    is_factor = len(factor.levels) <= _MOST_SPELLED_LEVELS and all(
        float(level).is_integer() for level in factor.levels
    )
    if len(factor.levels) > 2:
        reading = f"a factor with {len(factor.levels)} levels" if is_factor else "numbers"
        warn(f"The covariate in {where} is numbers as text. It is read as {reading}. {advice}")
    return is_factor


def count_indicators(levels: Levels) -> int:
    return sum(map(len, levels.values())) - len(levels)


def indicator_owners(levels: Levels) -> Array:
    """The column of X that each indicator belongs to."""
    return np.array([column for column, own in levels.items() for _ in own[1:]], dtype=np.int64)


def level_codes(storage: Storage, levels: Levels, weights: Array | None = None) -> dict[int, Array]:
    """Each row's place in the levels of each factor, or -1 where it is missing or has no weight."""
    found, codes = {factor.column: factor for factor in storage.factors}, {}
    for column, known in levels.items():
        factor = found.get(column) or Factor.of_labels(
            column, storage.take(ALL, np.array([column]))[:, 0]
        )
        # A level is the same whether it comes as 2, 2.0 or "2".
        places = {as_number(level, level): k for k, level in enumerate(known)}
        places.update({level: k for k, level in enumerate(known)})
        own = [places.get(x, places.get(as_number(x, x), -2)) for x in factor.levels]
        codes[column] = np.array([*own, -1])[factor.codes]
        unseen = np.flatnonzero(codes[column] == -2)
        if unseen.size and weights is None:
            shown = [level for level in known if level is not None]
            raise ValueError(
                f"In X, {storage.describe(column)} has the level "
                f"{factor.levels[factor.codes[unseen[0]]]!r} in row {unseen[0]}, which the fit did "
                f"not see. Its levels were {str(shown[:20])[1:-1]}{', ...' * (len(shown) > 20)}."
            )
        codes[column][unseen] = -1
    return codes


def with_indicators(storage: Storage, levels: Levels, codes: dict[int, Array]) -> Storage:
    size = count_indicators(levels)
    if not size:
        return storage
    require_memory(size * storage.n_rows, f"Adjusting for {size} levels", "Merge some of them.")
    blocks, labels = [], []
    for column, own in levels.items():
        blocks.append((codes[column][:, None] == np.arange(1, len(own))).astype(np.float64))
        blocks[-1][codes[column] < 0] = np.nan
        name = f"x{column}" if storage.names is None else storage.names[column]
        labels += [f"{name}={level}" for level in own[1:]]
    names = None if storage.names is None else np.append(storage.names, np.array(labels, object))
    parts = storage.parts if isinstance(storage, StackedStorage) else [storage]
    return StackedStorage([*parts, DenseStorage(np.hstack(blocks))], names)
