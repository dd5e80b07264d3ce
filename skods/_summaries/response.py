"""Squared loss, from summary statistics."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._design import Features, Rows
from .._design.grouped import GroupedDesign
from .._families import LinearResponse, Response
from .._utils.columns import Columns
from .._utils.typing import Array
from .correlations import CorrelationDesign, Correlations


class Comparison(NamedTuple):
    """The z-scores as given, and what their neighbours predict. Those left out have NaN."""

    z: Array
    expected: Array
    mismatched: Array


class SummaryResponse(LinearResponse):
    """y has a mean square of 1, and ``b`` holds its correlations with the columns."""

    has_rows = False
    y_scale = 1.0

    def __init__(
        self,
        storage: Correlations,
        b: Array,
        n: int,
        inflation: Array | None,
        center: bool,
        groups: Any,
    ) -> None:
        # The design has a row for each column, so one of those counts for all observations.
        rows = Rows(np.ones(b.size), np.append(float(n), np.zeros(b.size - 1)))
        grouping = Columns(b.size, n, storage.names).with_roles(None, groups).groups
        features = Features(storage, center, groups=grouping, variants=storage.variants)
        Response.__init__(self, features, rows, b)
        self.reference, self._fixed_coef = storage.reference, np.zeros(int(center))
        self.design = CorrelationDesign(storage, rows, center)
        if grouping is not None and grouping.ranks.max() > 1:
            self.design = GroupedDesign(self.design, grouping)
        self.b = self.design.correlate(b[None])[0]
        #: For a panel, how many times its errors make each column's noise larger, in variance.
        self.inflation = inflation
