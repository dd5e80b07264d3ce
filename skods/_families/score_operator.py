"""The operator of a generalised linear model, in the place of a constant A.

It maps w to b minus the scores ``Z'(y - mean) / n``. Its derivative is ``A = Z'WZ / n``, with W the
loss's second derivative at w and the fixed part projected out under W.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Callable

import numpy as np

from .._design import Design, Gram
from .._design.gram import affordable_entries
from .._design.repeated import gather, owners, spread, whole_columns
from .._utils.lazy import lazy
from .._utils.typing import Array
from .._utils.vectors import in_use
from .profiled_likelihood import ProfiledLikelihood
from .regression import Maximum

# The largest change in a linear predictor that the derivatives can be trusted for.
_SAFE_CHANGE = 4.0


class Scores(Gram):
    """`times` multiplies by A at the latest w. For ``mixing``, see `RepeatedDesign`."""

    is_linear = False

    def __init__(
        self, profile: ProfiledLikelihood, mixing: Array, norms: Array, cost: int, latest: Maximum
    ) -> None:
        self.width, self.n_rows = len(mixing), profile.offset.size
        super().__init__(norms.size * self.width, self.n_rows * self.width, cost * self.width)
        self._profile, self._mixing, self._norms, self._latest = profile, mixing, norms, latest

    @abstractmethod
    def _combine(self, coefs: Array) -> Array:
        """``coefs @ Z.T``."""

    @abstractmethod
    def _correlate(self, vectors: Array) -> Array:
        """``vectors @ Z``, for rows that are orthogonal to the fixed part without weights."""

    def _fitted(self, coefs: Array) -> Array:
        """``Z w`` for each row of ``coefs``, in the shape of the predictors."""
        return self._combine(spread(coefs, self._mixing)).reshape(len(coefs), -1, self.n_rows)

    def _scores(self, vectors: Array) -> Array:
        return gather(self._correlate(vectors.reshape(-1, self.n_rows)), self._mixing)

    @lazy
    def diagonal(self) -> Array:  # type: ignore[override]
        """Roughly, and at w = 0."""
        variance = self._profile.null.expansion.row_variances(self._mixing).sum()
        return (self._norms**2 * (variance / self._profile.total)).repeat(self.width)

    @property
    def norm(self) -> float:  # type: ignore[override]
        return self._estimate_norm()

    def _move_to(self, fitted: Array) -> Maximum:
        self._latest = self._profile.at(fitted)
        return self._latest

    def times(self, x: Array) -> Array:
        return self._scores(self._profile.curve(self._latest, self._fitted(x[None])[0]))[0]

    def times_both(self, w: Array, v: Array) -> tuple[Array, Array]:
        vectors = self._fitted(np.array([w, v]))
        fit = self._move_to(vectors[0])
        vectors[0], vectors[1] = self._profile.excess(fit), self._profile.curve(fit, vectors[1])
        first, second = self._scores(vectors)
        return first, second

    def bend(self, w: Array) -> Array:
        fitted, tangent = self.times_both(w, w)
        return tangent - fitted

    def _columns(self, entries: Array) -> Array:
        return entries if self.width == 1 else whole_columns(entries, self.width)


class DesignScores(Scores):
    """By passes over X. ``used`` are the rows with weight."""

    def __init__(
        self,
        profile: ProfiledLikelihood,
        mixing: Array,
        design: Design,
        used: Array,
        columns: Array,
    ) -> None:
        cost = design.storage.n_stored + design.n_features
        super().__init__(profile, mixing, design.column_scale[columns], cost, profile.null)
        self.design, self.used, self.columns = design, used, columns

    def _combine(self, coefs: Array) -> Array:
        places = in_use(coefs)
        fitted = self.design.combine_columns(self.columns[places], coefs[:, places])
        return fitted.take(self.used, axis=1)

    def _correlate(self, vectors: Array) -> Array:
        design, padded = self.design, np.zeros((len(vectors), self.design.storage.n_rows))
        padded[:, self.used] = vectors / design.rows.shares[self.used]
        products = design.correlate(padded)
        return products if self.columns.size == design.n_features else products[:, self.columns]

    def restrict(self, columns: Array) -> Scores:
        columns = self._columns(columns)
        chosen = self.columns[columns]
        if chosen.size * self.design.storage.n_rows > affordable_entries(self.design):
            return DesignScores(self._profile, self._mixing, self.design, self.used, chosen)
        block = self.design.take(chosen).T
        block = block if block.shape[1] == self.n_rows else block[:, self.used]
        block = np.ascontiguousarray(block)
        return BlockScores(self._profile, self._mixing, block, self._norms[columns], self._latest)

    def whole(self) -> Gram:
        return self.restrict(np.arange(self.size))


class BlockScores(Scores):
    """On a dense copy of the columns, one in each row."""

    has_derivatives = True

    def __init__(
        self,
        profile: ProfiledLikelihood,
        mixing: Array,
        block: Array,
        norms: Array,
        latest: Maximum,
    ) -> None:
        super().__init__(profile, mixing, norms, 2 * block.size, latest)
        self._block = block

    def _combine(self, coefs: Array) -> Array:
        return coefs.dot(self._block)

    def _correlate(self, vectors: Array) -> Array:
        return vectors.dot(self._block.T)

    def restrict(self, columns: Array) -> Scores:
        columns = self._columns(columns)
        block, norms = self._block[columns], self._norms[columns]
        return BlockScores(self._profile, self._mixing, block, norms, self._latest)

    def derivatives(
        self, w: Array, v: Array, among: Array | slice = slice(None), convex: bool = False
    ) -> tuple[Array, Array]:
        (fitted, direction), places = self._fitted(np.array([w, v])), None
        if self.width > 1 and not isinstance(among, slice):
            among, places = owners(among, self.width)
        fit = self._move_to(fitted)
        matrices = self._profile.derivatives(fit, self._block[among], direction, convex)
        matrix, bending = map(self._from_contrasts, matrices)
        if places is None or places.size == len(matrix):
            return matrix, bending
        return matrix[np.ix_(places, places)], bending[np.ix_(places, places)]

    def _from_contrasts(self, matrix: Array) -> Array:
        """A symmetric matrix between coefficients on the contrasts, as one between those in w."""
        if self._mixing is self._profile.likelihood.contrasts or not matrix.size:
            return matrix
        change = self._mixing @ self._profile.to_contrasts
        for _ in range(2):
            matrix = (matrix.reshape(-1, change.shape[1]) @ change.T).reshape(len(matrix), -1).T
        return matrix.T

    def along(self, w: Array, direction: Array) -> Callable[[float], tuple[Array, Array]]:
        start = self.times_both(w, direction)[0]

        def at(length: float) -> tuple[Array, Array]:
            fitted, image = self.times_both(w + length * direction, direction)
            return fitted - start, image

        return at

    def safe_length(self, direction: Array) -> float:
        return min(1.0, _SAFE_CHANGE / (np.abs(self._fitted(direction[None])).max() or 1.0))
