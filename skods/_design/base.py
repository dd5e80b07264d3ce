"""What solvers and procedures need of Z."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._storage import ALL, Storage
from .._utils.columns import Groups
from .._utils.typing import Array
from .._utils.vectors import in_use
from .rows import Rows


class Design(ABC):
    """Columns Z on weighted rows, with ``A = Z'Z / n``. A column with nothing to say is zero.

    Z is orthogonal to the `fixed` part of the model, which every fit holds unpenalised.
    """

    #: The root mean square of each column.
    column_scale: Array
    #: An orthonormal basis of the fixed part, as rows. The intercept, if any, is the first.
    fixed: Array
    groups: Groups | None = None

    def __init__(self, storage: Storage, rows: Rows) -> None:
        self.storage = storage
        self.rows = rows
        self.n_features = storage.n_features

    @abstractmethod
    def combine_columns(self, columns: Array, coefs: Array) -> Array:
        """``coefs @ Z[:, columns].T``."""

    @abstractmethod
    def correlate(self, vectors: Array) -> Array:
        """``vectors @ Z / n``, for rows that are orthogonal to `fixed`: one pass over X."""

    @abstractmethod
    def _gram(self, columns: Array, n_new: int) -> Array: ...

    @abstractmethod
    def take(self, columns: Array, rows: Array | slice = ALL) -> Array:
        """A dense copy of some columns."""

    @abstractmethod
    def to_user_units(self, w: Array, fixed_coef: Array) -> tuple[Array, float]:
        """The coefficients and intercept on X that give ``Z @ w + fixed_coef @ fixed``."""

    @property
    def informative(self) -> Array:
        """A mask of the columns of X that Z is made of."""
        return self.column_scale > 0

    def combine(self, coefs: Array) -> Array:
        """``coefs @ Z.T``, reading only the columns in use."""
        columns = in_use(coefs)
        return self.combine_columns(columns, coefs[:, columns])

    def gram(self, columns: Array, n_new: int | None = None) -> Array:
        """The last ``n_new`` rows (by default, all) of A's block for ``columns``."""
        n_new = columns.size if n_new is None else n_new
        return self._gram(columns, n_new) if n_new else np.empty((0, columns.size))

    def cross(self, columns: Array) -> Array:
        """The rows of A for ``columns``, in single precision: they serve only to screen."""
        return self.correlate(self.take(columns).T).astype(np.float32)

    def factor(self, columns: Array) -> Array:
        """A matrix F, one row per column, with ``F @ F.T`` equal to A's block."""
        used = self.rows.weights > 0
        block = self.take(columns) if used.all() else self.take(columns)[used]
        block *= np.sqrt(self.rows.shares[used, None])
        return np.ascontiguousarray(block.T)
