"""Columns adjusted for covariates, without forming them."""

from __future__ import annotations

import numpy as np

from .._storage import ALL
from .._utils.threads import between_passes, slices
from .._utils.typing import Array
from .base import Design
from .fixed import FixedPart
from .scaled import inverse_scales

# The covariates explain a column entirely if they leave less than this share of its variance.
_EXPLAINED = 1e-9
_MOSTLY_EXPLAINED = 0.1  # of a column's spread is left


class AdjustedDesign(Design):
    """What least squares on the covariates leaves of each column. Their own columns are zero."""

    def __init__(self, base: Design, fixed: FixedPart, loadings: Array, standardize: bool) -> None:
        super().__init__(base.storage, base.rows)
        self._base, self._part = base, fixed
        self.fixed = np.vstack([base.fixed, fixed.basis])
        #: The correlations of the base's columns with the basis of the covariates.
        self._loadings = loadings
        left = base.column_scale**2 - np.einsum("ij,ij->j", self._loadings, self._loadings)
        varies = left > _EXPLAINED * base.column_scale**2
        varies[fixed.covariates] = False
        spread = np.sqrt(np.maximum(left, 0.0))
        self.factors = inverse_scales(spread, varies, standardize)
        self.column_scale = spread * self.factors

    def _product(self, left: Array, right: Array) -> Array:
        with between_passes(self.storage.n_stored, len(left) * right.size):
            return left @ right

    def combine_columns(self, columns: Array, coefs: Array) -> Array:
        coefs = coefs * self.factors[columns]
        explained = self._product(coefs @ self._loadings[:, columns].T, self._part.basis)
        return self._base.combine_columns(columns, coefs) - explained

    def correlate(self, vectors: Array) -> Array:
        products = self._base.correlate(vectors)
        products *= self.factors
        return products

    def _gram(self, columns: Array, n_new: int) -> Array:
        loadings, factors = self._loadings[:, columns], self.factors[columns]
        block = self._base.gram(columns, n_new)
        block -= self._product(loadings[:, -n_new:].T, loadings)
        block *= factors[-n_new:, None]
        block *= factors
        return block

    def cross(self, columns: Array) -> Array:
        block, loadings = self._base.cross(columns), self._loadings.astype(np.float32)
        for own in slices(columns.size, 32):
            block[own] -= loadings[:, columns[own]].T @ loadings
        block *= self.factors[columns, None].astype(np.float32)
        block *= self.factors.astype(np.float32)
        # Where the covariates explain nearly all of a column, little of single precision is left.
        is_faint = self.column_scale < _MOSTLY_EXPLAINED * self.factors * self._base.column_scale
        faint, redone = np.flatnonzero(is_faint), is_faint[columns]
        if faint.size:
            block[:, faint] = self.gram(np.append(faint, columns), columns.size)[:, : faint.size]
        if redone.any():
            block[redone] = super().cross(columns[redone])
        return block

    def take(self, columns: Array, rows: Array | slice = ALL) -> Array:
        block = self._base.take(columns, rows)
        block -= self._product(self._part.basis[:, rows].T, self._loadings[:, columns])
        block *= self.factors[columns]
        return block

    def to_user_units(self, w: Array, fixed_coef: Array) -> tuple[Array, float]:
        w, used, n_base = w * self.factors, np.flatnonzero(w), len(self._base.fixed)
        coef, intercept = self._base.to_user_units(w, fixed_coef[:n_base])
        slopes = fixed_coef[n_base:] - self._loadings[:, used] @ w[used]
        coef[self._part.covariates], shift = self._part.to_user_units(slopes)
        return coef, intercept + shift
