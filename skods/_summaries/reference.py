"""Where correlations come from: a matrix, or the rows of a panel. Columns count as those of z."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._design import Rows
from .._design.scaled import ScaledDesign
from .._storage import ALL, Storage
from .._storage.base import BLOCK_ENTRIES
from .._utils.threads import slices
from .._utils.typing import Array
from .matching import CONSTANT, Matching

# A matrix does not say how rare its variants are. This is a minor allele frequency of 5%.
_USUAL_KURTOSIS = 10.0


class Moments(NamedTuple):
    """An entry for each column of a panel. Those that no z is matched to have zeros."""

    mean: Array
    spread: Array
    kurtosis: Array


class Reference(ABC):
    #: The number of rows behind the correlations.
    size: int
    #: The variance of a small correlation's difference between those rows and the study's.
    sampling: float
    #: Each column's fourth moment over its squared variance: ``1 / (2 f (1 - f))`` for a variant
    #: of frequency f. It says how few rows its correlations rest on.
    kurtosis: Array
    #: Each column's mean, and the inverse of its standard deviation, in the units of `predict`.
    mean: Array
    inverse_scale: Array
    #: What stands for a missing entry, in those units.
    fill: Array

    @abstractmethod
    def block(self, few: Array, many: Array | None = None) -> Array:
        """A new array of correlations: by default, those among the ``few``."""

    def among_columns(self, columns: Array) -> Array:
        """As the user would work them out, whatever rows each z is from."""
        return self.block(columns)


class MatrixReference(Reference):
    def __init__(
        self, matrix: Array, matching: Matching, size: int, n: int, frequencies: Array | None
    ) -> None:
        """``matrix`` holds only the columns that are kept."""
        count = matching.places.size
        self._matrix, self._places, self.size = matrix, np.zeros(count, np.int64), size
        self._places[matching.kept] = np.arange(len(matrix))
        self.kurtosis, self.sampling = np.full(count, _USUAL_KURTOSIS), 1 / size + 1 / n
        if frequencies is not None:
            # A variant that varies in those rows has at least one carrier among them.
            known = 1 / np.maximum(2 * frequencies * (1 - frequencies), 1 / size)
            self.kurtosis = np.where(np.isnan(known), self.kurtosis, known)
        self.mean, self.fill, self.inverse_scale = np.zeros(count), np.zeros(count), np.ones(count)

    def block(self, few: Array, many: Array | None = None) -> Array:
        return self._matrix[np.ix_(self._places[few], self._places[few if many is None else many])]


class PanelReference(Reference):
    """It reads only the matched columns, and fills in their missing entries with their means."""

    def __init__(
        self, storage: Storage, matching: Matching, moments: Moments, n: int, center: bool
    ) -> None:
        self.size, self._places, self._signs = storage.n_rows, matching.places, matching.signs
        kept, self.sampling = matching.kept, 1 / self.size + 1 / n
        fill, spread, kurtosis = moments
        rows, mean = Rows(np.ones(self.size)), fill if center else None
        self._design = design = ScaledDesign(storage.filled(fill), rows, mean, spread, True)
        matching.leave_out(CONSTANT, design.column_scale[self._places[kept]] == 0)
        self.kurtosis, self.inverse_scale = (
            kurtosis[self._places],
            design.inverse_scale[self._places],
        )
        self.fill = np.where(self._signs > 0, fill[self._places], 2 - fill[self._places])
        self.mean = self.fill * center

    def block(self, few: Array, many: Array | None = None) -> Array:
        if many is None:
            block, many = self._design.gram(self._places[few]), few
        else:
            block = self._design.gram(self._places[np.append(many, few)], few.size)[:, : many.size]
        block *= self._signs[few, None]
        block *= self._signs[many]
        return block


def moments_of(storage: Storage, matching: Matching, center: bool) -> Moments:
    columns = np.sort(matching.places[matching.kept])
    out = np.zeros((3, storage.n_features))
    with_gaps = storage.filled(np.full(storage.n_features, np.nan))
    for part in slices(columns.size, max(1, BLOCK_ENTRIES // 8 // storage.n_rows)):
        own = columns[part]
        values = with_gaps.take(ALL, own)
        if np.isinf(values).any():
            column = int(own[np.isinf(values).any(axis=0).argmax()])
            raise ValueError(f"The panel contains infinity in {storage.describe(column)}.")
        gaps = np.isnan(values)
        values[gaps] = 0.0
        out[0, own] = mean = values.sum(axis=0) / np.maximum(len(values) - gaps.sum(axis=0), 1)
        np.copyto(values, mean, where=gaps)
        values -= mean * center
        values *= values
        variance = values.mean(axis=0)
        values /= np.where(variance > 0, variance, 1.0)
        out[1, own], out[2, own] = (
            variance**0.5,
            np.einsum("ij,ij->j", values, values) / len(values),
        )
    return Moments(*out)
