"""One Z for several targets or classes, without a copy for each.

Each column has ``width`` coefficients, which lie next to each other in w.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._storage import ALL
from .._utils.columns import Columns, Groups
from .._utils.lazy import lazy
from .._utils.typing import Array
from .base import Design
from .gram import DenseGram, Gram, product_kernel

#: The mixing for one linear predictor.
SINGLE = np.ones((1, 1))


def spread(coefs: Array, mixing: Array | None) -> Array:
    """From each row of ``coefs``, a row of coefficients for each column of ``mixing``."""
    if mixing is None or mixing is SINGLE:
        return coefs
    (width, n_outputs), count = mixing.shape, len(coefs)
    size = coefs.shape[1] // width
    mixed = coefs.reshape(count * size, width).dot(mixing).reshape(count, size, n_outputs)
    return mixed.transpose(0, 2, 1).reshape(count * n_outputs, size)


def gather(products: Array, mixing: Array | None) -> Array:
    """The transpose of `spread`."""
    if mixing is None or mixing is SINGLE:
        return products
    (width, n_outputs), size = mixing.shape, products.shape[1]
    count = len(products) // n_outputs
    by_column = products.reshape(count, n_outputs, size).transpose(0, 2, 1)
    return by_column.reshape(count * size, n_outputs).dot(mixing.T).reshape(count, size * width)


def owners(entries: Array, width: int) -> tuple[Array, Array]:
    """The columns that hold these entries of w, and the entries' places among all of theirs."""
    columns, places = np.unique(entries // width, return_inverse=True)
    return columns, places * width + entries % width


def whole_columns(entries: Array, width: int) -> Array:
    columns = entries[::width] // width
    assert np.array_equal(entries // width, columns.repeat(width)), "a column was split"
    return columns


def repeated_columns(columns: Columns, width: int) -> Columns:
    """The entries of w as columns of one tall problem, in groups that are selected whole."""
    if width == 1:
        return columns
    groups = columns.groups or columns._replace(n_indicators=0).group(np.arange(columns.size))
    covariates = (width * columns.covariates[:, None] + np.arange(width)).ravel()
    groups = Groups(groups.labels, groups.membership.repeat(width), groups.ranks * width)
    n_samples = columns.n_samples and columns.n_samples * width
    return Columns(
        columns.size * width,
        n_samples,
        None,
        covariates,
        groups,
        n_factors=columns.n_factors * width,
    )


class RepeatedDesign(Design):
    """A column's coefficients, times ``mixing``, are its effects on the targets or classes.

    Vectors have a row for each of those, and A is the base's for each coefficient of a column.
    """

    def __init__(self, base: Design, mixing: Array, columns: Columns) -> None:
        super().__init__(base.storage, base.rows)
        self.base, self.mixing, self.width = base, mixing, len(mixing)
        self.n_features, self.fixed = base.n_features * self.width, base.fixed
        self.column_scale = base.column_scale.repeat(self.width)
        self.groups = repeated_columns(columns, self.width).groups

    def combine_columns(self, columns: Array, coefs: Array) -> Array:
        sources, places = owners(columns, self.width)
        padded = np.zeros((len(coefs), sources.size * self.width))
        padded[:, places] = coefs
        fitted = self.base.combine_columns(sources, spread(padded, self.mixing))
        return fitted.reshape(len(coefs), self.mixing.shape[1], -1)

    def correlate(self, vectors: Array) -> Array:
        return gather(self.base.correlate(vectors.reshape(-1, self.storage.n_rows)), self.mixing)

    def _gram(self, columns: Array, n_new: int) -> Array:
        sources, places = np.unique(columns // self.width, return_inverse=True)
        block, kinds = (
            self.base.gram(sources)[np.ix_(places[-n_new:], places)],
            columns % self.width,
        )
        return block * (kinds[-n_new:, None] == kinds)

    def take(self, columns: Array, rows: Array | slice = ALL) -> Array:
        block = self.base.take(columns // self.width, rows)
        return block * self.mixing[columns % self.width].T[:, None]

    def to_user_units(self, w: Array, fixed_coef: Array) -> tuple[Array, Any]:
        fits = map(self.base.to_user_units, spread(w[None], self.mixing), fixed_coef)
        coef, intercept = map(np.array, zip(*fits))
        return coef + 0.0, intercept


def _apply_repeated(matrix: Array, x: Array, out: Array) -> None:
    size = len(matrix)
    width, count = x.size // size, 0
    # Rows of A go four at a time, and stay in the cache for all targets.
    used, coefs = np.zeros(size + 3, np.int64), np.zeros((size + 3, width))
    images = np.zeros((width, size))
    for j in range(size):
        is_used = False
        for k in range(width):
            coefs[count, k] = x[j * width + k]
            is_used |= x[j * width + k] != 0.0
        used[count], count = j, count + is_used
    for i in range(0, count, 4):
        first, second = matrix[used[i]], matrix[used[i + 1]]
        third, fourth = matrix[used[i + 2]], matrix[used[i + 3]]
        for k in range(width):
            a, b, c, d = coefs[i, k], coefs[i + 1, k], coefs[i + 2, k], coefs[i + 3, k]
            image = images[k]
            for j in range(size):
                image[j] += a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
    for j in range(size):
        for k in range(width):
            out[j * width + k] = images[k, j]


_REPEATED = product_kernel(_apply_repeated)


def times_repeated(matrix: Array, x: Array) -> Array:
    """``matrix.T`` times each target's part of ``x``, for a square matrix in C order."""
    out = np.empty(x.size)
    _REPEATED.entry(matrix, np.ascontiguousarray(x), out)
    return out


class RepeatedGram(Gram):
    """The Kronecker product of another A with the identity."""

    def __init__(self, base: Gram, width: int) -> None:
        super().__init__(base.size * width, base.max_rank * width, base.cost * width)
        self.base, self.width, self.spectrum_size = base, width, base.spectrum_size
        if isinstance(base, DenseGram):
            self.matrix, self.apply_kernel, self.has_derivatives = base.matrix, _REPEATED, True

    @property
    def diagonal(self) -> Array:
        return self.base.diagonal.repeat(self.width)

    @lazy
    def norm(self) -> float:
        return self.base.norm

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        """Those of the base, which hold for each target."""
        return self.base.eigenpairs

    def to_array(self) -> Array:
        return np.kron(self.base.to_array(), np.eye(self.width))

    def times(self, x: Array) -> Array:
        if self.apply_kernel is not None:
            return times_repeated(self.matrix, x)
        return self.times_many(x[None])[0]

    def times_both(self, w: Array, v: Array) -> tuple[Array, Array]:
        if self.apply_kernel is not None:
            return self.times(w), self.times(v)
        first, second = self.times_many(np.array([w, v]))
        return first, second

    def times_many(self, rows: Array) -> Array:
        identity = np.eye(self.width)
        return gather(self.base.times_many(spread(rows, identity)), identity)

    def derivatives(
        self, w: Array, v: Array, among: Array | slice = slice(None), convex: bool = False
    ) -> tuple[Array, None]:
        columns, kinds = np.divmod(np.arange(self.size)[among], self.width)
        return self.matrix[np.ix_(columns, columns)] * (kinds[:, None] == kinds), None

    def restrict(self, columns: Array) -> Gram:
        return RepeatedGram(self.base.restrict(whole_columns(columns, self.width)), self.width)

    def block(self, columns: Array) -> Array:
        return np.kron(self.base.block(whole_columns(columns, self.width)), np.eye(self.width))

    def whole(self) -> Gram:
        return RepeatedGram(self.base.whole(), self.width)
