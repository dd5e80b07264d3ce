"""Exact products of packed calls with each other, by counting bits.

A call less one is -1, 0 or 1, and so is the mark of a missing call. Such a ternary column is two
planes of bits: where it is zero, and where it is positive.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._utils.jit import inlined, kernel
from .._utils.lanes import LANES, count_bits, load, total, zeros
from .._utils.typing import Array

_STEP = 4 * LANES  # words of a plane that are added up before any bits are counted
_EVEN = np.uint64(0x5555555555555555)


def _words(packed: Array) -> Array:
    """Rows of bytes, padded with zeros to two words for each word of a plane."""
    padded = np.empty((len(packed), -(-packed.shape[1] // (16 * _STEP)) * 16 * _STEP), np.uint8)
    padded[:, : packed.shape[1]] = packed
    padded[:, packed.shape[1] :] = 0
    return padded.view(np.uint64)


def row_mask(used: Array) -> Array:
    """The plane of the ``used`` rows."""
    words = _words(np.packbits(used.repeat(2), bitorder="little")[None]).reshape(2, -1)
    return (words[0] & _EVEN) | (words[1] & ~_EVEN)


@kernel
def _split(words: Array, mask: Array, calls: Array, marks: Array, counts: Array) -> None:
    """Fill the planes of the calls and of their missing marks, and count the codes 1, 2 and 3."""
    size, one = mask.size, np.uint64(1)
    for j in range(len(words)):
        left, right = words[j, :size], words[j, size:]
        zero, positive, present = calls[j, 0], calls[j, 1], marks[j, 0]
        for i in range(size):
            low = (left[i] & _EVEN) | (right[i] & _EVEN) << one
            high = (left[i] >> one & _EVEN) | (right[i] & ~_EVEN)
            zero[i], positive[i] = (low ^ high) | ~mask[i], high
            present[i] = ~(low & ~high & mask[i])
        ones = twos = threes = zeros(mask)
        for i in range(0, size, LANES):
            upper, is_zero = load(positive, i) & load(mask, i), load(zero, i)
            ones = ones + count_bits(~load(present, i))
            twos = twos + count_bits(upper & is_zero)
            threes = threes + count_bits(upper & ~is_zero)
        counts[j, 1], counts[j, 2], counts[j, 3] = total(ones), total(twos), total(threes)


@inlined
def _add_pair(ones: Any, a: Array, b: Array, i: int, size: int) -> tuple[Any, Any]:
    """Add one less the product, which is 0, 1 or 2, to a bit. Returns the bit and the carry."""
    zero, differ = load(a, i) | load(b, i), load(a, size + i) ^ load(b, size + i)
    return ones ^ zero, (zero & ones) | (~zero & differ)


@inlined
def _add_bits(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    odd = a ^ b
    return odd ^ c, (a & b) | (odd & c)


@kernel
def _ternary_products(left: Array, right: Array, out: Array) -> None:
    """Carry-save adders leave a count for every fourth register (Harley and Seal)."""
    size = left.shape[1] // 2
    for row in range(len(left)):
        a = left[row]
        for column in range(len(right)):
            b = right[column]
            ones = twos = fours = eights = zeros(a)
            for i in range(0, size, _STEP):
                ones, first = _add_pair(ones, a, b, i, size)
                ones, second = _add_pair(ones, a, b, i + LANES, size)
                twos, early = _add_bits(first, second, twos)
                ones, first = _add_pair(ones, a, b, i + 2 * LANES, size)
                ones, second = _add_pair(ones, a, b, i + 3 * LANES, size)
                twos, late = _add_bits(first, second, twos)
                fours, carry = _add_bits(early, late, fours)
                eights = eights + count_bits(carry)
            count = eights + eights + count_bits(fours)
            count = count + count + count_bits(twos)
            out[row, column] = 64 * size - total(count + count + count_bits(ones))


def _products(left: Array, right: Array) -> Array:
    out = np.empty((len(left), len(right)))
    _ternary_products(left, right, out)
    return out


class Planes:
    """Some columns on the rows of a ``mask``. ``values[j]`` is what column j's four codes mean.

    Those of the codes 0, 2 and 3 are evenly spaced, by the same ``step`` of 1 or -1 in each column.
    """

    def __init__(self, packed: Array, values: Array, step: int, mask: Array, n_used: int) -> None:
        calls, marks = np.empty((2, len(packed), 2, mask.size), np.uint64)
        #: How often each column has each code.
        self.counts = counts = np.zeros((len(packed), 4))
        _split(_words(packed), mask, calls, marks, counts)
        counts[:, 0] = n_used - counts.sum(axis=1)
        self._n_used, self._calls = n_used, calls.reshape(len(calls), -1)
        self._gapped = np.flatnonzero(counts[:, 1])
        marks[self._gapped, 1] = ~np.uint64(0)
        self._marks = marks.reshape(self._calls.shape)[self._gapped]
        # A value over the step is: ternary + whole + fraction + gap * mark. The first two are
        # multiplied out in whole numbers, so a rare allele loses nothing to cancellation.
        middle = step * values[:, 2]
        self._whole = np.rint(middle)
        self._fraction = middle - self._whole
        self._gap = (step * values[:, 1] - middle)[self._gapped]
        self._middle, self._sums = middle, counts[:, 3] - counts[:, 0]

    def products(self, other: Planes) -> Array:
        """The inner products of these columns with the ``other`` ones."""
        n, own_sums = self._n_used, self._sums + self._n_used * self._whole
        out = _products(self._calls, other._calls)
        out += own_sums[:, None] * other._whole + self._whole[:, None] * other._sums
        out += self._fraction[:, None] * (other._sums + n * other._middle)
        out += own_sums[:, None] * other._fraction
        if self._gapped.size:
            out[self._gapped] += self._gap_products(other)
        if other._gapped.size:
            out[:, other._gapped] += other._gap_products(self).T
        if self._gapped.size and other._gapped.size:
            both = self._gap[:, None] * _products(self._marks, other._marks) * other._gap
            out[np.ix_(self._gapped, other._gapped)] += both
        return out

    def _gap_products(self, other: Planes) -> Array:
        n_missing = self.counts[self._gapped, 1:2]
        products = _products(self._marks, other._calls) + n_missing * other._middle
        return self._gap[:, None] * products
