"""The squared loss that the sampler sees in the place of a family's likelihood.

It matches the likelihood around the posterior mean. That overrates a column with few carriers, on
which a quadratic is a poor guide, so each unit's prior is discounted by what the exact likelihood
takes off its gain.
"""

from __future__ import annotations

import numpy as np

from .._families import GeneralisedResponse, Response
from .._utils.typing import Array
from .evidence import LARGEST_RIDGE, Candidates

# The linear predictor has settled once a round moves it less than this, in root mean square.
_SETTLED = 0.1
_LENGTHS = (1.0, 0.75, 0.55, 0.4, 0.25, 0.12)
_ENTRIES_AT_ONCE = 2**19


class Surrogate:
    """For squared loss, it is the loss itself."""

    #: The noise level, if the family fixes it.
    sigma: float | None = None
    is_settled = True

    def __init__(self, response: Response) -> None:
        self.linear = response.linearised()

    @staticmethod
    def of(response: Response) -> Surrogate:
        return (_Quadratic if isinstance(response, GeneralisedResponse) else Surrogate)(response)  # type: ignore[arg-type]

    def recentre(self, w: Array) -> None:
        """Match the likelihood around ``w`` instead."""

    def discounts(self, candidates: Candidates) -> Array | float:
        return 1.0


class _Quadratic(Surrogate):
    def __init__(self, response: GeneralisedResponse) -> None:
        super().__init__(response)
        self.exact, self.is_settled = response, False
        self.predictor = response.predictors(np.zeros((1, response.n_features)))[0]
        self._set_curvature(response.curvature)

    def _set_curvature(self, curvature: float) -> None:
        self.curvature = curvature
        self.sigma = curvature**-0.5 if self.exact.family.has_known_dispersion else None

    def _deviance(self, predictors: Array) -> Array:
        return self.exact.deviances(predictors) @ self.exact.rows.shares

    def recentre(self, w: Array) -> None:
        step = self.linear.predictors(w[None])[0] - self.predictor
        size, present = np.sqrt(self.linear.rows.shares @ step**2), self._deviance(self.predictor)
        # The posterior mean may fit a little worse than the last one, but must not overshoot.
        for _ in range(20):
            if self._deviance(self.predictor + step) <= 1.05 * present:
                break
            step /= 2
        self.predictor, self.is_settled = self.predictor + step, bool(size < _SETTLED)
        self.linear, curvature = self.exact.working(self.predictor)
        self._set_curvature(curvature)

    def discounts(self, candidates: Candidates) -> Array:
        linear, design, columns = self.linear, self.linear.design, candidates.columns
        residual = linear.rows.shares * (linear.target - self.predictor)
        variance = (self.sigma or 0) ** 2 or float(residual @ (linear.target - self.predictor))
        residual = np.where(linear.rows.weights > 0, linear.target - self.predictor, 0.0)
        residual -= design.fixed @ (linear.rows.shares * residual) @ design.fixed
        scores = design.correlate(residual[None])[0, columns]
        owners = np.arange(candidates.sizes.size).repeat(candidates.sizes)
        # Gains are in mean deviance over the curvature; this turns them into log likelihood.
        scale, ridge = linear.n_samples / (2 * variance or 1.0), LARGEST_RIDGE / 4
        squares = np.bincount(owners, scores**2)
        promised = squares / (1 + ridge)
        doubtful, discounts = np.flatnonzero(scale * promised > 1.5), np.ones(squares.size)
        present, count = self._deviance(self.predictor), doubtful.size * residual.size
        for some in np.array_split(doubtful, 1 + count // _ENTRIES_AT_ONCE):
            own = np.isin(owners, some)
            steps = design.combine_columns(
                columns[own], (owners[own] == some[:, None]) * scores[own]
            )
            gains = [
                (present - self._deviance(self.predictor + length * steps)) / self.curvature
                - ridge * length**2 * squares[some]
                for length in _LENGTHS
            ]
            discounts[some] = np.exp(
                np.clip(scale * (np.max(gains, axis=0) - promised[some]), -200, 0)
            )
        return discounts
