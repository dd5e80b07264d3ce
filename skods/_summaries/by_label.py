"""New rows, read as the columns of the z-scores."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from .._storage import Storage, check_features, is_foreign
from .._storage.base import first_with_missing_call
from .._storage.decoded import DecodedStorage
from .._storage.frames import is_frame
from .._storage.opening import Composite
from .._storage.variants import Variants
from .._utils.typing import Array, Matrix
from .matching import places_of
from .scores import given_names


class _ChosenColumns(DecodedStorage, Composite):
    """The ``places`` of a storage, with a column of zeros for each -1."""

    def __init__(self, whole: Storage, places: Array, names: Array | None) -> None:
        super().__init__(SimpleNamespace(shape=(whole.n_rows, places.size)), names)
        self.whole, self.places = whole, places
        if whole.variants is not None:
            self.variants = Variants.joined([whole.variants, Variants.unknown(1)]).take(places)

    def _open(self) -> Storage:
        return self

    def filled(self, fill: Array) -> Storage:
        spread = np.zeros(self.whole.n_features + 1)
        spread[self.places] = fill
        twin = _ChosenColumns(self.whole.filled(spread[:-1]), self.places, self.names)
        twin.fill = fill
        return twin

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        places = self.places[columns]
        return np.where(places >= 0, self.whole.take(rows, places.clip(0)), 0.0)

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        if self.whole.coded_missing(np.isin(np.arange(self.whole.n_features), self.places)) is None:
            return None
        lowest = np.concatenate([self._block(piece).min(axis=0) for piece in self._pieces()])
        return first_with_missing_call(self, lowest)


def in_fitted_order(X: Matrix, names: Any, needed: Array, variants: Any) -> Matrix:
    """X itself, unless it has labels that are not the ``names``."""
    if not (is_frame(X) or is_foreign(X)):
        return X
    storage, names = check_features(X), np.fromiter(names, dtype=object)
    labels = given_names(storage.names)
    if labels is None or labels.tolist() == names.tolist():
        return X
    places, found = np.full(names.size, -1), storage.variants
    for j, options in zip(np.flatnonzero(needed), places_of(names[needed], labels)):
        if len(options) > 1 and variants is not None and found is not None:
            alleles = {field[j] for field in variants[2:]}
            options = [k for k in options if {found.counted[k], found.other[k]} == alleles]
        if len(options) != 1:
            raise ValueError(
                f"X must have one column for each z-score of the fit, but has {len(options)} for "
                f"{names[j]!r}. Fit again, with the z-scores of the variants that X has."
            )
        places[j] = options[0]
    return _ChosenColumns(storage, places, names)
