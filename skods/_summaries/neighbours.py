"""How well a locus's z-scores agree with a panel, by predicting each from its neighbours.

With B rows in the panel, the z-scores vary around what the signals predict as if their covariance
were ``inflation * (R + floor)``. The diagonal *floor* stands for the differences between columns
that so few rows miss. The *inflation* is about ``1 + Q / B``, if the signals explain Q of z.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._utils.typing import Array
from .loci import Locus
from .reference import Reference
from .signs import find_flips, tree_order

# Each z is predicted from a run of at most so many columns, and from so many anchors.
_NEIGHBOURS, _MOST_ANCHORS = 400, 30
# A good panel's floor is a column's kurtosis times `Reference.sampling`. Predictions use the
# likeliest of these multiples of it.
_RIDGES = 2.0 ** np.arange(0, 13, 0.25)
# A panel's errors have heavy tails, so a z that is not simply flipped gets so many floors of slack.
_SLACK = 3.0
# An error must explain z better than a signal there would: by so many standard deviations if the
# neighbours say nothing of it, and by fewer the more they say.
_CLEAR = 3.0
# The sampler also tries models with some weak signals more. They add about the first of these to Q,
# or the second for each signal that is plain.
_UNSEEN, _UNSEEN_FOR_EACH = 40.0, 5.0
# What a signal must explain beyond its prior odds, as a squared z.
_COST_OF_SIGNAL = 3.0
# Flags that have not settled by then stay as they are: each round's are valid for its floor.
_MOST_ROUNDS = 8


class Agreement(NamedTuple):
    """One entry for each column."""

    #: The z-scores, with what the neighbours say in the place of the mismatched ones.
    z: Array
    expected: Array
    mismatched: Array
    floor: Array
    inflation: Array
    #: The floor, over that of a good panel.
    scale: Array

    @classmethod
    def before_checks(cls, z: Array, kept: Array) -> Agreement:
        """That of all columns, of which those that are not ``kept`` have a z of 0."""
        values, floor = np.zeros((2, z.size))
        values[kept] = z[kept]
        return cls(values, np.full(z.size, np.nan), floor > 0, floor, *np.ones((2, z.size)))


class _Signals(NamedTuple):
    n_leads: int
    inflation: float
    #: What is left of z, given all signals.
    residual: Array
    #: What is left of each z, and of its variance, given the signals other than itself.
    surplus: Array
    left: Array


def assess_locus(reference: Reference, z: Array, locus: Locus, threshold: float) -> Agreement:
    """A z is mismatched if its squared error, over its variance, is above ``threshold``.

    Errors raise the floor and pass for signals, so all three are estimated in turn. Several false
    signals can together mimic one error. So a suspect z is replaced first, and comes back if a
    signal there explains it, given those that are found without it.
    """
    columns, given = locus.columns, z[locus.columns]
    parts = np.array_split(columns, -(-columns.size // _NEIGHBOURS))
    runs = [_Run(reference, z, part, locus.anchors) for part in parts]
    cleaned, residual, is_suspect = z.copy(), z.copy(), np.zeros(columns.size, bool)
    # What a signal in each column would explain, in the place of a flip and of another error.
    rivals = np.array([z, z]) ** 2
    inflation, last = 1 + (given**2).max() / reference.size, None
    for _ in range(_MOST_ROUNDS):
        ridges = np.array([run.likeliest_ridge(residual, inflation) for run in runs])
        found = [
            run.assess(cleaned, rivals, ridge, inflation, threshold)
            for run, ridge in zip(runs, ridges)
        ]
        cleaned[columns], expected, mismatched, floor = map(np.concatenate, zip(*found))
        # Where the panel fails, it also fails between that run and the next.
        scales = maximum_filter1d([run.scale(ridge) for run, ridge in zip(runs, ridges)], 3)
        scales = scales.repeat([part.size for part in parts])
        least = scales * reference.kurtosis[columns] * reference.sampling
        signals = _find_signals(reference, columns, cleaned[columns], least)
        inflation, residual[columns] = signals.inflation, signals.residual
        is_suspect |= floor > 0
        restored = is_suspect * (signals.surplus + given - cleaned[columns])
        rivals[0, columns] = np.maximum(signals.surplus**2 / signals.left, given**2)
        # These never fall, or two signals that cancel would take turns as the error.
        rivals[1, columns] = np.maximum(restored**2 / signals.left, rivals[1, columns])
        state = mismatched.tobytes(), ridges.tobytes()
        if state == last:
            break
        last = state
    unseen = max(_UNSEEN, _UNSEEN_FOR_EACH * signals.n_leads)
    inflations = np.full(columns.size, inflation * (1 + unseen / reference.size))
    return Agreement(
        cleaned[columns], expected, mismatched, np.maximum(floor, least), inflations, scales
    )


def _find_signals(reference: Reference, columns: Array, z: Array, floor: Array) -> _Signals:
    """Forward selection, in which each signal makes the next more probable, as in the sampler."""
    scales, residual, left = (1 + floor) ** -0.5, z.copy(), np.ones(z.size)
    factor, inflation = np.empty((0, z.size)), 1.0
    leads: list[int] = []
    while len(leads) < z.size:
        gains = residual**2 / left
        best = int(gains.argmax())
        if gains[best] < (2 * math.log(z.size / (len(leads) + 1)) + _COST_OF_SIGNAL) * inflation:
            break
        row = reference.block(columns[best, None], columns)[0] * scales * scales[best]
        row[best] = 1.0
        row = (row - factor[:, best] @ factor) / math.sqrt(left[best])
        residual -= row * (residual[best] / math.sqrt(left[best]))
        factor, left = np.vstack([factor, row]), np.maximum(left - row**2, 1e-9)
        # A rare signal's correlations rest on few rows. A normal column's kurtosis is 3.
        rarity = math.sqrt(max(floor[best] / reference.sampling / 3, 1.0))
        inflation += rarity * gains[best] / reference.size
        leads.append(best)
    surplus, inverse = residual.copy(), np.linalg.inv(factor[:, leads].T @ factor[:, leads])
    left[leads] = 1 / inverse.diagonal()
    surplus[leads] = inverse @ z[leads] * left[leads]
    return _Signals(len(leads), inflation, residual, surplus, left)


class _Run:
    """Some adjacent columns, followed by the anchors that lie outside them."""

    def __init__(self, reference: Reference, z: Array, own: Array, anchors: Array) -> None:
        anchors = anchors[~np.isin(anchors, own)][:_MOST_ANCHORS]
        self.columns, self.own, self.z = np.append(own, anchors), slice(own.size), z[own]
        unit_floor = reference.kurtosis[self.columns] * reference.sampling
        self.size, self.unit_floor, roots = reference.size, unit_floor[self.own], unit_floor**-0.5
        block = reference.block(self.columns)
        self.order = tree_order(block[self.own, self.own])
        block *= roots * roots[:, None]
        values, vectors = np.linalg.eigh(block)
        #: The inverse of ``R + ridge * unit_floor`` is ``vectors / (values + ridge) @ vectors.T``.
        self.values, self.vectors = values.clip(0), vectors * roots[:, None]
        #: What the others leave open of each z. Uncorrected, chance correlations would seem to say
        #: much even of a column that has no neighbour.
        precisions = self.vectors[self.own] ** 2 @ (1 / (self.values + 1))
        self.fair_variances = 1 / (precisions * (1 - self.share_used(1.0)))

    def likeliest_ridge(self, residual: Array, inflation: float) -> float:
        variances = self.values + _RIDGES[:, None]
        squares = (residual[self.columns] @ self.vectors) ** 2 / inflation
        return _RIDGES[(squares / variances + np.log(variances)).sum(axis=1).argmin()]

    def share_used(self, ridge: float) -> float:
        """Predicting from a share g of the rows leaves variances ``1 - g`` times too small."""
        return min((self.values / (self.values + ridge)).sum() / self.size, 0.99)

    def scale(self, ridge: float) -> float:
        """What is left of the ridge, beyond its standard errors and what a good panel needs."""
        inverses = 1 / (self.values + ridge)
        share, information = self.share_used(ridge), inverses @ inverses
        needed = ((1 - share) ** -2 - 1) * (self.values @ inverses**2) / information
        return max(1.0, ridge - needed - 2 * math.sqrt(2 / information))

    def assess(
        self, cleaned: Array, rivals: Array, ridge: float, inflation: float, threshold: float
    ) -> tuple[Array, Array, Array, Array]:
        """The first four fields of `Agreement`, with a floor only for the z-scores it replaces."""
        own, z = self.own, cleaned[self.columns]
        z[own], rivals = self.z, rivals[:, self.columns[own]]
        precision = self.vectors / (self.values + ridge) @ self.vectors.T
        flipped = find_flips(z, precision, self.order, rivals[0], inflation, threshold)
        z[own][flipped] *= -1
        values, pulls, precision = z[own], precision[own] @ z, precision[own, own]
        bars = (np.sqrt(rivals[1]) + _CLEAR * np.sqrt(inflation * self.fair_variances)) ** 2
        bars *= np.maximum(self.fair_variances * precision.diagonal(), 1.0)
        replaced, expected = self._errors(values, pulls, precision, bars, inflation, threshold)
        bad, floor = np.flatnonzero(replaced), np.zeros(values.size)
        covariance = np.linalg.inv(precision[np.ix_(bad, bad)])
        values[bad] = expected[bad] = values[bad] - covariance @ pulls[bad]
        floor[bad] = covariance.diagonal()
        return values, expected, flipped | replaced, floor

    def _errors(
        self,
        z: Array,
        pulls: Array,
        precision: Array,
        bars: Array,
        inflation: float,
        threshold: float,
    ) -> tuple[Array, Array]:
        """Set the worst z aside, time and again. Also returns what the rest predict of each other.

        One that explains less than its entry in ``bars`` may be a signal, and stays.
        """
        precisions, factor = precision.diagonal(), np.empty((0, z.size))
        slack = _SLACK * self.unit_floor * (inflation + self.unit_floor * z**2)
        aside = np.zeros(z.size, bool)
        while True:
            variances = 1 / np.maximum(precisions, 1e-9)
            errors = pulls * variances
            doubt = slack + variances * (inflation + self.unit_floor * z**2)
            is_error = ~aside & (errors**2 > threshold * doubt)
            gains = errors * pulls * (is_error & (errors * pulls > bars))
            worst = int(gains.argmax())
            if not gains[worst]:
                return aside, z - errors
            root = math.sqrt(precisions[worst])
            row = (precision[worst] - factor[:, worst] @ factor) / root
            pulls = pulls - row * (pulls[worst] / root)
            factor, precisions = np.vstack([factor, row]), precisions - row**2
            aside[worst] = True
