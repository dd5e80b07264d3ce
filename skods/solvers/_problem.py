"""The problem that every solver gets, and the certificate that judges every answer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._design import Gram
from .._utils.lazy import lazy
from .._utils.typing import Array
from .._utils.vectors import dot, greatest
from ..penalties._term import Term

#: w and v.
Pair = tuple[Array, Array]

# A yardstick under this share of the largest entry would ask for more than float64 holds.
_FINEST = 1e-6


class InfeasibleError(ValueError):
    """No coefficients meet the constraint; the dual objective grows for ever along ``ray``."""

    w: Array
    ray: Array

    @classmethod
    def along(cls, w: Array, ray: Array, alpha: float) -> InfeasibleError:
        error = cls(
            f"The problem is infeasible at alpha={alpha:.6g}: no coefficients that the penalty "
            "allows (with positive=True, no non-negative ones) keep the residual's correlations "
            "within the constraint. Raise alpha, or lift the restriction."
        )
        error.w, error.ray = w, ray
        return error


class Point(NamedTuple):
    """A primal-dual pair with its certificate."""

    w: Array
    v: Array
    #: ``b - A w``
    correlations: Array
    #: ``A v``
    subgradient: Array
    gap: float
    residual: float

    def restrict(self, columns: Array) -> Point:
        """The same point for columns that hold its support. The residual is now an upper bound."""
        vectors = self.w, self.v, self.correlations, self.subgradient
        w, v, correlations, subgradient = [vector[columns] for vector in vectors]
        return Point(w, v, correlations, subgradient, self.gap, self.residual)


def best_of(*points: Point) -> Point:
    return min(points, key=lambda point: point.residual)


class Units(NamedTuple):
    """Yardsticks for entries that must vanish, which have no bound of their own to go by.

    All are for columns of size 1, and a restricted problem keeps those of the whole.
    """

    largest_b: float
    tightest_penalty: float
    tightest_constraint: float


@dataclass
class Problem:
    """Minimise ``penalty(w)`` subject to ``constraint.dual_norm(b - gram @ w) <= alpha``."""

    gram: Gram
    b: Array
    penalty: Term
    constraint: Term
    alpha: float
    inherited_units: Units | None = None

    @lazy
    def units(self) -> Units | None:
        if self.inherited_units or not (self.penalty.free.size or self.constraint.free.size):
            return self.inherited_units
        scales = self.gram.scales
        bounds = (term.tightest_bound(scales) for term in (self.penalty, self.constraint))
        return Units(_largest_scaled(self.b, scales), *bounds)

    @property
    def size(self) -> int:
        return self.b.size

    @property
    def is_polyhedral(self) -> bool:
        """Whether it is a linear programme."""
        return bool(self.gram.is_linear and self.penalty.polytope() and self.constraint.polytope())

    def restrict(self, columns: Array) -> Problem:
        """The problem with both w and v held at zero outside the sorted ``columns``."""
        penalty = self.penalty.restrict(columns)
        is_same = self.constraint.is_copy_of(self.penalty)
        constraint = penalty.copy() if is_same else self.constraint.restrict(columns)
        gram = (self.gram.restrict if penalty.polytope() else self.gram.restrict_for_steps)(columns)
        return Problem(gram, self.b[columns], penalty, constraint, self.alpha, self.units)

    def origin(self) -> Point:
        w, v, subgradient = np.zeros(self.size), np.zeros(self.size), np.zeros(self.size)
        if (self.penalty.is_norm or self.penalty.kinks()) and not self.units:
            # All but the infeasibility is zero.
            infeasibility = self.constraint.dual_norm(self.b / self.alpha) - 1.0
            return Point(w, v, self.b, subgradient, 0.0, max(infeasibility, 0.0))
        return self.certify(w, v, self.b, subgradient)

    def evaluate(self, w: Array, v: Array) -> Point:
        fitted, subgradient = self.gram.times_both(w, v)
        return self.certify(w, v, self.b - fitted, subgradient)

    def evaluate_path(self, alphas: Array, pairs: Array) -> list[Point]:
        """Judge a pair (w, v) at each alpha, with one product for them all."""
        if len(pairs) < 2 or not self.gram.is_linear:
            return [self.at(alpha).evaluate(w, v) for alpha, (w, v) in zip(alphas, pairs)]
        products = self.gram.times_many(pairs.reshape(-1, self.size)).reshape(pairs.shape)
        return [
            self.at(alpha).certify(w, v, self.b - fitted, subgradient)
            for alpha, (w, v), (fitted, subgradient) in zip(alphas, pairs, products)
        ]

    def adopt(self, point: Point) -> Point:
        """Judge a point of another alpha, without a new product."""
        return self.certify(point.w, point.v, point.correlations, point.subgradient)

    def certify(self, w: Array, v: Array, correlations: Array, subgradient: Array) -> Point:
        penalty, constraint = self.penalty, self.constraint
        scaled = correlations / self.alpha
        infeasibility = constraint.dual_norm(scaled) - 1.0
        if self.units and constraint.free.size:
            largest, tightest = self.units.largest_b / self.alpha, self.units.tightest_constraint
            infeasibility = max(infeasibility, self._leak(constraint, scaled, tightest, largest))
        if penalty.positive and w.min() < 0:
            infeasibility = math.inf
        bound = self.alpha * constraint.value(v)
        if penalty.is_norm:
            primal, dual = penalty.value(w), dot(self.b, v) - bound
            if not self.gram.is_linear:  # the same, for the problem linearised at w
                dual = dot(correlations, v) + dot(w, subgradient) - bound
            if primal == 0 and infeasibility <= 1e-6:
                # Nothing is below zero, so v = 0 is the proof, and only the infeasibility is left.
                zero = np.zeros(self.size)
                return Point(w, zero, correlations, zero, 0.0, max(infeasibility, 0.0))
            gap = _relative(primal - dual, max(primal, abs(dual)))
            stationarity = self._norm_residual(w, subgradient)
        else:
            gap = _relative(bound - dot(correlations, v), bound or abs(dot(self.b, v)))
            stationarity = self._prox_residual(w, subgradient)
        slackness = self._misalignment(constraint, v, scaled)
        parts = (gap, infeasibility, stationarity, slackness)
        residual = math.inf if math.isnan(sum(parts)) else float(max(parts))
        return Point(w, v, correlations, subgradient, gap, residual)

    def _leak(self, term: Term, z: Array, tightest: float, largest: float) -> float:
        """The size of ``z`` where ``term`` has no weight, against its tightest bound elsewhere."""
        leak = _largest_scaled(term.magnitudes(z[term.free]), self.gram.scales[term.free])
        return _relative(leak, min(max(tightest, _FINEST * largest), largest))

    def _norm_residual(self, w: Array, subgradient: Array) -> float:
        penalty = self.penalty
        excess = penalty.dual_norm(subgradient) - 1.0
        if self.units and penalty.free.size:
            # A free coefficient above its floor is held from both sides.
            pull = np.where(w != 0, np.abs(subgradient), penalty.magnitudes(subgradient))
            largest = _largest_scaled(pull, self.gram.scales)
            excess = max(excess, self._leak(penalty, pull, self.units.tightest_penalty, largest))
        return max(excess, self._misalignment(penalty, w, subgradient))

    def _misalignment(self, term: Term, x: Array, z: Array) -> float:
        return term.misalignment(x, z, self.gram.scales) if term.is_uneven else 0.0

    def _prox_residual(self, w: Array, subgradient: Array) -> float:
        """Zero exactly when ``subgradient`` is a subgradient of the penalty at ``w``.

        A short step would barely move any w, so its length comes from w and the slope along w.
        """
        if not np.count_nonzero(w):
            return float(self.penalty.prox(subgradient / self.balance, 1 / self.balance).any())
        slope = abs(dot(w, subgradient)) or abs(self.penalty.value(w))
        step = dot(w, w) / slope if 0 < slope < math.inf else 1.0
        moved = self.penalty.prox(w + step * subgradient, step)
        # By size, and by effect on the fit: a small coefficient matters on a large column.
        change, size = np.abs(moved - w), np.maximum(np.abs(w), np.abs(moved))
        scales = self.gram.scales
        by_effect = _relative(greatest(change * scales), greatest(size * scales))
        return max(_relative(greatest(change), greatest(size)), by_effect)

    @lazy
    def balance(self) -> float:
        """The expected size of v over that of w. Steps scaled by it do not depend on units.

        For the ordered selector, it turns steps of equal length into the paper's.
        """
        typical = self.b / self.gram.mean_diagonal
        ratio = _relative(self.penalty.value(typical), self.constraint.value(typical)) or 1.0
        return (ratio if math.isfinite(ratio) else 1.0) / self.alpha

    def raise_if_ray(self, w: Array, ray: Array, image: Array) -> None:
        """Raise `InfeasibleError` if ``ray``, with ``image = A @ ray``, proves infeasibility.

        Every feasible w has ``w @ image >= b @ ray - alpha * G(ray)`` (Farkas). The largest
        ``w @ image`` that the penalty allows is found by projecting a very distant point.
        For a non-linear map, that holds of the problem linearised at ``w``.
        """
        b = self.b + self.gram.bend(w)
        needed = dot(b, ray) - self.alpha * self.constraint.value(ray)
        reach = balancing_step(ray, image) * np.abs(self.b).max() + np.abs(w).max()
        far = w + 1e10 * reach * image / (np.abs(image).max() or 1.0)
        attainable = dot(self.penalty.prox(far, 1e-12 * self.alpha), image)
        if attainable < needed - 1e-6 * abs(attainable) - 1e-9 * abs(dot(b, ray)):
            raise InfeasibleError.along(w, ray, self.alpha)

    def with_gram(self, gram: Gram) -> Problem:
        """The same problem, with A in another form."""
        terms = self.penalty, self.constraint
        return Problem(gram, self.b, *terms, self.alpha, self.inherited_units)

    def at(self, alpha: float) -> Problem:
        if alpha == self.alpha:
            return self
        return Problem(self.gram, self.b, self.penalty, self.constraint, float(alpha), self.units)


def balancing_step(x: Array, gradient: Array) -> float:
    """The step that makes ``gradient`` as large as ``x``, or 0 if either is zero."""
    largest = greatest(np.abs(gradient))
    return greatest(np.abs(x)) / largest if largest > 0 else 0.0


def _largest_scaled(z: Array, scales: Array) -> float:
    return float(np.divide(np.abs(z), scales, out=np.zeros(z.size), where=scales > 0).max())


def _relative(difference: float, size: float) -> float:
    if difference == 0:
        return 0.0
    return abs(float(difference)) / float(size) if size else math.inf
