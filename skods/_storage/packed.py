"""Genotypes at four calls to a byte, with each variant's calls together."""

from __future__ import annotations

import numpy as np

from .._utils.jit import kernel
from .._utils.typing import Array, Matrix
from .base import MISSING_CALL, mean_of_observed
from .decoded import DecodedStorage


@kernel
def _unpack(packed: Array, calls: Array, out: Array) -> None:
    """Turn each byte's four codes into four bytes of ``calls``, by arithmetic that vectorises."""
    ones, first, second, third, fourth = 0x01010101, calls[0], calls[1], calls[2], calls[3]
    for i in range(packed.size):
        codes = np.int64(packed[i])
        codes = (codes | codes << 12) & 0x000F000F
        codes |= codes << 6
        low, high = codes & ones, codes >> 1 & ones
        both = low & high
        out[i] = (
            (ones ^ (low | high)) * first
            + (low ^ both) * second
            + (high ^ both) * third
            + both * fourth
        )


class PackedStorage(DecodedStorage):
    def __init__(self, X: Matrix, names: Array, packed: Array, count_first: bool) -> None:
        super().__init__(X, names)
        self.packed = packed
        # The codes mean: two of the first allele, missing, one of each, two of the second.
        counts = [2, MISSING_CALL, 1, 0] if count_first else [0, MISSING_CALL, 1, 2]
        self._calls = np.array(counts, np.int8).view(np.uint8)

    @property
    def n_bytes(self) -> int:
        return self.packed.size

    def observed_means(self, shares: Array) -> Array:
        # No call is negative, so with -1 for a missing one, a single pass gives both totals.
        marked, zeros = self.filled(np.full(self.n_features, -1.0)), np.zeros(self.n_features)
        signed, _, _, sizes = marked.moments(zeros, shares, shares)
        return mean_of_observed((sizes + signed) / 2, (sizes - signed) / 2)

    def _decode(self, columns: Array | slice, span: slice = slice(None)) -> Array:
        packed = np.ascontiguousarray(self.packed[columns, span])
        packed.flags.writeable = False
        words = np.empty(packed.shape, np.uint32)
        _unpack(packed.ravel(), self._calls, words.ravel())
        calls = words.view(np.int8)
        return np.ascontiguousarray(calls[:, : self.n_rows - 4 * (span.start or 0)]).T

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        rows = np.arange(self.n_rows)[rows]
        first = int(rows.min()) // 4
        calls = self._decode(columns, slice(first, int(rows.max()) // 4 + 1))[rows - 4 * first]
        return np.where(calls == MISSING_CALL, self._fill(columns), calls)
