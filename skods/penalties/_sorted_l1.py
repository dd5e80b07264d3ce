"""The sorted-L1 norm."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.columns import Columns
from .._utils.lazy import lazy
from .._utils.typing import Array, exported_from
from .._utils.vectors import full, greatest, sort_descending
from ._base import CompiledNorm
from ._lambdas import resolve_lambdas
from ._term import Face, OrderedTerm, Polytope, ProxData, Term, prox_kernel


@exported_from("skods.penalties")
class SortedL1(CompiledNorm):
    """The sorted-L1 norm, in which the largest magnitude gets the largest lambda.

    Parameters
    ----------
    lambdas : {"bh", "gaussian"} or array-like of shape (n_features,), default="bh"
        A name for `~skods.lambda_sequence`, or a non-negative, non-increasing array.
        ``"gaussian"`` depends on the number of rows, so it works only inside a fit.
    fdr : float, default=0.1
        The level that shapes a named sequence.

    Examples
    --------
    >>> from skods.penalties import SortedL1
    >>> SortedL1([3, 2, 1]).value([1.0, -10.0, 0.0])
    32.0
    """

    def __init__(self, lambdas: str | ArrayLike = "bh", fdr: float = 0.1) -> None:
        self.lambdas = lambdas
        self.fdr = fdr

    def _term(self, columns: Columns) -> Term:
        return SortedL1Term.on(columns, self.fdr, self.lambdas)


@prox_kernel
def _prox(x: Array, step: float, data: ProxData, out: Array) -> None:
    lambdas, order, floor = data
    size = x.size
    keys, sums, ends = np.empty(size), np.empty(size), np.empty(size, np.int64)

    # Entries under the smallest threshold end at zero in any order, so they need no sorting.
    cutoff = step * lambdas[size - 1]
    live = 0
    for i in range(size):
        j = order[i]
        magnitude = abs(x[j]) if x[j] > floor else 0.0
        out[j] = 0.0
        if magnitude > cutoff:
            order[i], order[live], keys[live] = order[live], j, magnitude
            live += 1
    sort_descending(keys[:live], order, sums, ends)

    # Pool adjacent blocks on a stack until their means decrease.
    depth = 0
    for i in range(live):
        total, start = keys[i] - step * lambdas[i], i
        while depth > 0:
            previous = ends[depth - 2] if depth > 1 else 0
            if sums[depth - 1] * (i + 1 - start) > total * (start - previous):
                break
            depth -= 1
            total, start = total + sums[depth], previous
        sums[depth], ends[depth] = total, i + 1
        depth += 1

    start = 0
    for block in range(depth):
        mean = sums[block] / (ends[block] - start)
        if mean <= 0.0:
            break
        for i in range(start, ends[block]):
            out[order[i]] = mean if x[order[i]] > 0.0 else -mean
        start = ends[block]


class SortedL1Term(OrderedTerm):
    has_faces = True
    prox_kernel = _prox

    def __init__(self, lambdas: Array) -> None:
        super().__init__(lambdas.size, lambdas, np.arange(lambdas.size, dtype=np.int64))
        self.lambdas = lambdas

    @classmethod
    def on(cls, columns: Columns, fdr: float, lambdas: Any) -> SortedL1Term:
        sequence = resolve_lambdas(lambdas, columns, fdr)
        if not columns.covariates.size:
            return cls(sequence)
        # The covariates' coefficients stay at zero, so they rank last, and any level will do.
        return cls(np.append(sequence, sequence[-1:].repeat(columns.covariates.size)))

    def value(self, w: Array) -> float:
        magnitudes = np.abs(w[w != 0])
        magnitudes.sort()
        return float(magnitudes[::-1].dot(self.lambdas[: magnitudes.size]))

    def dual_norm(self, z: Array) -> float:
        # Smaller entries can only lower the running ratio, and they are most of a wide problem.
        magnitudes, share = self.magnitudes(z), self.lambdas.item(-1) / self.lambdas.item(0)
        if not 0 < (largest := greatest(magnitudes)) < np.inf:
            return largest
        magnitudes = magnitudes[magnitudes >= share * largest]
        magnitudes.sort()
        return greatest(magnitudes[::-1].cumsum() / self.lambdas[: magnitudes.size].cumsum())

    def face(self, w: Array) -> Face:
        members = np.flatnonzero(w)
        members = members[np.argsort(-np.abs(w[members]))]
        starts = np.flatnonzero(np.diff(np.abs(w[members]), prepend=np.inf))
        if not starts.size:
            return Face(members, np.empty(0))
        lengths = np.diff(starts, append=members.size)
        roots = np.sqrt(lengths)
        gradient = np.add.reduceat(self.lambdas[: members.size], starts) / roots
        return Face(members, gradient, None, np.sign(w[members]) / roots.repeat(lengths), starts)

    def polytope(self) -> Polytope:
        return self._polytope

    @lazy
    def _polytope(self) -> Polytope:
        lambdas, ones = self.lambdas, full(self.size, 1.0)
        return Polytope(lambdas, ones, int(np.count_nonzero(lambdas > lambdas.item(-1))))

    def _restrict(self, columns: Array) -> Term:
        return SortedL1Term(self.lambdas[: columns.size])
