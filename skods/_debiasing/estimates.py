"""Effects with their errors, and the p-values and intervals that follow from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from .._utils.typing import Array


class Estimates(NamedTuple):
    """One entry for each column. Those that were not tested have NaN."""

    effects: Array
    errors: Array
    degrees: Array
    #: If an effect is too high by d, the square of its error is too high by about ``lean * d``.
    #: Tests make up for that where it shrinks the error, and take no credit where it does not.
    leans: Array

    def pvalues(self) -> Array:
        spreads = np.sqrt(self.errors**2 + np.maximum(-self.leans * self.effects, 0.0))
        scores = np.abs(self.effects) / np.where(self.effects == 0, 1.0, spreads)
        return 2 * stdtr(self.degrees, -scores)

    def intervals(self, level: float) -> Array:
        """The effects that the test would not reject."""
        quantiles = stdtrit(self.degrees, (1 + level) / 2)[:, None]
        half = quantiles**2 * np.maximum(self.leans[:, None] * [-1, 1], 0.0) / 2
        reach = half + np.hypot(half, quantiles * self.errors[:, None])
        return self.effects[:, None] + reach * [-1, 1]


def benjamini_hochberg(pvalues: Array, fdr: float) -> Array:
    """A mask of the discoveries, among the p-values that are not NaN."""
    ordered = np.sort(pvalues[~np.isnan(pvalues)])
    passing = ordered[ordered * ordered.size <= fdr * np.arange(1, ordered.size + 1)]
    return pvalues <= passing.max(initial=-1.0)
