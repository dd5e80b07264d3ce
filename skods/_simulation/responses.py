"""Random responses on the user's own design."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._design import Design
from .._families import Family
from .._families.planting import effects
from .._utils.typing import Array


@dataclass(frozen=True)
class ResponseModel:
    """``design`` is standardised. The other fields are the arguments of `simulate_fdr`."""

    design: Design
    family: Family | None
    intercept: Any
    noise: Any
    background: float

    def draw(self, scores: Array, rng: np.random.Generator) -> Array:
        """A y in which the columns have these z-scores."""
        if self.family is None:
            return self._draw_gaussian(scores, rng)
        predictor = self._fitted(effects(scores, self.family.noise_level(self.intercept), rng))
        if self.background:
            variance = self.family.latent_variance(self.intercept) / (1 - self.background)
            spread = math.sqrt(self.background * variance)
            predictor += spread * self._tiny_effects(predictor.shape, rng)
        return self.family.draw((predictor + self.intercept).T, rng)

    def _draw_gaussian(self, scores: Array, rng: np.random.Generator) -> Array:
        noise = self._draw_noise(rng)
        level: Array = np.eye(noise.shape[1]) if noise.ndim == 2 else np.ones(())
        if noise.ndim == 2 and callable(self.noise):
            triangle = np.asarray(np.linalg.qr(noise - noise.mean(axis=0), "r"))
            level = triangle / math.sqrt(len(noise))
        if self.background:
            tiny = np.dot(self._tiny_effects(noise.shape, rng), level)
            noise = math.sqrt(1 - self.background) * noise + math.sqrt(self.background) * tiny
        return self._fitted(effects(scores, level, rng)) + self.intercept + noise

    def _fitted(self, coefs: Array) -> Array:
        fitted = self.design.combine(np.atleast_2d(coefs)) / math.sqrt(self.design.storage.n_rows)
        return fitted[0] if coefs.ndim == 1 else fitted.T

    def _tiny_effects(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """The sum of a normal effect of every column, scaled to variance 1."""
        total = self._fitted(rng.standard_normal((*shape[1:], self.design.n_features)))
        spread = total.std(axis=0)
        return total / np.where(spread > 0, spread, 1.0)

    def _draw_noise(self, rng: np.random.Generator) -> Array:
        shape = (self.design.storage.n_rows, *np.shape(self.intercept))
        if not callable(self.noise):
            is_normal = self.noise == "gaussian"
            return rng.standard_normal(shape) if is_normal else rng.standard_t(3, shape) / 3**0.5
        values = np.asarray(self.noise(rng, shape[0]), dtype=np.float64)
        if values.shape[: len(shape)] != shape or values.ndim > 2 or values.shape[1:] == (1,):
            raise ValueError(
                f"noise must return an array of shape ({shape[0]},), or one with a column for each "
                f"of several targets; got {values.shape}."
            )
        return values
