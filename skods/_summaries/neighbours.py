"""How well a locus's z-scores agree with a panel, by predicting each from its neighbours.

With Q what the signals explain of z, and B rows in the panel, the z-scores vary around their
predictions as if their covariance were ``(1 + Q / B) (R + floor)``. The diagonal *floor* stands for
the differences between columns that so few rows miss.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._utils.typing import Array
from .loci import Locus
from .reference import Reference

# Each z is predicted from a run of at most so many columns, and from so many anchors.
_NEIGHBOURS, _MOST_ANCHORS = 400, 30
# The floor is a column's kurtosis over B, times the likeliest of these.
_SCALES = 0.5 * 2.0 ** np.arange(0, 14, 0.5)
_MOST_ROUNDS = 6


class Agreement(NamedTuple):
    """One entry for each column of the locus."""

    #: The z-scores, with what the neighbours say in the place of the mismatched ones.
    z: Array
    expected: Array
    mismatched: Array
    floor: Array
    #: ``1 + Q / B``, for all of them.
    inflation: float


def assess_locus(reference: Reference, z: Array, locus: Locus, threshold: float) -> Agreement:
    """A z is mismatched if its squared error, over its variance, is above ``threshold``.

    Errors raise the floor and pass for signals, so all three are estimated in turn.
    """
    columns, size = locus.columns, reference.size
    parts = np.array_split(np.arange(columns.size), -(-columns.size // _NEIGHBOURS))
    runs = [_Run(reference, z, columns[part], locus.anchors) for part in parts]
    cleaned, rivals = z.copy(), z**2
    inflation, last = 1 + rivals[columns].max() / size, None
    for _ in range(_MOST_ROUNDS):
        found = [run.assess(cleaned, rivals, inflation, threshold) for run in runs]
        values, expected, mismatched, floor = map(np.concatenate, zip(*found))
        cleaned[columns] = values
        explained, rivals[columns] = _signals(reference, columns, values, floor, threshold)
        inflation, state = 1 + explained / size, (mismatched.tobytes(), floor.tobytes())
        if state == last:
            break
        last = state
    return Agreement(values, expected, mismatched, floor, inflation)


def _signals(
    reference: Reference, columns: Array, z: Array, floor: Array, threshold: float
) -> tuple[float, Array]:
    """Forward selection. Returns Q, and what each column explains, or would, given the others."""
    scales, residual, left = (1 + floor) ** -0.5, z.copy(), np.ones(z.size)
    factor, leads, explained = np.empty((0, z.size)), [], 0.0
    while True:
        gains = residual**2 / np.maximum(left, 1e-9)
        best = int(gains.argmax())
        if gains[best] < 0.75 * threshold * (1 + explained / reference.size):
            break
        row = reference.block(columns[best, None], columns)[0] * scales * scales[best]
        row[best] = 1.0
        row = (row - factor[:, best] @ factor) / math.sqrt(left[best])
        residual -= row * (residual[best] / math.sqrt(left[best]))
        factor, left, explained = np.vstack([factor, row]), left - row**2, explained + gains[best]
        leads.append(best)
    if leads:
        inverse = np.linalg.inv(factor[:, leads].T @ factor[:, leads])
        gains[leads] = (inverse @ z[leads]) ** 2 / inverse.diagonal()
    return explained, gains


class _Run:
    """Some adjacent columns, followed by the anchors that lie outside them."""

    def __init__(self, reference: Reference, z: Array, own: Array, anchors: Array) -> None:
        anchors = anchors[~np.isin(anchors, own)][:_MOST_ANCHORS]
        self.columns, self.count, self.z = np.append(own, anchors), own.size, z[own]
        self.unit_floor = reference.kurtosis[self.columns] / reference.size
        roots = self.unit_floor**-0.5
        block = reference.block(self.columns) * roots * roots[:, None]
        values, vectors = linalg.eigh(block, driver="evd", check_finite=False)
        #: The inverse of ``R + scale * unit_floor`` is ``vectors / (values + scale) @ vectors.T``.
        self.values, self.vectors = values.clip(0), vectors * roots[:, None]

    def _scale(self, z: Array, inflation: float) -> float:
        variances = self.values + _SCALES[:, None]
        misfits = (z @ self.vectors) ** 2 / (inflation * variances) + np.log(variances)
        return _SCALES[misfits.sum(axis=1).argmin()]

    def assess(
        self, cleaned: Array, rivals: Array, inflation: float, threshold: float
    ) -> tuple[Array, Array, Array, Array]:
        """The first four fields of `Agreement`. A z that is better explained as a signal, by its
        entry in ``rivals``, is no error."""
        z, own = cleaned[self.columns], slice(self.count)
        scale = self._scale(z, inflation)
        weighted, z[own] = self.vectors / (self.values + scale), self.z
        pulls, precisions = weighted @ (z @ self.vectors), (weighted * self.vectors).sum(axis=1)
        rivals, mismatched = rivals[self.columns[own]], np.zeros(self.count, bool)
        factor = np.empty((0, z.size))
        for _ in range(self.count // 2):
            gains = pulls[own] ** 2 / np.maximum(precisions[own], 1e-9)
            gains[mismatched | (gains < rivals)] = 0.0
            worst = int(gains.argmax())
            if gains[worst] <= threshold * inflation:
                break
            root = math.sqrt(precisions[worst])
            row = (weighted @ self.vectors[worst] - factor[:, worst] @ factor) / root
            pulls -= row * (pulls[worst] / root)
            factor, precisions, mismatched[worst] = (
                np.vstack([factor, row]),
                precisions - row**2,
                True,
            )

        expected = self.z - pulls[own] / np.maximum(precisions[own], 1e-9)
        values, floor = self.z.copy(), scale * self.unit_floor[own]
        bad = np.flatnonzero(mismatched)
        if bad.size:
            covariance = np.linalg.inv(weighted[bad] @ self.vectors[bad].T)
            expected[bad] = z[bad] - covariance @ (weighted[bad] @ (z @ self.vectors))
            # A z that fits with the other sign is of the other allele, and as good as any.
            is_flipped = (z[bad] + expected[bad]) ** 2 < 9 * inflation * covariance.diagonal()
            values[bad] = np.where(is_flipped, -z[bad], expected[bad])
            floor[bad] = np.maximum(floor[bad], covariance.diagonal() * ~is_flipped)
        return values, expected, mismatched, floor
