"""Rules that combine the p-values of many splits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from .._utils.typing import Array

#: For each split, the columns it tested and their p-values.
Tests = Sequence[tuple[Array, Array]]

_LOWEST_QUANTILE = 0.05


def vote_shares(tests: Tests, n_features: int, fdr: float) -> Array:
    """The share of splits in which Benjamini-Hochberg rejects each column."""
    votes = np.zeros(n_features)
    for columns, pvalues in tests:
        votes[columns[_step_up(pvalues, fdr / max(1, pvalues.size))]] += 1
    return votes / len(tests)


def votes_needed(fdr: float) -> float:
    """The share of splits that selects a feature.

    Half the rows have less power than all, so a minority is enough: 0.3 keeps a lone test at its
    level up to ``fdr=0.2``. Beyond that, the share rises to the one that does.
    """
    critical = -ndtri(fdr / 2)
    calibrated = ndtr((1 - math.sqrt(2)) * critical) + ndtr(-(1 + math.sqrt(2)) * critical)
    return max(0.3, float(calibrated))


def quantile_pvalues(tests: Tests, n_features: int) -> Array:
    """The family-wise p-values of Meinshausen, Meier and Bühlmann (2009)."""
    tested = np.unique(np.concatenate([columns for columns, _ in tests]))
    adjusted = np.ones((len(tests), tested.size))
    for row, (columns, pvalues) in zip(adjusted, tests):
        row[np.searchsorted(tested, columns)] = np.minimum(pvalues * pvalues.size, 1.0)
    quantiles = np.arange(1, len(tests) + 1) / len(tests)
    scaled = (np.sort(adjusted, axis=0) / quantiles[:, None])[quantiles > _LOWEST_QUANTILE]
    combined = np.ones(n_features)
    combined[tested] = np.minimum((1 - math.log(_LOWEST_QUANTILE)) * scaled.min(axis=0), 1.0)
    return combined


def quantile_selection(pvalues: Array, fdr: float) -> Array:
    """Their selection from those p-values, valid under any dependence between features."""
    return _step_up(pvalues, fdr / (1 / np.arange(1, pvalues.size + 1)).sum())


def _step_up(pvalues: Array, increment: float) -> Array:
    """Reject up to the last i-th smallest p-value that is at most ``i * increment``."""
    ordered = np.sort(pvalues[pvalues < 1])
    passing = ordered[ordered <= increment * np.arange(1, ordered.size + 1)]
    return pvalues <= passing.max(initial=-1.0)
