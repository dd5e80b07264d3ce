"""PLINK 1 files, opened by bed-reader and mapped into memory as they are: four calls to a byte."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.typing import Array
from .packed import PackedStorage

# Two bytes of magic, and one that says that each variant's calls lie together.
_HEADER = b"\x6c\x1b\x01"


def is_bed(X: Any) -> bool:
    module = sys.modules.get("bed_reader")
    return module is not None and isinstance(X, module.open_bed)


class BedStorage(PackedStorage):
    def __init__(self, bed: Any) -> None:
        packed = _mapped(getattr(bed, "location", None) or bed.filepath, *bed.shape)
        super().__init__(bed, np.asarray(bed.sid, dtype=object), packed, bed.count_A1)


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
