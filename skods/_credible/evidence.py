"""The model that the sampler draws from, on a set of candidates.

A *unit* enters or leaves as a whole: a column, a group of orthonormal columns, or the indicator of
one observation, which lets that observation be an outlier.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._design import Gram
from .._families import LinearResponse
from .._utils.typing import Array
from .units import Units

#: On unit-norm columns, effects are N(0, sigma^2 / ridge). Smaller ones could not be seen.
LARGEST_RIDGE = 1 / 9
SMALLEST_RIDGE = 1e-9
#: The most units in a model.
MOST_SLOTS = 1000
# The prior of one more signal, and of one more outlier, over that of one fewer.
_DECAY = (0.9, 0.7)
# Among few columns, that alone would make a column probable.
_LARGEST_ODDS = (0.25, 0.05)
# An observation that is all there is to a column is 1 plus this many times as likely an outlier.
_LEVERAGE = 2.5
# So many imagined observations hold sigma at a known value.
_CERTAIN = 1e8


class Evidence(NamedTuple):
    #: The products of the unit-norm columns with each other, with y, and of y with itself.
    gram: Array
    b: Array
    total: float
    degrees: float
    #: Unit u is the columns from ``starts[u]`` to ``starts[u + 1]``.
    starts: Array
    #: The units from here on are outliers.
    n_signals: int
    #: Each unit's prior weight: the number of its exact copies.
    weights: Array
    #: By kind, and number of that kind in the model: the prior odds of adding a given unit.
    prior: Array


def prior_odds(n_units: float, kind: int) -> Array:
    k = np.arange(MOST_SLOTS + 1)
    return np.minimum(_DECAY[kind] * (k + 1) / np.maximum(n_units - k, 1), _LARGEST_ODDS[kind])


class Candidates:
    """Some units of the design, with exact copies folded into the first, and some observations."""

    def __init__(
        self, response: LinearResponse, gram: Gram, catalogue: Units, units: Array, rows: Array
    ) -> None:
        self.response, self.catalogue, self.rows, self.all_units = response, catalogue, rows, units
        columns, sizes = catalogue.columns(units)
        block = gram.block(np.sort(columns))
        if catalogue.is_grouped:
            order = np.argsort(np.argsort(columns))
            self.folded, self.signs = np.arange(units.size), np.ones(units.size)
            self.units, self.columns, self.sizes, self._block = (
                units,
                columns,
                sizes,
                block[np.ix_(order, order)],
            )
            return
        #: For each of `all_units`, the place of its first copy in `units`, and its sign.
        self.folded, self.signs = _fold_copies(block)
        kept = np.unique(self.folded, return_index=True)[1]
        self.units, self.columns, self.sizes = units[kept], columns[kept], sizes[kept]
        self._block = block if kept.size == units.size else block[np.ix_(kept, kept)]

    def spread(self, coef: Array) -> Array:
        """The w on Z for coefficients on the `columns`, which copies share equally."""
        w = np.zeros(self.response.n_features)
        if self.catalogue.is_grouped:
            w[self.columns] = coef[: self.columns.size]
        else:
            w[self.all_units] = (
                coef[self.folded] * self.signs / np.bincount(self.folded)[self.folded]
            )
        return w * self.unit

    def evidence(self, sigma: float | None = None, discounts: Array | float = 1.0) -> Evidence:
        """``sigma`` is the noise level if known. ``discounts`` multiply the units' weights."""
        response, rows, m = self.response, self.rows, self.columns.size
        design = response.design
        # An indicator marks one observation, even if its row is repeated.
        roots = np.sqrt(response.rows.shares[rows] / np.maximum(response.rows.counts[rows], 1))
        fixed = design.fixed[:, rows] * roots
        gram = np.empty((m + rows.size, m + rows.size))
        gram[:m, :m], gram[m:, m:] = self._block, np.eye(rows.size) - fixed.T @ fixed
        if rows.size:
            gram[m:, :m] = design.take(self.columns, rows) * roots[:, None]
            gram[:m, m:] = gram[m:, :m].T
        leverages = (gram[m:, :m] ** 2).max(axis=1, initial=0.0)
        b = np.concatenate([response.b[self.columns], response.y[rows] * roots])
        #: The coefficient on Z that a coefficient of 1 stands for.
        self.unit = response.y_scale if sigma is None else sigma / math.sqrt(response.n_samples)
        return Evidence(
            *(
                gram,
                b / self.unit,
                *((1.0, float(response.degrees)) if sigma is None else (_CERTAIN,) * 2),
            ),
            np.cumsum(np.concatenate([[0], self.sizes, np.ones(rows.size, np.int64)])),
            self.units.size,
            np.concatenate([np.bincount(self.folded) * discounts, 1 + _LEVERAGE * leverages]),
            np.array(
                [prior_odds(self.catalogue.eligible.size, 0), prior_odds(response.n_samples, 1)]
            ),
        )


def _fold_copies(block: Array) -> tuple[Array, Array]:
    first = (np.abs(block) > 1 - 1e-10).argmax(axis=1)
    return np.unique(first, return_inverse=True)[1], np.sign(block[np.arange(first.size), first])
