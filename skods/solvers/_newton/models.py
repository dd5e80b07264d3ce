"""The optimality conditions, linearised as a problem for the L1 or sorted-L1 norm.

A group norm is one of those norms of the groups' sizes. At the optimum each group of w points along
its part of ``A v``, and each group of v along its correlations. Linearising that gives the turn of
every group as a linear function of the sizes, which leaves a problem in the sizes alone.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ..._design.repeated import RepeatedGram, times_repeated
from ..._utils.jit import kernel
from ..._utils.typing import Array
from ...penalties._term import OrderedTerm, Polytope, Term
from .._problem import Point, Problem

# The sizes of tied groups differ by rounding.
_TIED = 1e-11
# Under this share of its bound, a gradient says little about the direction its group will take.
_DISTANT = 0.7
# Larger models are slow to form, and that cannot be interrupted.
_MOST_SIZES, _MOST_ENTRIES = 1200, 2000


class Model(ABC):
    """Pairs are arrays of two rows, for w and for v."""

    #: How a change in each unknown changes the gradients of all. See `QuadraticPivots`.
    effects: Array
    norms: tuple[Polytope, Polytope]
    #: Whether the unknowns are sizes, which cannot be negative.
    has_sizes = False
    _own_effects: Array | None = None

    def set_ridges(self, ridges: Array) -> None:
        """Take proximal terms off the diagonal of `effects`, in place of any earlier ones."""
        if self._own_effects is None:
            self._own_effects = self.effects.diagonal().copy()
        np.fill_diagonal(self.effects, self._own_effects - ridges)

    def diagonal(self, problem: Problem) -> Array:
        """How strongly each unknown of v acts on the gradient of the same one of w."""
        diagonal = np.abs(self.effects.diagonal(-(len(self.effects) // 2)))
        return np.where(diagonal > 0, diagonal, problem.gram.mean_diagonal)

    @abstractmethod
    def pose(self, point: Point) -> tuple[Array, Array]:
        """The unknowns and their gradients at a point, which need not be where the model is."""

    @abstractmethod
    def pair(self, unknowns: Array) -> Array:
        """w and v for new unknowns, from the point that was last posed."""


def can_model(problem: Problem) -> bool:
    f, g = problem.penalty, problem.constraint
    if not (problem.gram.has_derivatives and _is_small(problem)):
        return False
    if f.membership is None or g.membership is None:
        return bool(f.kinks() and g.polytope())
    are_weighted = f.group_weights is not None and g.group_weights is not None
    is_plain = not (f.positive or f.free.size or g.free.size)
    return is_plain and are_weighted and np.array_equal(f.membership, g.membership)


def _is_small(problem: Problem) -> bool:
    labels = problem.penalty.membership
    n_sizes = problem.size if labels is None else int(labels.max()) + 1
    return n_sizes <= _MOST_SIZES and (problem.size <= _MOST_ENTRIES or _is_repeated(problem))


def model_at(problem: Problem, point: Point, convex: bool) -> Model:
    if problem.penalty.membership is None:
        return _PlainModel(problem, point, convex)
    kind = _RepeatedModel if _is_repeated(problem) else _GroupModel
    return kind(problem, point, convex)


def _is_repeated(problem: Problem) -> bool:
    """Whether the groups are the unranked columns of a problem with several targets."""
    gram, f, g = problem.gram, problem.penalty, problem.constraint
    if (
        not isinstance(gram, RepeatedGram)
        or isinstance(f, OrderedTerm)
        or isinstance(g, OrderedTerm)
    ):
        return False
    return np.array_equal(f.membership, np.arange(gram.size) // gram.width)  # type: ignore[arg-type]


class _PlainModel(Model):
    def __init__(self, problem: Problem, point: Point, convex: bool) -> None:
        matrix, bending = problem.gram.derivatives(point.w, point.v, convex=convex)
        size, self._convexity = problem.size, problem.penalty.strong_convexity
        self.effects = np.zeros((2 * size, 2 * size))
        self.effects[:size, size:], self.effects[size:, :size] = -matrix, matrix
        if bending is not None:
            self.effects[:size, :size] = bending
        self.norms = problem.penalty.kinks(), problem.constraint.polytope()  # type: ignore[assignment]

    def pose(self, point: Point) -> tuple[Array, Array]:
        pull = point.subgradient - self._convexity * point.w
        return np.array([point.w, point.v]), np.array([pull, point.correlations])

    def pair(self, unknowns: Array) -> Array:
        return unknowns


@kernel
def _measure_groups(
    labels: Array, weights: Array, bound: float, pair: Array, vectors: Array, by_group: Array
) -> None:
    """Turn the gradients in ``vectors[0]`` into directions of size 1.

    ``vectors[1]`` gets the turn that would point each group of the pair along its direction.
    ``by_group`` starts at zero, and gets the sizes, the levels and then scratch.
    """
    gradients, error = vectors[0], vectors[1]
    sizes, levels, lengths, pushes = by_group[0], by_group[1], by_group[2], by_group[3, 0]
    for j in range(labels.size):
        pushes[labels[j]] += gradients[0, j] * gradients[1, j]
        for side in range(2):
            sizes[side, labels[j]] += pair[side, j] * pair[side, j]
            lengths[side, labels[j]] += gradients[side, j] * gradients[side, j]
    for group in range(pushes.size):
        for side in range(2):
            sizes[side, group] = math.sqrt(sizes[side, group]) * weights[side, group]
            lengths[side, group] = math.sqrt(lengths[side, group])
            levels[side, group] = lengths[side, group] / weights[side, group]
        # A group that is far from entering w gets there by its own part of v, which pushes its
        # gradient along its correlations. So it points to where that push meets the bound.
        own, other, radius = lengths[0, group], lengths[1, group], bound * weights[0, group]
        if sizes[0, group] == 0.0 and own < _DISTANT * radius and other > 0.0:
            along = pushes[group] / other
            push = math.sqrt(along * along + radius * radius - own * own) - along
            pushes[group], lengths[0, group] = push / other, radius
            levels[0, group] = (own * own + push * along) / (radius * weights[0, group])
        else:
            pushes[group] = 0.0
    for j in range(labels.size):
        gradients[0, j] += pushes[labels[j]] * gradients[1, j]
        for side in range(2):
            length = lengths[side, labels[j]] * weights[side, labels[j]]
            gradients[side, j] = gradients[side, j] / length if length > 0.0 else 0.0
            error[side, j] = gradients[side, j] * sizes[side, labels[j]] - pair[side, j]


class _SizeModel(Model):
    has_sizes = True

    def __init__(self, problem: Problem, point: Point) -> None:
        terms = problem.penalty, problem.constraint
        self.labels: Array = problem.penalty.membership  # type: ignore[assignment]
        self.weights = np.array([term.group_weights for term in terms])
        count = self.weights.shape[1]
        self.norms = _norm_of_sizes(terms[0], count), _norm_of_sizes(terms[1], count)
        levels = self.norms[0].levels
        self._bound = float(levels[levels > 0][-1])
        self._both = np.concatenate([self.labels, self.labels + count])
        self._measure(point)
        #: The change in a pair for a unit of each size, and the turn for a unit of gradient.
        self.axes = self._directions
        self.yields = np.divide(
            self._sizes / self.weights**2,
            self._levels,
            out=np.zeros(self.weights.shape),
            where=self._levels > 0,
        )

    def _sums(self, pair: Array) -> Array:
        return np.bincount(self._both, pair.ravel()).reshape(2, -1)

    def _measure(self, point: Point) -> None:
        self._pair = np.array([point.w, point.v])
        vectors, by_group = np.empty((2, *self._pair.shape)), np.zeros((4, *self.weights.shape))
        vectors[0, 0], vectors[0, 1] = point.subgradient, point.correlations
        _measure_groups(self.labels, self.weights, self._bound, self._pair, vectors, by_group)
        (self._directions, self._error), (self._sizes, self._levels) = vectors, by_group[:2]

    @abstractmethod
    def _respond(self, change: Array) -> Array:
        """The change in the gradients when a pair changes, and its groups turn to follow."""

    @abstractmethod
    def _settle(self, pair: Array, response: Array, sizes: Array) -> Array: ...

    def pose(self, point: Point) -> tuple[Array, Array]:
        self._measure(point)
        levels = self._levels + self._sums(self._directions * self._respond(self._error))
        sizes = [_tied(x) if norm.n_ordered else x for x, norm in zip(self._sizes, self.norms)]
        return np.array(sizes), levels

    def pair(self, unknowns: Array) -> Array:
        aligned = self._directions * unknowns.take(self.labels, axis=1)
        return self._settle(aligned, self._respond(aligned - self._pair), unknowns)


class _GroupModel(_SizeModel):
    def __init__(self, problem: Problem, point: Point, convex: bool) -> None:
        super().__init__(problem, point)
        matrix, bending = problem.gram.derivatives(point.w, point.v, convex=convex)
        # Each side's axes as the columns of a matrix.
        self._frames = self.axes[:, :, None] * (
            self.labels[:, None] == np.arange(self.yields.shape[1])
        )
        self.matrix, self.stiffness = matrix, matrix @ self._turn(1, matrix)
        if bending is not None:
            self.stiffness -= bending
        system = self._turn(0, self.stiffness)
        system.flat[:: len(system) + 1] += 1.0
        self.inverse = np.linalg.inv(system)
        zeros = np.zeros(self._frames[0].shape)
        changes = np.hstack([self._frames[0], zeros]), np.hstack([zeros, self._frames[1]])
        responses = zip(self._frames, self._responses(*changes))
        self.effects = np.hstack([response.T @ frame for frame, response in responses])

    def _turn(self, side: int, gradients: Array) -> Array:
        """The move across each group's axis that follows each column of ``gradients``."""
        frame = self._frames[side]
        across = gradients - frame @ (self.weights[side, :, None] ** 2 * (frame.T @ gradients))
        across *= self.yields[side, self.labels, None]
        return across

    def _responses(self, of_w: Array, of_v: Array) -> tuple[Array, Array]:
        pull = self.matrix @ of_v
        moved = self.inverse @ (of_w + self._turn(0, pull))
        return pull - self.stiffness @ moved, -(self.matrix @ moved)

    def _respond(self, change: Array) -> Array:
        return np.array(self._responses(*change[:, :, None]))[:, :, 0]

    def _settle(self, pair: Array, response: Array, sizes: Array) -> Array:
        pair = pair + [self._turn(side, response[side, :, None])[:, 0] for side in range(2)]
        lengths = np.sqrt(self._sums(pair * pair)) * self.weights
        return pair * (sizes / np.where(lengths > 0, lengths, 1.0))[:, self.labels]


