"""PLINK 1 files, mapped into memory as they are: four calls to a byte."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any, Callable

import numpy as np

from .._utils.lazy import lazy
from .._utils.typing import Array
from .packed import PackedStorage
from .plink_text import read_bim, read_fam
from .variants import Variants

# Two bytes of magic, and one that says that each variant's calls lie together.
_HEADER = b"\x6c\x1b\x01"
_SUFFIXES = (".bed", ".bim", ".fam")
_SAMPLE_FIELDS = ("fid", "iid")
_VARIANT_FIELDS = ("chromosome", "sid", "bp_position", "allele_1", "allele_2")


def is_bed(X: Any) -> bool:
    """Whether X is a path, or a file that bed-reader opened."""
    if isinstance(X, (str, os.PathLike, FileSet)):
        return True
    module = sys.modules.get("bed_reader")
    return module is not None and isinstance(X, module.open_bed)


def is_bed_list(X: Any) -> bool:
    """Whether X is several such files, as for each chromosome, and not a column of words."""
    if not (isinstance(X, (list, tuple)) and X and all(map(is_bed, X))):
        return False
    return not isinstance(X[0], str) or X[0].endswith(_SUFFIXES) or os.path.isfile(f"{X[0]}.bed")


class FileSet:
    """A .bed file, with what its .fam and .bim files say. Those are read at first use."""

    def __init__(self, source: Any) -> None:
        self._opened = None if isinstance(source, (str, os.PathLike)) else source
        if self._opened is None:
            self.path, self.count_first = _bed_path(source), True
        else:
            self.path = _local(getattr(source, "location", None) or source.filepath)
            self.count_first = source.count_A1

    @classmethod
    def of(cls, source: Any) -> FileSet:
        return source if isinstance(source, FileSet) else cls(source)

    @lazy
    def samples(self) -> dict[str, Array]:
        return self._fields("fam", read_fam, _SAMPLE_FIELDS)

    @lazy
    def _variant_fields(self) -> dict[str, Array]:
        return self._fields("bim", read_bim, _VARIANT_FIELDS)

    @lazy
    def shape(self) -> tuple[int, int]:
        opened: Any = self._opened
        rows, columns = (
            next(map(len, fields.values()), 0) for fields in (self.samples, self._variant_fields)
        )
        return rows or opened.iid_count, columns or opened.sid_count

    @lazy
    def variants(self) -> Variants:
        alleles = ["allele_1", "allele_2"][:: 1 if self.count_first else -1]
        fields = zip(["chromosome", "bp_position", *alleles], Variants.unknown(self.shape[1]))
        return Variants(*(self._variant_fields.get(key, blank) for key, blank in fields))

    @lazy
    def names(self) -> Array | None:
        return self.variants.named(self._variant_fields.get("sid"))

    def _fields(
        self, suffix: str, read: Callable[[Path], dict[str, Array]], keys: tuple[str, ...]
    ) -> dict[str, Array]:
        """The file's fields, under those that ``open_bed`` was given as ``properties``."""
        known = getattr(self._opened, "properties_dict", {})
        given = _as_arrays({key: known.get(key) for key in keys})
        path = self._text_path(suffix)
        if path is None:  # so bed-reader must read it, which is stricter about the file's form
            return _as_arrays({key: getattr(self._opened, key) for key in keys})
        if self._opened is not None and (
            set(keys) <= set(known) or not (isinstance(path, Path) and path.exists())
        ):
            return given
        if not path.exists():
            raise FileNotFoundError(f"{self.path.name} needs {path.name} beside it.")
        fields = {key: values for key, values in read(path).items() if key not in known}
        if len({len(values) for values in (*fields.values(), *given.values())}) > 1:
            raise ValueError(f"{path.name} has another length than the properties of open_bed.")
        return {**fields, **given}

    def _text_path(self, suffix: str) -> Any:
        """Where the .fam or .bim file is. None if bed-reader's private names for that changed."""
        if self._opened is None:
            return self.path.with_suffix(f".{suffix}")
        own = vars(self._opened)
        return own.get(f"_{suffix}_location") or own.get(f"_{suffix}_filepath")


def _as_arrays(fields: dict[str, Any]) -> dict[str, Array]:
    return {
        key: np.asarray(values).astype(np.float64 if key == "bp_position" else object)
        for key, values in fields.items()
        if values is not None
    }


class BedStorage(PackedStorage):
    def __init__(self, files: FileSet) -> None:
        super().__init__(files, files.names, _mapped(files), files.count_first)
        self.variants = files.variants


def _local(location: Any) -> Path:
    if not isinstance(location, (str, os.PathLike)) or "://" in os.fspath(location):
        raise ValueError("The .bed file must be on a local disk, not at a URL. Download it first.")
    return Path(location).expanduser()


def _bed_path(location: Any) -> Path:
    """From the path of any of the three files, or from the stem that they share."""
    given = _local(location)
    path = given.with_suffix(".bed") if given.suffix in _SUFFIXES else Path(f"{given}.bed")
    if path.is_file():
        return path
    if given.is_file() and given.suffix not in _SUFFIXES:
        raise ValueError(
            f"A path as X must lead to a PLINK 1 .bed file; got {given.name}. Load other formats "
            "first, or convert them with plink2 --make-bed."
        )
    raise FileNotFoundError(f"X is read as the path of a PLINK file, but there is no {path}.")


def _mapped(files: FileSet) -> Array:
    path, (n_rows, n_features) = files.path, files.shape
    width = -(-n_rows // 4)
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
    ignored = files.variants.ignored
    if ignored.all():
        raise ValueError(
            f"Every variant of {path.name} has a negative position, which marks it to be ignored. "
            "Write 0 for a position that is not known."
        )
    # Ignored variants read as zeros. Only this process's copy of their pages is written to.
    mode: Any = "c" if ignored.any() else "r"
    packed = np.asarray(np.memmap(path, np.uint8, mode, len(_HEADER), (n_features, width)))
    if ignored.any():
        packed[ignored] = 0xFF if files.count_first else 0x00
    return packed
