"""The operator of a generalised linear model, in the place of a constant A.

It maps w to b minus the scores ``Z'(y - mean) / n``. Its derivative is ``A = Z'WZ / n``, with W the
loss's second derivative at w and the fixed part projected out under W.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any, Callable

import numpy as np

from .._design import Design, Gram
from .._design.gram import affordable_entries
from .._design.repeated import gather, owners, spread, whole_columns
from .._utils.typing import Array
from .._utils.vectors import in_use
from .profiled_likelihood import ProfiledLikelihood


class Scores(Gram):
    """`times` multiplies by A at the latest w."""

    is_linear = False

    def __init__(
        self, likelihood: ProfiledLikelihood, scales: Array, cost: int, latest: Any
    ) -> None:
        self.width = width = 1 if likelihood.mixing is None else len(likelihood.mixing)
        self.is_coupled = likelihood.mixing is not None
        self.n_rows = likelihood.fixed.shape[1]
        super().__init__(scales.size * width, self.n_rows * width, cost * width)
        self.likelihood, self._scales, self._latest = likelihood, scales, latest

    @abstractmethod
    def _combine(self, coefs: Array) -> Array: ...

    @abstractmethod
    def _correlate(self, vectors: Array) -> Array:
        """``vectors @ Z``, for rows that are orthogonal to the fixed part without weights."""

    def fitted(self, coefs: Array) -> Array:
        """The vector ``Z w`` for each row of ``coefs``."""
        return self._combine(spread(coefs, self.likelihood.mixing)).reshape(len(coefs), -1)

    def _scores(self, vectors: Array) -> Array:
        return gather(self._correlate(vectors.reshape(-1, self.n_rows)), self.likelihood.mixing)

    @property
    def diagonal(self) -> Array:
        return (self._scales**2 * self.likelihood.mean_variance).repeat(self.width)

    @property
    def norm(self) -> float:  # type: ignore[override]
        return self._estimate_norm()

    def _move_to(self, fitted: Array) -> Any:
        likelihood = self.likelihood
        known = np.count_nonzero(fitted) and math.isfinite(sum(self._latest.fixed_coef.tolist()))
        self._latest = likelihood.profile(
            fitted, (self._latest if known else likelihood.null).fixed_coef
        )
        return self._latest

    def apply_into(self, matrix: Array, x: Array, out: Array) -> None:
        out[:] = self._scores(self.likelihood.excess(self._move_to(self.fitted(x[None])[0])))[0]

    def times(self, x: Array) -> Array:
        return self._scores(self.likelihood.curve(self._latest, self.fitted(x[None])))[0]

    def times_both(self, w: Array, v: Array) -> tuple[Array, Array]:
        likelihood, vectors = self.likelihood, self.fitted(np.array([w, v]))
        vectors[0] = likelihood.excess(self._move_to(vectors[0]))
        vectors[1] = likelihood.curve(self._latest, vectors[1])
        first, second = self._scores(vectors)
        return first, second

    def bend(self, w: Array) -> Array:
        fitted, tangent = self.times_both(w, w)
        return tangent - fitted

    def _columns(self, entries: Array) -> Array:
        return entries if self.width == 1 else whole_columns(entries, self.width)


class DesignScores(Scores):
    """By passes over X."""

    def __init__(
        self, design: Design, likelihood: ProfiledLikelihood, used: Array, columns: Array
    ) -> None:
        cost = design.storage.n_stored + design.n_features
        super().__init__(likelihood, design.column_scale[columns], cost, likelihood.null)
        self.design, self.used, self.columns = design, used, columns

    def _combine(self, coefs: Array) -> Array:
        places = in_use(coefs)
        return self.design.combine_columns(self.columns[places], coefs[:, places])[:, self.used]

    def _correlate(self, vectors: Array) -> Array:
        design, padded = self.design, np.zeros((len(vectors), self.design.storage.n_rows))
        padded[:, self.used] = vectors / design.rows.shares[self.used]
        products = design.correlate(padded)
        return products if self.columns.size == design.n_features else products[:, self.columns]

    def restrict(self, columns: Array) -> Scores:
        columns = self._columns(columns)
        chosen = self.columns[columns]
        if chosen.size * self.design.storage.n_rows > affordable_entries(self.design):
            return DesignScores(self.design, self.likelihood, self.used, chosen)
        block = self.design.take(chosen).T
        block = block if block.shape[1] == self.n_rows else block[:, self.used]
        block = np.ascontiguousarray(block)
        return BlockScores(self.likelihood, block, self._scales[columns], self._latest)

    def whole(self) -> Gram:
        return self.restrict(np.arange(self.size))


class BlockScores(Scores):
    """On a dense copy of the columns, one in each row."""

    has_derivatives = True

    def __init__(
        self, likelihood: ProfiledLikelihood, block: Array, scales: Array, latest: Any
    ) -> None:
        super().__init__(likelihood, scales, 2 * block.size, latest)
        self._rows, (self.apply_kernel, self.dual_kernel) = block, likelihood.kernels
        self.second_order = likelihood.second_order

    @property
    def matrix(self) -> Array:  # type: ignore[override]
        """A new copy for the compiled kernels, which keep their state in it."""
        return self.likelihood.packed(self._latest, self._rows)

    def _combine(self, coefs: Array) -> Array:
        return coefs.dot(self._rows)

    def _correlate(self, vectors: Array) -> Array:
        return vectors.dot(self._rows.T)

    def restrict(self, columns: Array) -> Scores:
        columns = self._columns(columns)
        return BlockScores(
            self.likelihood, self._rows[columns], self._scales[columns], self._latest
        )

    def derivatives(
        self, w: Array, v: Array, among: Array | slice = slice(None), convex: bool = False
    ) -> tuple[Array, Array]:
        (fitted, direction), places = self.fitted(np.array([w, v])), None
        if self.width > 1 and not isinstance(among, slice):
            among, places = owners(among, self.width)
        profile = self._move_to(fitted)
        matrix, bending = self.likelihood.derivatives(profile, self._rows[among], direction, convex)
        if places is None or places.size == len(matrix):
            return matrix, bending
        return matrix[np.ix_(places, places)], bending[np.ix_(places, places)]

    def along(self, w: Array, direction: Array) -> Callable[[float], tuple[Array, Array]]:
        start = self.times_both(w, direction)[0]

        def at(length: float) -> tuple[Array, Array]:
            fitted, image = self.times_both(w + length * direction, direction)
            return fitted - start, image

        return at

    def safe_length(self, direction: Array) -> float:
        return min(1.0, 4.0 / (np.abs(self.fitted(direction[None])).max() or 1.0))
