"""Summary statistics. With no rows, there are no outliers."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ..._summaries import SummaryResponse
from ..._summaries.correlations import Correlations
from ..._utils.typing import Array
from ..._utils.warnings import warn
from ..statistics import Statistics
from ..units import Units
from .rows import canonical_axes, units_of

# However large the study, an entry of A costs no more than one on so many rows.
_MOST_PRODUCTS = 1000
# A z above the first is plainly a signal, and one under the second is seldom found.
_PLAIN, _FAINT = 10.0, 4.5


class SummaryStatistics(Statistics):
    """With the study's own correlations, these are `LinearStatistics`.

    With a panel's, each locus's z-scores are divided by the spread that the panel's errors leave
    them with. Their variance is then known to be 1.
    """

    def __init__(self, response: SummaryResponse, prior_weights: Array) -> None:
        self.design = design = response.design
        self._reference = response.reference
        self.units, self._known_rows = Units.of(design, prior_weights), {}
        self.diagonal, self.n_rows = design.column_scale**2, min(response.n_samples, _MOST_PRODUCTS)
        self.room = self.units.room(response.degrees)
        #: The coefficient on each standardised column that 1 stands for.
        self._scales = np.ones(design.n_features)
        if response.inflation is None:
            self.degrees = response.degrees
        else:
            self._scales = np.sqrt(response.inflation / response.n_samples)
            self.room = min(self.room, _panel_room(response))
            _warn_if_drowned(response, response.inflation)
        b = design.correlate(response.target[None] / self._scales)
        self.mixing = canonical_axes(b)
        self._b = self.scores = self.mixing.T @ b
        self.centre, self.squares = np.zeros(b.shape), 1.0 if self.degrees else response.n_samples
        self._total = self.squares

    def _scores(self) -> Array:
        return self._b - self.design.correlate(self.design.combine(self.centre))

    def gram(self, columns: Array) -> Array:
        return self.design.gram(columns)

    def correlations(self, columns: Array) -> Array:
        if self.design.groups is not None:
            return self.gram(columns)
        return self._reference.among_columns(columns)

    def _cross(self, columns: Array) -> Array:
        return self.design.cross(columns)

    def at(self, centre: Array) -> SummaryStatistics:
        twin = self._twin()
        twin.centre = centre
        explained = float((centre * (self._b + twin.scores)).sum())
        twin.squares = max(self._total - explained, math.ulp(self._total))
        return twin

    def coefficients(self) -> tuple[Array, Array]:
        coef = self.design.to_user_units((self.mixing @ self.centre)[0], np.zeros(1))[0]
        coef = coef * self._scales + 0.0
        return coef[None], np.array([0.0 - coef @ self._reference.mean])

    def column_units(self) -> Array:
        return units_of(self.design) * self._scales


def _panel_room(response: SummaryResponse) -> int:
    """In a locus, a model of nearly as many columns as the panel has rows could fit any z."""
    sizes = [columns.size for columns in cast(Correlations, response.design.storage).loci]
    return int(np.minimum(sizes, response.reference.size // 2).sum())


def _warn_if_drowned(response: SummaryResponse, inflation: Array) -> None:
    sizes = np.abs(response.target) * math.sqrt(response.n_samples)
    for level in np.unique(inflation[sizes > _PLAIN]).tolist():
        strongest = int((sizes * (inflation == level)).argmax())
        if sizes[strongest] < _FAINT * math.sqrt(level):
            warn(
                "The panel is too small, or fits too poorly, for the locus of "
                f"{response.design.storage.describe(strongest)}: its errors multiply the variance "
                f"of the z-scores by {level:.0f}, which can hide even the strongest signal there. "
                "Use a larger panel."
            )
            return
