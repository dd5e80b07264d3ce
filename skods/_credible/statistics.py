"""All that the search and the sampler know of the data."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._design import Design
from .._utils.lazy import lazy
from .._utils.memory import require_memory
from .._utils.typing import Array
from .._utils.vectors import in_use
from .prior import SMALLEST_RIDGE, largest_ridge
from .units import Units

_Self = TypeVar("_Self", bound="Statistics")


class Exact(NamedTuple):
    """What corrects the quadratic to a family's likelihood, on some columns."""

    #: The change in the predictor for each column, and then for each direction of the fixed part.
    directions: Array
    #: The family's predictors at the centre, and how much of each output goes to each.
    predictors: Array
    mixing: Array
    #: The quadratic's slopes for each output and row, and its curvature for each row.
    slopes: Array
    curvatures: Array
    #: The first argument of the family's kernel, and what its value is divided by.
    data: Array
    dispersion: float


class Statistics(ABC):
    """The quadratic ``squares - 2 scores'd + d'A d`` of a step d from the `centre`.

    Over the noise's variance, it is minus twice the log likelihood, or close to that. The columns
    have about unit norm. Coefficients have a row for each *output*, and outputs have independent
    noise of one size.
    """

    units: Units
    centre: Array
    squares: float
    #: How much of each output goes to each of the user's predictors.
    mixing: Array
    #: The diagonal of A.
    diagonal: Array
    #: The degrees of freedom of each output, or 0 if the variance is known to be 1.
    degrees = 0.0
    #: What an entry of A costs, in products.
    n_rows: float
    #: The most columns in a model.
    room: int
    #: Whether the `diagonal` is only an estimate.
    is_rough = False
    #: Whether A leaves out much of what the columns share, as it does beside a background.
    hides_correlation = False
    #: The family whose likelihood `exact` evaluates, if the quadratic is not all.
    likelihood: Any = None
    #: Whether that has a heavy tail which may only be signals that are yet to be found.
    is_provisional = False
    #: Whether `fitted` learns anything but the centre.
    learns = False
    #: The rows of A that `cross` has formed. Replace it when A changes.
    _known_rows: dict[int, Array]

    @lazy
    def scores(self) -> Array:
        return self._scores()

    @abstractmethod
    def _scores(self) -> Array: ...

    @abstractmethod
    def gram(self, columns: Array) -> Array:
        """A block of A."""

    @abstractmethod
    def _cross(self, columns: Array) -> Array: ...

    @abstractmethod
    def at(self: _Self, centre: Array) -> _Self:
        """The same A and the same units of measure, around another centre."""

    @abstractmethod
    def coefficients(self) -> tuple[Array, Array]:
        """The centre in the user's units, with a row for each predictor, and the intercepts."""

    @abstractmethod
    def column_units(self) -> Array:
        """The coefficient on each ungrouped column of X that 1 stands for, before `mixing`."""

    def correlations(self, columns: Array) -> Array:
        """As the user would work them out, without any weights of the model's."""
        return self.gram(columns)

    def filled_design(self) -> Design | None:
        """Z, if missing entries of X may have been filled in it."""
        return None

    def exact(self, columns: Array) -> Exact:
        raise NotImplementedError

    def cross(self, columns: Array) -> Array:
        """Whole rows of A, in single precision. They are the caller's to change."""
        known, width = self._known_rows, self.diagonal.size
        require_memory(2 * columns.size * width, f"A model of {columns.size} columns", "Use fewer.")
        new = [column for column in columns.tolist() if column not in known]
        if new:
            known.update(zip(new, self._cross(np.array(new)).astype(np.float32, copy=False)))
        return np.array([known[column] for column in columns.tolist()], np.float32).reshape(
            -1, width
        )

    def fitted(self: _Self, leads: Array) -> _Self:
        """Centred on the fit of the units ``leads``, with all that is estimated learned anew."""
        return self.at(self.ridge_fit(leads))

    def unrestrained(self: _Self, leads: Array) -> tuple[_Self, Array] | None:
        """Lift any limit that was only meant for the first search, and say which leads to go on
        from. None if it did not bind."""
        return None

    def without_outliers(self: _Self) -> _Self | None:
        """None if there is nothing to leave out."""
        return None

    def ridge_fit(self, leads: Array) -> Array:
        """The quadratic's best coefficients on ``leads``, with the ridge that suits them."""
        columns, centre = self.units.columns(leads), np.zeros_like(self.centre)
        involved = np.concatenate([columns, np.setdiff1d(self.support, columns)])
        gram, start = self.gram(involved), self.centre[:, involved]
        pull = start @ gram
        b = self.scores[:, involved] + pull
        total = self.squares + float(((b + self.scores[:, involved]) * start).sum())
        k, ridge = columns.size, SMALLEST_RIDGE
        for _ in range(2 if k else 0):
            coefs = np.linalg.solve(gram[:k, :k] + np.diag(self.ridges(leads, ridge)), b[:, :k].T).T
            left = max(total - float((coefs * b[:, :k]).sum()), 1e-14 * total)
            centre[:, columns] = coefs
            ridge = self._likeliest_ridge(leads, coefs, self._variance(left, k))
        return centre

    @property
    def background_share(self) -> float:
        return 0.0

    @property
    def n_outputs(self) -> int:
        return len(self.centre)

    @property
    def support(self) -> Array:
        return in_use(self.centre)

    @property
    def variance(self) -> float:
        """That of the noise, by the residual at the centre."""
        # A posterior mean has a trace of many columns, which takes no degree of freedom.
        visible = (self.centre**2).sum(axis=0) > self._variance(self.squares, 0)
        return self._variance(self.squares, int(np.count_nonzero(visible)))

    def _variance(self, squares: float, n_fitted: int) -> float:
        if not self.degrees:
            return 1.0
        return squares / (self.n_outputs * max(self.degrees - n_fitted, self.degrees / 4))

    def ridges(self, units: Array, ridge: Array | float) -> Array:
        """The ridge of each column. It grows with a unit's dimensions, as chance gains do."""
        sizes = self.units.sizes(units)
        return (ridge * np.sqrt(sizes * self.n_outputs)).repeat(sizes)

    def ridge(self, leads: Array) -> float:
        """The ridge that suits the effects of ``leads`` at the centre."""
        coefs = self.centre[:, self.units.columns(leads)]
        return self._likeliest_ridge(leads, coefs, self.variance)

    def _likeliest_ridge(self, leads: Array, coefs: Array, variance: float) -> float:
        energy = float((coefs**2 * self.ridges(leads, 1.0)).sum()) / variance
        largest = largest_ridge(self.n_outputs)
        return min(max(coefs.size / energy, SMALLEST_RIDGE), largest) if energy else largest

    def _twin(self: _Self) -> _Self:
        twin = copy.copy(self)
        twin.__dict__.pop("scores", None)
        return twin
