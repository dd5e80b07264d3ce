"""Every unit's odds of joining one model, or of standing in for one of its units, the *leads*."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from .prior import OUTLIER, SIGNAL, entry_odds, log_mean_visibility, mean_visibility_given
from .statistics import Statistics

_ENTRIES_AT_ONCE = 2**20
# The rows of A are in single precision, which can cost this share of a lead's evidence.
_ROUNDING = 3e-5
# Where stand-ins cannot be scored, any unit counts of which the leads explain this much more than
# of most.
_EXPLAINED = 0.3
# A unit is sampled if it has these odds, or if its lead's stand-ins would lose this share with it.
_LEAST_ODDS = 0.01
# Further units are sampled while their block of A takes this many products, up to so many.
_SPARE_PRODUCTS, _MOST_SPARE = 5e8, 1500


class Screen(NamedTuple):
    #: The log odds of each unit's joining, and of its being there in the place of its `owner`.
    joining: Array
    replacing: Array
    #: The place, among the leads, of the one that each unit could best replace.
    owners: Array
    #: The log odds of each lead, given the others.
    standing: Array

    @property
    def chances(self) -> Array:
        """About the logarithm of each unit's probability, or more."""
        lost = np.logaddexp(0.0, np.append(self.standing, 0.0))[self.owners]
        return np.maximum(self.joining, self.replacing - lost)

    def candidates(self, kinds: Array, n_rows: float) -> Array:
        """The units that are worth sampling."""
        chances, stands_in = self.chances, self.chances > self.joining
        rivals = np.bincount(self.owners, stands_in & (chances > -16), self.standing.size + 1)
        needed = math.log(_LEAST_ODDS) - stands_in * np.log1p(rivals[self.owners])
        # Signals whose effects cancel are only seen together, so cheap problems get more units.
        signals = np.sort(chances[kinds == SIGNAL])[::-1]
        spare = int(min(math.sqrt(2 * _SPARE_PRODUCTS / n_rows), _MOST_SPARE))
        last = signals[spare] + 1e-3 if spare < signals.size else -np.inf
        return np.flatnonzero((chances > needed) | ((chances >= last) & (kinds == SIGNAL)))


def screen_units(statistics: Statistics, leads: Array) -> Screen:
    units, q, variance = statistics.units, statistics.n_outputs, statistics.variance
    everyone, ridge = np.arange(units.count), statistics.ridge(leads)
    columns, sizes = units.columns(leads), units.sizes(everyone)
    gains, left, swapped_gains, swapped_left, owners, own = _columns(statistics, leads, ridge)

    counts = np.bincount(units.kinds[leads], minlength=2) + 1.0
    rates = [entry_odds(kind, counts[kind], units.populations[kind]) for kind in (SIGNAL, OUTLIER)]
    prior = np.log(np.array(rates)[units.kinds] * units.weights)
    prior -= log_mean_visibility(ridge, 1.0 * q)

    def log_odds(gains: Array, left: Array) -> Array:
        squares = units.sums(gains) / variance
        ridges = ridge * np.sqrt(sizes * q)
        cost = units.sums(np.log(left)) - sizes * np.log(ridges)
        visible = mean_visibility_given(squares, sizes * q)
        return prior + 0.5 * (squares - q * cost) + np.log(visible)

    gains[columns], left[columns] = own
    joining = log_odds(gains, left)
    standing, joining[leads] = joining[leads], np.inf
    if not leads.size:
        return Screen(joining, joining, np.zeros(units.count, np.int64), standing)
    replacing = log_odds(swapped_gains * (1 + _ROUNDING), swapped_left)
    owners = np.arange(leads.size).repeat(sizes[leads])[owners[units.order[units.starts[:-1]]]]
    unscored = (sizes > 1) | (sizes[leads][owners] > 1) | statistics.is_rough
    if unscored.any():
        explained = units.sums(1 - left / (statistics.diagonal + ridge)) / sizes
        alike = explained - min(np.median(explained), 0.5) > _EXPLAINED
        replacing[unscored] = np.where(alike, standing[owners], -np.inf)[unscored]
    return Screen(joining, replacing, owners, standing)


def _columns(statistics: Statistics, leads: Array, ridge: float) -> tuple[Array, ...]:
    """For each column: the drop in squares that it brings and what is left of it, given the leads,
    and the same without the lead column that it is most like; that column's place; and the first
    two for the leads' own columns, each given the others."""
    columns, diagonal = statistics.units.columns(leads), statistics.diagonal
    scores, owners = statistics.scores, np.zeros(diagonal.size, np.int64)
    if not columns.size:
        gains = (scores**2).sum(axis=0) / (diagonal + ridge)
        return gains, diagonal + ridge, gains, diagonal + ridge, owners, np.empty((2, 0))
    ridges, cross = statistics.ridges(leads, ridge), statistics.cross(columns)
    inverse = np.linalg.inv(statistics.gram(columns) + np.diag(ridges))
    step = (scores[:, columns] - ridges * statistics.centre[:, columns]) @ inverse
    coefs, own_left = statistics.centre[:, columns] + step, 1 / inverse.diagonal()
    out, floor = (
        np.empty((4, diagonal.size)),
        ridge + (0.2 if statistics.is_rough else 1e-5) * diagonal,
    )
    width = max(1, _ENTRIES_AT_ONCE // columns.size)
    for lo in range(0, diagonal.size, width):
        part = slice(lo, lo + width)
        rows = cross[:, part].T.astype(np.float64)
        loadings, products = rows @ inverse, scores[:, part] - step @ rows.T
        left = diagonal[part] + ridge - np.einsum("ij,ij->i", loadings, rows)
        owners[part] = owner = (loadings * loadings * own_left).argmax(axis=1)
        loading = np.take_along_axis(loadings, owner[:, None], axis=1)[:, 0]
        out[1, part] = np.maximum(left, floor[part])
        out[3, part] = np.maximum(left + own_left[owner] * loading**2, floor[part])
        out[0, part] = (products**2).sum(axis=0) / out[1, part]
        products += coefs[:, owner] * (own_left[owner] * loading)
        out[2, part] = (products**2).sum(axis=0) / out[3, part]
    return (*out, owners, np.array([(coefs**2).sum(axis=0) * own_left, own_left]))
