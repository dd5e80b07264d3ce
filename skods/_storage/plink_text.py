"""The .fam and .bim files beside a .bed file, however they were saved."""

from __future__ import annotations

import codecs
import csv
import re
from pathlib import Path
from statistics import mode

import numpy as np

from .._utils.typing import Array
from .levels import as_number
from .variants import NO_ID

_HEADINGS = {"fid", "iid", "chr", "chrom", "chromosome"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_N_FIELDS = 6
_GAPS = (" ", "\t\t", "\n\t")
# An empty line or a comment. An ID may itself start with "#".
_NO_RECORD = re.compile(r'[\s,;|"]*$|\s*#([#\s]|\D*$)')


def read_fam(path: Path) -> dict[str, Array]:
    """The IDs of families and samples, under bed-reader's names."""
    table = _Table(path, "family, sample, father, mother, sex and phenotype")
    table.require(min(table.width, 5))  # only the IDs are needed
    if table.width == 1:
        return {"iid": table.column(0)}
    return {"fid": table.column(0), "iid": table.column(1)}


def read_bim(path: Path) -> dict[str, Array]:
    """What is known of the variants, under bed-reader's names."""
    table = _Table(path, "chromosome, ID, centimorgans, position and two alleles")
    # PLINK 2 lets the centimorgans be left out.
    is_short = table.width == 5 and any("".join(r[3:4]).isalpha() for r in table.records[:99])
    table.require(_N_FIELDS - is_short)
    text = table.column(3 - is_short)
    try:
        positions = text.astype(np.float64)
    except ValueError:
        positions = np.array([as_number(value) for value in text])
    is_whole = np.isfinite(positions) & (positions == positions.round())
    if not is_whole.all():
        row = int(is_whole.argmin())
        raise table.error(row, f"has {text[row]!r} where a position in base pairs is expected")
    ids, first = table.column(1), table.column(4 - is_short)
    for allele in set(first):  # a single digit is one way to code an allele
        if allele.isdigit() and len(allele) > 1:
            row = first.tolist().index(allele)
            raise table.error(row, f"has {allele!r} where an allele is expected")
    return {
        "chromosome": table.column(0),
        "sid": np.where(ids == "", NO_ID, ids),
        "bp_position": positions,
        "allele_1": first,
        "allele_2": table.column(5 - is_short),
    }


class _Table:
    """The records of a text file, without empty lines, comments and a heading."""

    def __init__(self, path: Path, meaning: str) -> None:
        self.path, self.meaning = path, meaning
        text = _decoded(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
        self._lines = text.rstrip("\x1a").split("\n")
        self._places = [i for i, line in enumerate(self._lines) if not _NO_RECORD.match(line)]
        self.records = _split([self._lines[i] for i in self._places])
        if self.records and _is_heading(self.records[0]):
            del self.records[0], self._places[0]
        if not self.records:
            raise ValueError(f"{path.name} is empty.")
        self._sizes = np.fromiter(map(len, self.records), np.int64)
        #: The usual number of fields.
        self.width = int(np.bincount(self._sizes).argmax())

    def require(self, n_fields: int) -> None:
        if self._sizes.min() < n_fields:
            row = int(np.argmax(self._sizes < n_fields))
            count = f"{self._sizes[row]} field{'s' * int(self._sizes[row] > 1)}"
            raise self.error(row, f"has {count}, where {self.meaning} are expected")

    def column(self, place: int) -> Array:
        return np.array([record[place] for record in self.records], dtype=object)

    def error(self, row: int, problem: str) -> ValueError:
        place = self._places[row]
        line = self._lines[place][:80]
        return ValueError(f"Line {place + 1} of {self.path.name} {problem}: {line!r}.")


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _split(lines: list[str]) -> list[tuple[str, ...]]:
    """Split at white space, as PLINK does, unless the file came from a spreadsheet."""
    separator = mode(map(_separator, lines[:: 1 + len(lines) // 99])) if lines else " "
    text = "\n".join(["", *lines])
    # Between tabs, a field may hold a space, or be empty.
    is_plain = separator == "\t" and text.isascii() and not any(map(text.count, _GAPS))
    if (is_plain or separator == " ") and '"' not in text:
        return [tuple(line.split()) for line in lines]
    return [_fields(line, separator) for line in lines]


def _separator(line: str) -> str:
    if line.count("\t") >= _N_FIELDS - 1:
        return "\t"
    words = line.split()
    # An ID or an allele may hold any of these marks, but a chromosome or a position holds none.
    plain = words[0] + words[3] if len(words) >= _N_FIELDS - 1 else line
    marks = [mark for mark in ";,|" if mark in plain and line.count(mark) >= _N_FIELDS - 1]
    return min(marks, key=line.count, default=" ")


def _fields(line: str, separator: str) -> tuple[str, ...]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    fields = tuple(map(str.strip, cells))
    filled = tuple(filter(None, fields))
    if len(filled) >= _N_FIELDS:
        return filled
    words = tuple(" ".join(filled).split())
    return fields if len(fields) == _N_FIELDS and len(filled) > 3 else words


def _is_heading(record: tuple[str, ...]) -> bool:
    has_digits = any(field.lstrip("-").isdigit() for field in record)
    return record[0].lstrip("#").lower() in _HEADINGS and not has_digits
