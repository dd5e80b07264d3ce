"""The study's allele frequencies, against a panel's."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .matching import AMBIGUOUS, Matching
from .reference import Moments, Reference

# Within this of a half, a frequency does not say which allele is the rarer.
_NEAR_HALF = 0.1
# Differences beyond so many standard deviations are not chance.
_BEYOND_CHANCE = 5.0
# The variance that rounding to two digits adds to a frequency.
_ROUNDING = 1e-5
# With a larger share of variants whose rarer allele differs, the frequencies are of other alleles.
_MOST_OPPOSED = 0.1
# A panel warns if its frequencies vary so many times as much as its size explains, and if a matched
# one would do that no more often than the second.
_LEAST_EXCESS, _FALSE_ALARMS = 2.0, 0.002
# Differences are compared for at most so many variants, that each have so many copies in the panel.
_MOST_COMPARED, _FEWEST_COPIES = 1000, 20


class FrequencyCheck:
    """``study`` has the frequency of each z's effect allele among its ``counts`` rows, or NaN."""

    def __init__(
        self, study: Array, counts: Array, matching: Matching, moments: Moments, size: int
    ) -> None:
        self._study, self._matching, self._size = study, matching, size
        self._panel = moments.mean[matching.places] / 2
        if not (np.abs(self._panel[matching.kept] - 0.5) <= 0.5).all():
            raise ValueError(
                "frequencies need a panel whose entries count an allele, from 0 to 2. Leave them "
                "out for a panel of other numbers."
            )
        # Inbred lines vary more than the frequency alone says.
        variances = (moments.spread[matching.places] / 2) ** 2 * (1 / size + 1 / counts)
        self._errors = np.sqrt(variances + _ROUNDING)
        plain = self._known(~matching.hides_strand)
        ours, theirs = study[plain] - 0.5, self._aligned(plain) - 0.5
        is_clear = np.minimum(np.abs(ours), np.abs(theirs)) > _NEAR_HALF
        self._opposed = np.count_nonzero(is_clear & (ours * theirs < 0))
        self._are_of_other_alleles = self._opposed > max(1, _MOST_OPPOSED * is_clear.sum())

    def _known(self, mask: Array) -> Array:
        kept = self._matching.kept
        return kept[(mask & ~np.isnan(self._study))[kept]]

    def _aligned(self, columns: Array) -> Array:
        """The panel's frequencies of the effect alleles."""
        return 0.5 + self._matching.signs[columns] * (self._panel[columns] - 0.5)

    def resolve_strands(self) -> None:
        """Give A/T and C/G variants the sign that makes the same allele the rarer in the study and
        the panel. Leave out those whose frequencies do not settle it."""
        matching = self._matching
        ours, theirs = self._study - 0.5, self._panel - 0.5
        near = np.abs(np.abs(ours) - np.abs(theirs))
        is_safe = (np.minimum(np.abs(ours), np.abs(theirs)) > _NEAR_HALF) & (near < 2 * _NEAR_HALF)
        is_safe &= np.abs(ours) + np.abs(theirs) > _BEYOND_CHANCE * self._errors
        is_safe &= not self._are_of_other_alleles
        resolved = matching.hides_strand & is_safe
        matching.signs[resolved] = np.sign(ours * theirs)[resolved]
        matching.leave_out(AMBIGUOUS, (matching.hides_strand & ~is_safe)[matching.kept])

    def warn_of_differences(self, reference: Reference) -> None:
        if self._are_of_other_alleles:
            warn(
                f"For {self._opposed} variants, frequencies and the panel disagree on which allele "
                "is the rarer. Pass the frequency of each z's effect allele, not that of the minor "
                "or the other allele. If you did, z is not aligned to the panel, or the panel is "
                "of another population.",
                FDRWarning,
            )
            return
        copies = 2 * self._size * np.minimum(self._panel, 1 - self._panel)
        columns = self._known(copies >= min(_FEWEST_COPIES, 0.2 * self._size))
        if not columns.size:
            return
        columns = columns[np.argsort(self._matching.places[columns])]
        columns = columns[:: -(-columns.size // min(_MOST_COMPARED, self._size // 2))]
        gaps = (self._study[columns] - self._aligned(columns)) / self._errors[columns]
        # A few variants that are not the same in both files say nothing about the population.
        usual = np.abs(gaps) <= _BEYOND_CHANCE * max(1.0, 1.5 * np.median(np.abs(gaps)))
        excess, degrees = _excess_variance(gaps[usual], reference.block(columns[usual]))
        if excess > max(_LEAST_EXCESS, chdtri(degrees, _FALSE_ALARMS) / degrees):
            warn(
                "The panel seems to be of another population than the study: their frequencies "
                f"differ by {excess:.1f} times the variance that {self._size} people account for, "
                f"as at an Fst of about {(excess - 1) / (4 * self._size):.1g}. Its correlations "
                "will differ too, which makes false sets near strong signals.",
                FDRWarning,
            )


def _excess_variance(gaps: Array, correlations: Array) -> tuple[float, float]:
    """The variance of gaps that correlate as their columns do, and its degrees of freedom.

    They are only partly whitened, since a panel's small eigenvalues are mostly chance.
    """
    values, vectors = np.linalg.eigh(correlations)
    weights = values / (values + 1)
    excess = ((gaps @ vectors) ** 2 / (values + 1)).sum() / weights.sum()
    return float(excess), float(weights.sum() ** 2 / (weights @ weights))
