"""Base classes of penalties, and the bridge from a user's subclass to the solvers."""

from __future__ import annotations

import math
from abc import ABCMeta, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._utils.columns import Columns
from .._utils.parameters import ParameterError, check_number
from .._utils.typing import Array, exported_from
from ._term import ProxData, Term


@exported_from("skods.penalties")
class Penalty(BaseEstimator, metaclass=ABCMeta):
    """Base class of convex penalties: subclass it and write `value` and `prox`.

    As in any scikit-learn object, ``__init__`` should only store its arguments. A penalty that
    is not a `Norm` cannot be the constraint.

    Examples
    --------
    >>> from skods.penalties import Penalty
    >>> class Ridge(Penalty):
    ...     def value(self, w):
    ...         return w @ w / 2
    ...     def prox(self, x, step):
    ...         return x / (1 + step)
    """

    @abstractmethod
    def value(self, w: Array) -> float:
        """Return the penalty at ``w``."""

    @abstractmethod
    def prox(self, x: Array, step: float) -> Array:
        """Return the ``w`` that minimises ``step * value(w) + ||w - x||^2 / 2``."""

    def _bind(self, columns: Columns) -> Term:
        return _PythonTerm(self, columns.size)

    def _own_norm(self) -> Norm | None:
        """The constraint that ``constraint=None`` stands for."""
        return None


@exported_from("skods.penalties")
class Norm(Penalty):
    """Base class of norms: subclass it and write `value`, `prox` and `dual_norm`.

    A norm can be the penalty, the constraint, or both.

    Examples
    --------
    >>> import numpy as np
    >>> from skods.penalties import Norm
    >>> class L2(Norm):
    ...     def value(self, w):
    ...         return np.linalg.norm(w)
    ...     def dual_norm(self, z):
    ...         return np.linalg.norm(z)
    ...     def prox(self, x, step):
    ...         return x * (1 - step / max(np.linalg.norm(x), step))
    """

    @abstractmethod
    def dual_norm(self, z: Array) -> float:
        """Return the largest ``z @ w`` over all ``w`` with ``value(w) <= 1``."""

    def _own_norm(self) -> Norm | None:
        return self


class CompiledPenalty(Penalty):
    """A built-in penalty, whose public methods are views of its compiled term."""

    @abstractmethod
    def _term(self, columns: Columns) -> Term: ...

    def value(self, w: ArrayLike) -> float:
        """Return the penalty at ``w``."""
        w = _as_vector(w)
        return self._term(Columns(w.size)).value(w)

    def prox(self, x: ArrayLike, step: float) -> Array:
        """Return the ``w`` that minimises ``step * value(w) + ||w - x||^2 / 2``."""
        x = _as_vector(x)
        return self._term(Columns(x.size)).prox(x, check_number("step", step, closed=True))

    def _bind(self, columns: Columns) -> Term:
        # A subclass that rewrites a method no longer is what the compiled term computes.
        for name in ("value", "prox", "dual_norm"):
            if getattr(type(self), name, None) is not getattr(CompiledNorm, name) and hasattr(
                self, name
            ):
                return _PythonTerm(self, columns.size)
        return self._term(columns)


class CompiledNorm(CompiledPenalty, Norm):
    def dual_norm(self, z: ArrayLike) -> float:
        """Return the largest ``z @ w`` over all ``w`` with ``value(w) <= 1``."""
        z = _as_vector(z)
        term = self._term(Columns(z.size))
        return math.inf if z[term.free].any() else term.dual_norm(z)


def _as_vector(values: ArrayLike) -> Array:
    vector = np.array(values, dtype=np.float64)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"A penalty takes a non-empty 1-D array; got shape {vector.shape}.")
    return vector


class _PythonTerm(Term):
    """A user's penalty. Its methods get copies, so they are free to work in place."""

    def __init__(self, penalty: Any, size: int) -> None:
        super().__init__(size, np.empty(0))
        self.penalty = penalty
        self.name = type(penalty).__name__
        self.is_norm = isinstance(penalty, Norm)
        self.may_be_infinite = not self.is_norm
        self.strong_convexity = 0.0 if self.is_norm else math.inf

    def make_positive(self) -> None:
        direction = np.random.default_rng(0).standard_normal(self.size)
        for size, step in ((1e-3, 1e-5), (1.0, 0.1), (-1.0, 0.1), (1e3, 1.0), (-1e3, 1.0)):
            x = size * direction
            if not np.allclose(np.sign(x) * self.prox(np.abs(x), step), self.prox(x, step)):
                raise ParameterError(
                    f"positive=True needs a penalty that ignores signs, and {self.name} does "
                    "not. Build w >= 0 into its own prox instead."
                )
        super().make_positive()

    def prox_into(self, x: Array, step: float, data: ProxData, out: Array) -> None:
        result = np.asarray(self.penalty.prox(np.maximum(x, data[2]), step), dtype=np.float64)
        if result.shape != x.shape:
            raise ValueError(
                f"{self.name}.prox must return an array of shape {x.shape}; got {result.shape}."
            )
        if not np.isfinite(result).all() and np.isfinite(x).all():
            raise ValueError(f"{self.name}.prox returned NaN or infinity for a finite input.")
        out[:] = result

    def value(self, w: Array) -> float:
        return float(self.penalty.value(w.copy()))

    def dual_norm(self, z: Array) -> float:
        return float(self.penalty.dual_norm(np.maximum(z, self.data[2])))
