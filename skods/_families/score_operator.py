"""The operator of a generalised linear model, in the place of a constant A.

It maps w to b minus the scores ``Z'(y - mean) / n``. Its derivative is ``A = Z'WZ / n``, with W the
variances at w and the fixed part projected out under W.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Callable

import numpy as np

from .._design import Design, Gram
from .._design.gram import affordable_entries
from .._utils.typing import Array
from .profiled_likelihood import Likelihood, Profile
from .score_kernels import apply_curvature, pack


class Scores(Gram):
    """`times` multiplies by A at the latest w."""

    is_linear = False

    def __init__(self, likelihood: Likelihood, scales: Array, cost: int, latest: Profile) -> None:
        super().__init__(scales.size, likelihood.y.size, cost)
        self.likelihood, self._scales, self._latest = likelihood, scales, latest

    @abstractmethod
    def _combine(self, coefs: Array) -> Array: ...

    @abstractmethod
    def _correlate(self, vectors: Array) -> Array:
        """``vectors @ Z``, for rows that are orthogonal to the fixed part without weights."""

    @property
    def diagonal(self) -> Array:
        return self._scales**2 * self.likelihood.null.weights.sum()

    @property
    def norm(self) -> float:  # type: ignore[override]
        return self._estimate_norm()

    def _move_to(self, fitted: Array) -> Profile:
        likelihood = self.likelihood
        known = np.isfinite(self._latest.fixed_coef).all() and fitted.any()
        self._latest = likelihood.profile(
            fitted, (self._latest if known else likelihood.null).fixed_coef
        )
        return self._latest

    def _weighted(self, vector: Array) -> Array:
        return self._latest.weights * self.likelihood.adjusted(self._latest, vector)

    def times(self, x: Array) -> Array:
        return self._correlate(self._weighted(self._combine(x[None])))[0]

    def times_both(self, w: Array, v: Array) -> tuple[Array, Array]:
        likelihood, vectors = self.likelihood, self._combine(np.array([w, v]))
        vectors[0] = likelihood.shares * (self._move_to(vectors[0]).mean - likelihood.null.mean)
        vectors[1] = self._weighted(vectors[1])
        first, second = self._correlate(vectors)
        return first, second

    def bend(self, w: Array) -> Array:
        fitted, tangent = self.times_both(w, w)
        return tangent - fitted


class DesignScores(Scores):
    """By passes over X."""

    def __init__(self, design: Design, likelihood: Likelihood, used: Array, columns: Array) -> None:
        cost = design.storage.n_stored + design.n_features
        super().__init__(likelihood, design.column_scale[columns], cost, likelihood.null)
        self.design, self.used, self.columns = design, used, columns

    def _combine(self, coefs: Array) -> Array:
        places = np.flatnonzero(coefs.any(axis=0))
        return self.design.combine_columns(self.columns[places], coefs[:, places])[:, self.used]

    def _correlate(self, vectors: Array) -> Array:
        spread = np.zeros((len(vectors), self.design.storage.n_rows))
        spread[:, self.used] = vectors / self.design.rows.shares[self.used]
        products = self.design.correlate(spread)
        return products if self.size == self.design.n_features else products[:, self.columns]

    def restrict(self, columns: Array) -> Scores:
        chosen = self.columns[columns]
        if chosen.size * self.design.storage.n_rows > affordable_entries(self.design):
            return DesignScores(self.design, self.likelihood, self.used, chosen)
        block = np.ascontiguousarray(self.design.take(chosen).T[:, self.used])
        return BlockScores(self.likelihood, block, self._scales[columns], self._latest)

    def whole(self) -> Gram:
        return self.restrict(np.arange(self.size))


class BlockScores(Scores):
    """On a dense copy of the columns, one in each row."""

    has_derivatives = True
    dual_kernel = apply_curvature

    def __init__(
        self, likelihood: Likelihood, block: Array, scales: Array, latest: Profile
    ) -> None:
        super().__init__(likelihood, scales, 2 * block.size, latest)
        self._rows, self.apply_kernel = block, likelihood.family.score_kernel

    @property
    def matrix(self) -> Array:  # type: ignore[override]
        """A new copy for the compiled kernels, which keep their state in it."""
        likelihood = self.likelihood
        base = likelihood.offset + self._latest.fixed_coef @ likelihood.fixed
        return pack(self._rows, likelihood.fixed, likelihood.null.mean, likelihood.shares, base)

    def _combine(self, coefs: Array) -> Array:
        return coefs @ self._rows

    def _correlate(self, vectors: Array) -> Array:
        return vectors @ self._rows.T

    def restrict(self, columns: Array) -> Scores:
        return BlockScores(
            self.likelihood, self._rows[columns], self._scales[columns], self._latest
        )

    def derivatives(
        self, w: Array, v: Array, among: Array | slice = slice(None), convex: bool = False
    ) -> tuple[Array, Array]:
        likelihood, profile = self.likelihood, self._move_to(w @ self._rows)
        adjusted = likelihood.adjusted(profile, self._rows[among])
        bending = self._weighted(v @ self._rows) * likelihood.family.skew(profile.mean)
        rooted = adjusted * np.sqrt(profile.weights)
        if convex:
            adjusted = adjusted[:, bending < 0] * np.sqrt(-bending[bending < 0])
            return rooted @ rooted.T, -(adjusted @ adjusted.T)
        return rooted @ rooted.T, (adjusted * bending) @ adjusted.T

    def along(self, w: Array, direction: Array) -> Callable[[float], tuple[Array, Array]]:
        start = self.times_both(w, direction)[0]

        def at(length: float) -> tuple[Array, Array]:
            fitted, image = self.times_both(w + length * direction, direction)
            return fitted - start, image

        return at

    def safe_length(self, direction: Array) -> float:
        return min(1.0, 4.0 / (np.abs(direction @ self._rows).max() or 1.0))