class _RepeatedModel(_SizeModel):
    """A group follows its whole gradient, and not only the part across it.

    Then the targets do not mix, and no matrix is larger than the block of A for one of them.
    """

    def __init__(self, problem: Problem, point: Point, convex: bool) -> None:
        super().__init__(problem, point)
        self._responses = _repeated_responses(problem.gram.matrix, self.yields)
        axes = self.axes.reshape(len(self._responses), -1)
        self.effects = axes @ axes.T.copy()
        self.effects *= self._responses

    def _respond(self, change: Array) -> Array:
        return times_repeated(self._responses, change.ravel()).reshape(2, -1)

    def _settle(self, pair: Array, response: Array, sizes: Array) -> Array:
        return pair + response * (self.yields * (sizes > 0)).take(self.labels, axis=1)


def _repeated_responses(matrix: Array, yields: Array) -> Array:
    """Row j is what entry j of a pair does to both gradients, once all groups have followed them.

    Only the groups in use follow, so by Woodbury's identity the system has one row for each of w's.
    """
    size, (in_w, in_v), roots = len(matrix), map(np.flatnonzero, yields), np.sqrt(yields)
    of_w, of_v = matrix[in_w] * roots[0, in_w, None], matrix[in_v] * roots[1, in_v, None]
    coupling = of_w[:, in_v] * roots[1, in_v]
    system = coupling @ coupling.T
    system.flat[:: in_w.size + 1] += 1.0
    whitened = np.linalg.inv(np.linalg.cholesky(system)) @ np.hstack([coupling @ of_v, -of_w])
    responses = whitened.T @ whitened
    responses[:size, :size] -= of_v.T @ of_v
    responses[:size, size:] += matrix
    responses[size:, :size] += matrix
    responses[:, size:] *= -1.0
    return responses


def _norm_of_sizes(term: Term, count: int) -> Polytope:
    ones = np.ones(count)
    if not isinstance(term, OrderedTerm):
        return Polytope(ones, ones)
    return Polytope(term.lambdas, ones, int(np.count_nonzero(term.lambdas > term.lambdas[-1])))


def _tied(sizes: Array) -> Array:
    order = np.argsort(-sizes)
    opens = np.append(True, sizes[order[1:]] < (1 - _TIED) * sizes[order[:-1]])
    tied = np.empty(sizes.size)
    tied[order] = sizes[order][opens][opens.cumsum() - 1]
    return tied
