"""Products of genotypes with many vectors, without multiplying.

Four rows make a byte of codes, and a table holds what each byte adds to a dozen products. The
codes are PLINK's, in which 1 is a missing call.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from .._utils.jit import inlined, kernel
from .._utils.lanes import LANES, aligned_zeros, load, repeated, store
from .._utils.threads import run_pieces, slices
from .._utils.typing import Array
from .base import MISSING_CALL, Storage

#: Gives the bytes for some rows, in sixteens, and some columns. Those past the end may be anything.
Reader = Callable[[slice, slice], Array]
#: Fewer vectors than this are quicker to multiply by.
FEWEST = 6

# A tile of codes. Its height is an odd number of cache lines, so its columns spread over the cache.
_ROWS, _COLUMNS = 1280, 4096
_DOZEN = 3 * LANES
_TABLE = 256 * _DOZEN
#: What the codes of an int8 array stand for.
INT8_VALUES = np.array([0.0, 0.0, 1.0, 2.0])
_MARKS = np.array([0.0, 1.0, 0.0, 0.0])


@inlined
def _tabulate(values: Array, rows: Array, tables: Array, start: int) -> None:
    """Each of the four ``rows`` in turn makes the table four times as long."""
    for k in range(_DOZEN):
        tables[start + k] = 0.0
    for row in range(4):
        size = _DOZEN << 2 * row
        for code in range(3, -1, -1):
            value, target = repeated(values[code]), start + code * size
            a, b, c = load(rows[row], 0), load(rows[row], LANES), load(rows[row], 2 * LANES)
            for k in range(0, size, _DOZEN):
                for lane, part in (k, a), (k + LANES, b), (k + 2 * LANES, c):
                    store(tables, target + lane, load(tables, start + lane) + value * part)


@inlined
def _four_entries(tables: Array, places: tuple[int, int, int, int], k: int) -> Any:
    first = load(tables, places[0] + k) + load(tables, places[1] + k)
    return first + (load(tables, places[2] + k) + load(tables, places[3] + k))


@kernel
def _tally(codes: Array, values: Array, vectors: Array, tables: Array, sums: Array) -> None:
    """Add to a dozen ``sums`` for each column."""
    for top in range(0, len(codes), 4):
        for byte in range(4):
            _tabulate(values, vectors[4 * (top + byte) :], tables, byte * _TABLE)
        r0, r1, r2, r3 = codes[top], codes[top + 1], codes[top + 2], codes[top + 3]
        for j in range(r0.size):
            a, b, c, d = np.int64(r0[j]), np.int64(r1[j]), np.int64(r2[j]), np.int64(r3[j])
            places = (
                _DOZEN * a,
                _DOZEN * b + _TABLE,
                _DOZEN * c + 2 * _TABLE,
                _DOZEN * d + 3 * _TABLE,
            )
            for k in range(0, _DOZEN, LANES):
                place = _DOZEN * j + k
                store(sums, place, load(sums, place) + _four_entries(tables, places, k))


@kernel
def _encode(X: Array, lo: int, missing: int, codes: Array) -> bool:
    """Pack int8 columns from ``lo`` on. Returns whether all entries are 0, 1, 2 or ``missing``."""
    others, last = np.uint8(0), len(X) - 1
    for i in range(len(codes)):
        r0, r1 = X[min(4 * i, last), lo:], X[min(4 * i + 1, last), lo:]
        r2, r3 = X[min(4 * i + 2, last), lo:], X[min(4 * i + 3, last), lo:]
        target = codes[i]
        for j in range(target.size):
            byte = np.uint8(0)
            for x in r3[j], r2[j], r1[j], r0[j]:
                others = np.uint8(others | ((np.uint8(x) > 2) & (x != np.int8(missing))))
                byte = np.uint8(byte << 2 | (1 if x < 0 else np.uint8(x + (x > 0))))
            target[j] = byte
    return others == 0


class NotCalls(Exception):
    """An int8 array holds other numbers than genotypes."""


def encoded(X: Array, allows_missing: bool, rows: slice, piece: slice) -> Array:
    """The `Reader` of an int8 array, for the values 0, 1 and 2."""
    codes = np.empty(((rows.stop - rows.start) // 4, piece.stop - piece.start), np.uint8)
    if not _encode(X[rows], piece.start, MISSING_CALL * allows_missing, codes):
        raise NotCalls
    return codes


def correlate(storage: Storage, read: Reader, values: Array, shift: Array, vectors: Array) -> Array:
    """``vectors @ (X - shift)``, given the ``values`` of the codes. That of a missing call is 0.

    Without a ``fill``, the caller must have rejected missing calls.
    """
    count, n_rows = len(vectors), -(-storage.n_rows // 16) * 16
    padded = np.zeros((-(-count // _DOZEN) * _DOZEN, n_rows))
    padded[:count, : storage.n_rows] = vectors
    dozens = padded.reshape(-1, _DOZEN, n_rows).transpose(0, 2, 1).copy()
    out, totals = np.empty((count, storage.n_features)), padded[:count].sum(axis=1)[:, None]

    def task(piece: slice) -> None:
        tables, width = aligned_zeros(4 * _TABLE), piece.stop - piece.start
        sums = aligned_zeros(2 * len(padded) * width).reshape(2, len(dozens), -1)
        for rows in slices(n_rows, _ROWS):
            codes = read(rows, piece)
            kinds = [values] if storage.fill is None or not _has_gaps(codes) else [values, _MARKS]
            for meanings, batches in zip(kinds, sums):
                for dozen, batch in zip(dozens, batches):
                    _tally(codes, meanings, dozen[rows], tables, batch)
        calls, marks = sums.reshape(2, -1, width, _DOZEN).transpose(0, 1, 3, 2)
        out[:, piece] = calls.reshape(-1, width)[:count] - totals * shift[piece]
        if storage.fill is not None:
            out[:, piece] += marks.reshape(-1, width)[:count] * storage.fill[piece]

    run_pieces(task, slices(storage.n_features, _COLUMNS), storage.n_stored)
    return out


@kernel
def _count(codes: Array, lo: int, counts: Array) -> None:
    """From column ``lo`` on, add up the low bits of the codes, and the high ones."""
    for i in range(2 * len(codes)):
        bit, row, target = i % 2, codes[i // 2], counts[i % 2, lo:]
        for j in range(row.size):
            bits = np.uint8(np.uint8(row[j] >> 1 if bit else row[j]) & 0x55)
            pairs = np.uint8(np.uint8(bits + (bits >> 2)) & 0x33)
            target[j] += np.uint8(np.uint8(pairs + (pairs >> 4)) & 0x0F)


def counted_sums(storage: Storage, shift: Array, vectors: Array) -> Array:
    """`Storage.moments_and_products` of an int8 array, for weights of 1."""
    X, counts = storage.X, np.zeros((2, storage.n_features), np.int32)

    def read(rows: slice, piece: slice) -> Array:
        codes = encoded(X, False, rows, piece)
        _count(codes, piece.start, counts)
        return codes

    products = correlate(storage, read, INT8_VALUES, shift, vectors)
    padding = np.int32(-len(X) % 16)  # copies of the last row
    twos, others = counts[0] - padding * (X[-1] == 2), counts[1] - padding * (X[-1] > 0)
    out = np.zeros((len(vectors) + 3, storage.n_features))
    out[2], out[4:] = products[0], products[1:]
    for value, count in enumerate((len(X) - others, others - twos, twos)):
        deviations = value - shift
        sums = count * deviations
        out[0] += sums
        out[1] += sums * deviations
        out[3] += np.abs(sums)
    return out


def _has_gaps(codes: Array) -> bool:
    words = codes.ravel(order="K").view(np.uint32)
    return bool(np.bitwise_or.reduce(words & ~(words >> 1)) & 0x55555555)
