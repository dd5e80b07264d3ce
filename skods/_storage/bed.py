"""PLINK 1 files, opened by bed-reader and mapped into memory as they are: four calls to a byte."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.jit import kernel
from .._utils.typing import Array
from .base import MISSING_CALL, mean_of_observed
from .decoded import DecodedStorage

# Two bytes of magic, and one that says that each variant's calls lie together.
_HEADER = b"\x6c\x1b\x01"


def is_bed(X: Any) -> bool:
    module = sys.modules.get("bed_reader")
    return module is not None and isinstance(X, module.open_bed)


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


class BedStorage(DecodedStorage):
    def __init__(self, bed: Any) -> None:
        super().__init__(bed, np.asarray(bed.sid, dtype=object))
        self.packed = _mapped(getattr(bed, "location", None) or bed.filepath, *bed.shape)
        # The codes mean: two of the first allele, missing, one of each, two of the second.
        counts = [2, MISSING_CALL, 1, 0] if bed.count_A1 else [0, MISSING_CALL, 1, 2]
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


def _mapped(location: Any, n_rows: int, n_features: int) -> Array:
    if not isinstance(location, (str, os.PathLike)):
        raise ValueError("The .bed file must be on a local disk, not at a URL. Download it first.")
    path, width = Path(location), -(-n_rows // 4)
    with path.open("rb") as file:
        if file.read(3) != _HEADER:
            raise ValueError(
                f"{path.name} is not a PLINK 1 file in variant-major order. Rewrite it with "
                "plink --make-bed."
            )
    size, expected = path.stat().st_size, len(_HEADER) + width * n_features
    if size != expected or not n_rows * n_features:
        raise ValueError(
            f"{path.name} has {size} bytes, but the {n_rows} samples of its .fam file and the "
            f"{n_features} variants of its .bim file need {expected}. It is truncated or empty, or "
            "the three files do not belong together."
        )
    return np.asarray(np.memmap(path, np.uint8, "r", len(_HEADER), (n_features, width)))
