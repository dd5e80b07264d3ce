"""The arrays that the sampler needs for some units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.memory import require_memory
from .._utils.typing import Array
from .._utils.vectors import in_use
from .statistics import Exact, Statistics
from .units import similarities, spans

# The exact likelihood is tried at these shares of the quadratic's step.
_LENGTHS = (1.0, 0.6, 0.35, 0.15)
#: The *totals* of some units: how many, their dimensions, and their squared effects over the ridge.
COUNT, DIMENSIONS, ENERGY = range(3)
#: A *window* is a run of units: its first, the one after its last, how many of them a model is
#: expected to hold, and whether even (0), odd (1) or all sweeps visit it.
FIRST, END, EXPECTED, TURN = range(4)
EVERY_TURN = 2


class Evidence(NamedTuple):
    """The `Statistics` of these columns, with all others held at the centre."""

    gram: Array
    scores: Array
    centre: Array
    squares: float
    #: Those of all outputs together, or 0 if the variance is 1.
    degrees: float
    #: Unit u is the columns from ``starts[u]`` to ``starts[u + 1]``.
    starts: Array
    kinds: Array
    #: The binary logarithms of each unit's prior weight, and of a further factor for proposals.
    weights: Array
    discounts: Array
    census: Array
    #: For each kind, the totals of what other regions hold.
    outside: Array
    room: int

    def columns(self, units: Array) -> Array:
        return spans(self.starts, units)

    def links(self, left: Array, right: Array) -> Array:
        """The `similarities` of these units."""
        rows, columns, sizes = self.columns(left), self.columns(right), np.diff(self.starts)
        scales = self.gram.diagonal().clip(1e-300) ** -0.5
        block = self.gram[rows].take(columns, axis=1) * scales[rows, None] * scales[columns]
        return similarities(block, sizes[left], sizes[right])

    def scores_at(self, coefs: Array) -> Array:
        step = coefs - self.centre
        used = in_use(step)
        return self.scores - step[:, used] @ self.gram[used]

    @property
    def b(self) -> Array:
        """The scores of the empty model."""
        return self.scores_at(np.zeros_like(self.centre))


def block_of(statistics: Statistics, units: Array) -> Array:
    columns = statistics.units.columns(units)
    purpose = f"Sampling {columns.size} linked columns together"
    require_memory(3 * columns.size**2, purpose, "Thin them, or split X.")
    return statistics.gram(columns)


def evidence_on(statistics: Statistics, units: Array, gram: Array) -> Evidence:
    catalogue, columns = statistics.units, statistics.units.columns(units)
    return Evidence(
        gram=np.ascontiguousarray(gram),
        scores=statistics.scores.take(columns, axis=1),
        centre=statistics.centre.take(columns, axis=1),
        squares=float(statistics.squares),
        degrees=float(statistics.degrees * statistics.n_outputs),
        starts=np.append(0, catalogue.sizes(units).cumsum()),
        kinds=catalogue.kinds[units],
        weights=np.log2(catalogue.weights[units]),
        discounts=np.zeros(units.size),
        census=catalogue.census,
        outside=np.zeros((2, 3)),
        room=statistics.room,
    )


def discounted(evidence: Evidence, exact: Exact, statistics: Statistics, ridge: float) -> Evidence:
    """Discount each promising unit by what the exact likelihood takes off its gain.

    A quadratic overrates a column with few carriers, which would then crowd out other proposals.
    """
    gram, starts, likelihood = evidence.gram, evidence.starts, statistics.likelihood
    active = in_use(evidence.centre)
    loadings = np.linalg.solve(
        gram[np.ix_(active, active)] + ridge * np.eye(active.size), gram[active]
    )
    left = np.maximum(gram.diagonal() - (loadings * gram[active]).sum(axis=0), 0.0) + ridge
    steps = evidence.scores / left
    steps[:, active] = 0.0
    promised = 0.5 * np.add.reduceat((steps * evidence.scores).sum(axis=0), starts[:-1])
    dimensions = np.diff(starts) * len(steps)
    doubtful = np.flatnonzero(promised > 3 + 0.5 * dimensions)
    discounts, held = np.zeros(promised.size), exact.directions[active]

    def value(change: Array) -> float:
        return likelihood.kernel.entry(exact.data, exact.predictors + change) / exact.dispersion

    present = value(np.zeros(1))
    for unit in doubtful.tolist():
        own = slice(starts[unit], starts[unit + 1])
        step = steps[:, own].astype(np.float32)
        shifts = (step @ loadings[:, own].T).astype(np.float32)
        direction = step @ exact.directions[own] - shifts @ held
        change, slope = exact.mixing @ direction, float((exact.slopes * direction).sum())
        curvature, best = float((direction**2 @ exact.curvatures).sum()), -np.inf
        for length in _LENGTHS:
            error = value(length * change) - present - length * (slope - length * curvature / 2)
            gain = promised[unit] * length * (2 - length) + error
            if gain < best or error > -0.5:
                best = max(best, gain)
                break
            best = gain
        discounts[unit] = min(max(best, 0.0) - promised[unit], 0.0) / np.log(2)
    return evidence._replace(discounts=discounts)
