"""One check of the noise: would the discoveries stand, at the variance that their scores have?"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.special import chdtri

from .._families import LikelihoodResponse, Response
from .._storage import ALL
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from . import inflation

#: What can inflate a score, from the most telling to the least.
CAUSES = {
    "dependence": "Neighbouring rows have correlated noise, as in panel data, clusters and time "
    "series",
    "weights": "sample_weight is not 1 / variance, as class weights and sampling weights are not",
    "variances": "The noise has unequal variance, and is larger where a column stands out, as when "
    "cohorts differ or there are outliers",
    "tails": "The noise is far from normal, as with outliers, skew or rare events, and a rare or "
    "skewed column rests on few rows",
}
#: A selector that follows a family's likelihood allows for these.
BY_LIKELIHOOD = ("variances", "tails")

# A smaller factor on the variance does little to the FDR.
_HARMFUL = 1.15
# A larger one would show in the residual as a whole.
_HIDDEN = 2.0
# Refitting more columns than this would rival the fit itself.
_MOST_REFITTED = 2000
# The weakest discoveries stand for the rest, if the scores of all would have more entries.
_MOST_ENTRIES = 2**22
_ROUNDING = 1e-10


def check_noise(
    response: Response, columns: Array, fdr: float, allowed_for: Collection[str] = ()
) -> None:
    """Warn if more than a share ``fdr`` of the discoveries, in these ``columns``, are in doubt."""
    if not can_check(response, columns):
        return
    refit = Refit(response, np.sort(columns), fdr)
    examined, factors = refit.inflations(allowed_for)
    needed = np.maximum((refit.z[examined] / refit.threshold) ** 2, _HARMFUL)
    doubts = {cause: values > needed for cause, values in factors.items()}
    doubtful = examined[np.any([np.zeros(examined.size), *doubts.values()], axis=0)]
    if doubtful.size <= fdr * (examined.size if refit.is_sampled else refit.z.size):
        return
    cause = next(cause for cause, own in doubts.items() if len(doubts) * own.sum() >= doubtful.size)
    first = response.features.storage.describe(int(refit.leads[doubtful[0]]))
    warn(
        f"{CAUSES[cause]}. That could explain {'at least ' * refit.is_sampled}{doubtful.size} of "
        f"the {refit.z.size} discoveries (the first is {first}), so fdr={fdr:g} may not hold. "
        f"{_remedy(cause, response)}",
        FDRWarning,
    )


def can_check(response: Response, columns: Array) -> bool:
    return response.has_rows and 0 < columns.size <= min(_MOST_REFITTED, response.degrees - 2)


def _remedy(cause: str, response: Response) -> str:
    if response.family is not None and response.family.has_baseline:
        return "Fit without weights." if cause == "weights" else "Keep one row of each cluster."
    selector = "DebiasedDantzigSelector"
    if response.target.ndim > 1:
        selector += " on one target at a time"
    elif response.width > 1:
        selector += " on one class against the rest"
    if cause == "dependence":
        return f"Use {selector}, with clusters= in fit, or errors='serial' for rows in time order."
    start = "Fit without weights, or use" if cause == "weights" else "Use"
    return f"{start} {selector}, whose errors allow for that."


class Refit:
    """Least squares on the discoveries, for the squared loss that stands in for the response."""

    def __init__(self, response: Response, columns: Array, fdr: float) -> None:
        linear = _linearised(response)
        self._design = design = getattr(linear.design, "base", linear.design)
        rows, self._columns = design.rows, columns
        self._are_precisions = response.rows.counts is not response.rows.weights
        self._used = used = np.flatnonzero(rows.weights) if rows.n_used < rows.weights.size else ALL
        self._given, self._weights = response.target[used], response.rows.shares[used]
        self._roots, self._counts = np.sqrt(rows.shares[used]), np.maximum(rows.counts[used], 1.0)

        gram = linear.block(columns) if design is linear.design else design.gram(columns)
        self._inverse = _inverse(gram)
        coefs = linear.b.reshape(design.n_features, -1)[columns].T @ self._inverse
        targets = np.atleast_2d(linear.y)[:, used] * self._roots
        residuals = targets - design.combine_columns(columns, coefs)[:, used] * self._roots
        mixing = _whitening(residuals, targets)
        self._residuals, self._targets = mixing.dot(residuals), mixing.dot(targets)
        self._coefs, degrees = mixing @ coefs, response.degrees - columns.size
        spreads = np.sqrt(self._inverse.diagonal().clip(1e-300) / degrees)
        z = np.linalg.norm(self._coefs, axis=0) / spreads

        # A group's strongest column stands for it.
        labels = columns if design.groups is None else design.groups.membership[columns]
        order = np.flatnonzero(z)[np.argsort(-z[z > 0], kind="stable")]
        self._places = order[np.sort(np.unique(labels[order], return_index=True)[1])][::-1]
        #: The discoveries and their z-scores, from the weakest.
        self.leads, self.z = columns[self._places], z[self._places]
        level = fdr * max(self.z.size, 1) / max(int(np.count_nonzero(design.column_scale)), 1)
        self.threshold = math.sqrt(chdtri(len(mixing), level))
        self.is_sampled = False

    def inflations(self, allowed_for: Collection[str]) -> tuple[Array, dict[str, Array]]:
        """The discoveries that could be in doubt, and for each cause, their variances' factors."""
        residuals, weights = self._residuals, self._weights
        variances = self._roots**2 / weights
        tests = {
            "dependence": inflation.dependence,
            "weights": lambda scores: inflation.wrong_weights(scores.residuals, weights, variances),
            "variances": inflation.unequal_variances,
            "tails": inflation.long_tails,
        }
        # These three leave a sign in y or the residual as a whole, which is quick to look for.
        signs = {
            "dependence": any(map(inflation.shows_dependence, (residuals, _unit(self._targets))))
            and not _is_sorted(self._given),
            "weights": self._are_precisions
            and inflation.wrong_weights(residuals, weights, variances).max() > 1,
            "tails": np.any(inflation.shape_of(residuals, self._counts)),
        }
        causes = [name for name in tests if signs.get(name, True) and name not in allowed_for]
        count = self.z.size if causes else 0
        if signs.keys().isdisjoint(causes):
            count = min(count, int(np.count_nonzero(self.z**2 < _HIDDEN * self.threshold**2)))
        examined = np.arange(min(count, max(_MOST_ENTRIES // weights.size, 10)))
        self.is_sampled = examined.size < count
        if not count:
            return examined, {}
        scores = self._scores(self._places[examined])
        return examined, {
            name: np.broadcast_to(tests[name](scores), examined.shape) for name in causes
        }

    def _scores(self, places: Array) -> inflation.Scores:
        inverse, mixtures = self._inverse[places], _unit(self._coefs[:, places].T)
        inverse = inverse / np.sqrt(self._inverse.diagonal()[places, None])
        if len(self._residuals) == 1:  # which all discoveries share, up to a sign
            inverse, mixtures = inverse * mixtures, np.ones((1, 1))
        adjusted = self._design.combine_columns(self._columns, inverse)[:, self._used] * self._roots
        residuals, targets = mixtures.dot(self._residuals), _unit(mixtures.dot(self._targets))
        return inflation.Scores(adjusted, residuals, targets, self._counts, self.threshold)


def _linearised(response: Response) -> Any:
    if isinstance(response, LikelihoodResponse) and not response.even_scores:
        model = response.features, response.rows, response.target, response.family, response.offset
        response = LikelihoodResponse(*model, even_scores=True)
    return response.linearised()


def _is_sorted(target: Array) -> bool:
    """By a continuous y, which makes neighbours of the rows that carry a rare signal."""
    signs = np.sign(np.diff(target, axis=0))
    steps = np.abs(signs).sum(axis=0)
    return bool(np.any((np.abs(signs.sum(axis=0)) == steps) & (2 * steps > len(signs))))


def _inverse(gram: Array) -> Array:
    """On its range, in whatever units the columns are."""
    scales = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
    scales = np.outer(scales, scales)
    return np.linalg.pinv(gram / scales, _ROUNDING, hermitian=True) / scales


def _whitening(residuals: Array, targets: Array) -> Array:
    """Mixtures of the targets whose residuals are uncorrelated, and of norm 1 if they have any."""
    sizes = np.sqrt(np.einsum("ij,ij->i", targets, targets))
    sizes[sizes == 0] = 1.0
    values, vectors = np.linalg.eigh(residuals @ residuals.T / np.outer(sizes, sizes))
    return (vectors / np.sqrt(np.maximum(values, _ROUNDING))).T / sizes


def _unit(rows: Array) -> Array:
    return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows).clip(1e-300))[:, None]
