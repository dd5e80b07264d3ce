"""Every unit's odds of joining one model, or of standing in for one of its units, the *leads*."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._utils.threads import slices
from .._utils.typing import Array
from .prior import OUTLIER, SIGNAL, entry_odds, log_mean_visibility, mean_visibility_given
from .statistics import Statistics

_ENTRIES_AT_ONCE = 2**20
# The rows of A are in single precision, which can cost this share of a lead's evidence.
_ROUNDING = 3e-5
# Where a stand-in's gain can only be estimated, it is taken to be this many times larger.
_BENEFIT_OF_DOUBT = 1.15
# A unit is sampled if it has these odds, or if its lead's stand-ins would lose this share with it.
_LEAST_ODDS = 0.01
# A stand-in's log odds can rise this much once the other leads move too.
_MARGIN = 6.0
# Further units are sampled while their block of A takes this many products, up to so many.
_SPARE_PRODUCTS, _MOST_SPARE = 5e8, 1500
_CLEAR_OUTLIER = math.log(20)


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
        return np.maximum(self.joining, self._standing_in)

    @property
    def _standing_in(self) -> Array:
        return self.replacing - np.logaddexp(0.0, np.append(self.standing, 0.0))[self.owners]

    def up_to(self, count: int) -> Screen:
        """That of the first units, which hold all leads."""
        parts = self.joining[:count], self.replacing[:count], self.owners[:count]
        return Screen(*parts, self.standing)

    def shows_outliers(self, kinds: Array, leads: Array) -> bool:
        """Whether an observation is clearly one, or could explain a signal away."""
        odds, is_outlier = self.joining.copy(), kinds == OUTLIER
        odds[leads] = self.standing
        rivals = (self.replacing > self.joining + 1) & (self._standing_in > -_CLEAR_OUTLIER)
        return bool((is_outlier & ((odds > _CLEAR_OUTLIER) | rivals)).any())

    def candidates(self, kinds: Array, n_rows: float) -> Array:
        """The units that are worth sampling."""
        chances, stands_in = self.chances, self.chances > self.joining
        rivals = np.bincount(self.owners, stands_in & (chances > -16), self.standing.size + 1)
        needed = math.log(_LEAST_ODDS) - stands_in * (np.log1p(rivals[self.owners]) + _MARGIN)
        # Signals whose effects cancel are only seen together, so cheap problems get more units.
        signals = np.sort(chances[kinds == SIGNAL])[::-1]
        spare = int(min(math.sqrt(2 * _SPARE_PRODUCTS / n_rows), _MOST_SPARE))
        last = signals[spare] + 1e-3 if spare < signals.size else -np.inf
        return np.flatnonzero((chances > needed) | ((chances >= last) & (kinds == SIGNAL)))


class _Given:
    """Each column's drop in squares, and what is left of it, given the leads."""

    def __init__(self, statistics: Statistics, leads: Array, ridge: float) -> None:
        self.statistics, self.columns = statistics, statistics.units.columns(leads)
        columns, diagonal, scores = self.columns, statistics.diagonal, statistics.scores
        ridges = statistics.ridges(leads, ridge)
        self.inverse = np.linalg.inv(statistics.gram(columns) + np.diag(ridges))
        step = (scores[:, columns] - ridges * statistics.centre[:, columns]) @ self.inverse
        self.coefs = statistics.centre[:, columns] + step
        #: The regression of every column on those of the leads. It takes the place of their rows.
        self.loadings = statistics.cross(columns)
        self.products, self.left = scores.copy(), diagonal + ridge
        for part in self.parts:
            rows = self.loadings[:, part].astype(np.float64)
            self.loadings[:, part] = loadings = self.inverse @ rows
            self.products[:, part] -= step @ rows
            self.left[part] -= np.einsum("ij,ij->j", loadings, rows)
        self.floor = ridge + (0.2 if statistics.is_rough else 1e-5) * diagonal

    @property
    def parts(self) -> list[slice]:
        return slices(self.statistics.diagonal.size, _ENTRIES_AT_ONCE // (1 + self.columns.size))

    def gains(self, products: Array, left: Array) -> tuple[Array, Array]:
        left = np.maximum(left, self.floor)
        return (products**2).sum(axis=0) / left, left

    def without_the_likest(self) -> tuple[Array, Array, Array]:
        """Without groups: the same, less the lead that each column is most like, and its place."""
        own = 1 / self.inverse.diagonal()
        roots = np.sqrt(own, dtype=np.float32)[:, None]
        owners = np.concatenate(
            [np.abs(self.loadings[:, part] * roots).argmax(axis=0) for part in self.parts]
        )
        loadings = np.take_along_axis(self.loadings, owners[None], axis=0)[0] * own[owners]
        products = self.products + self.coefs[:, owners] * loadings
        return (*self.gains(products, self.left + loadings**2 / own[owners]), owners)

    def shares_of_effects(self, sizes: Array) -> tuple[Array, Array, Array]:
        """Each lead's gain, and the share of it that each unit could take over from its owner."""
        units, left = self.statistics.units, np.maximum(self.left, self.floor)
        gains = np.empty(sizes.size)
        best = np.zeros(units.count)
        owners = np.zeros(units.count, np.int64)
        for place, end in enumerate(sizes.cumsum().tolist()):
            own = slice(end - sizes[place], end)
            pull = np.linalg.solve(self.inverse[own, own], self.coefs[:, own].T).T
            gains[place] = max((pull * self.coefs[:, own]).sum(), 1e-300)
            taken = ((pull @ self.loadings[own]) ** 2).sum(axis=0) / gains[place]
            shares = units.sums(taken / (left + taken))
            owners[shares > best] = place
            np.maximum(best, shares, out=best)
        return gains, best, owners


def screen_units(statistics: Statistics, leads: Array) -> Screen:
    units, q, ridge = statistics.units, statistics.n_outputs, statistics.ridge(leads)
    sizes, given = np.diff(units.starts), _Given(statistics, leads, ridge)
    counts = np.bincount(units.kinds[leads], minlength=2) + 1.0
    rates = [entry_odds(kind, counts[kind], units.census) for kind in (SIGNAL, OUTLIER)]
    prior = np.log(np.array(rates)[units.kinds] * units.weights) - log_mean_visibility(
        ridge, 1.0 * q
    )

    def log_odds(gains: Array, left: Array) -> Array:
        """From each unit's gain, and what is left of each column."""
        squares = gains / statistics.variance
        cost = units.sums(np.log(left)) - sizes * np.log(ridge * np.sqrt(sizes * q))
        return (
            prior + 0.5 * (squares - q * cost) + np.log(mean_visibility_given(squares, sizes * q))
        )

    gains, left = given.gains(given.products, given.left)
    gains, left[given.columns] = units.sums(gains), 1 / given.inverse.diagonal()
    if not leads.size:
        joining = log_odds(gains, left)
        return Screen(joining, joining, np.zeros(units.count, np.int64), np.empty(0))
    if sizes.max() > 1 or statistics.is_rough:
        gains[leads], shares, owners = given.shares_of_effects(sizes[leads])
        taken = np.sqrt(_BENEFIT_OF_DOUBT * shares * gains[leads][owners]) + np.sqrt(gains)
        joining = log_odds(gains, left)
        replacing = np.minimum(
            log_odds(taken**2, statistics.diagonal + ridge), joining[leads][owners]
        )
        replacing[shares < 0.2] = -np.inf
    else:
        gains[leads] = (given.coefs**2).sum(axis=0) * left[given.columns]
        taken, its_left, owners = given.without_the_likest()
        joining, owners = log_odds(gains, left), owners[units.order]
        replacing = log_odds(taken[units.order] * (1 + _ROUNDING), its_left)
    standing, joining[leads] = joining[leads], np.inf
    return Screen(joining, replacing, owners, standing)
