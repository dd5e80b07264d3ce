"""Which variant each column is, and which of its alleles the entries count."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.typing import Array

#: How PLINK files write an ID, or an allele, that is not known.
NO_ID = "."
_NO_ALLELE = ("", "0", ".")
# PLINK writes a human chromosome by its letters or by its number, as its version and options say.
_LETTERED = {"X": "23", "Y": "24", "XY": "25", "PAR1": "25", "PAR2": "25", "M": "26", "MT": "26"}
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


class Variants(NamedTuple):
    """One entry for each column. What is not known is an empty string, or NaN for a position."""

    chromosome: Array
    position: Array
    counted: Array
    other: Array

    @classmethod
    def unknown(cls, size: int) -> Variants:
        blank = np.full(size, "", dtype=object)
        return cls(blank, np.full(size, np.nan), blank, blank)

    @classmethod
    def joined(cls, parts: list[Variants]) -> Variants:
        return cls(*map(np.concatenate, zip(*parts)))

    def take(self, columns: Array | slice) -> Variants:
        return Variants(*(field[columns] for field in self))

    @property
    def ignored(self) -> Array:
        """A mask of the variants that PLINK leaves out."""
        return self.position < 0

    def place_of_unnamed(self, j: int, name: str) -> tuple[str, float] | None:
        """Where variant j is, however its chromosome is spelled, if ``name`` is made of that."""
        chromosome, position = str(self.chromosome[j]), self.position[j]
        if not f"{name}:".startswith(f"{chromosome}:{position:.0f}:"):
            return None
        code = chromosome.upper().removeprefix("CHR").lstrip("0")
        return _LETTERED.get(code, code), position

    def named(self, ids: Array | None) -> Array | None:
        """The ``ids``, with ``chromosome:position:alleles`` for those that are missing."""
        if np.isnan(self.position).any():
            return ids
        names = np.full(self.position.size, NO_ID, dtype=object) if ids is None else ids.copy()
        unnamed = np.flatnonzero(names == NO_ID)
        # In alphabetical order, so that the name does not depend on which allele is counted.
        names[unnamed] = [
            ":".join(filter(None, [chromosome, f"{position:.0f}", *sorted(alleles)]))
            for chromosome, position, *alleles in zip(*self.take(unnamed))
        ]
        return names


def allele_signs(expected: tuple[Array, Array], found: tuple[Array, Array]) -> Array:
    """Compare (counted, other) alleles: 1 where they agree, -1 where swapped, and 0 otherwise.

    Case is ignored, and an unknown allele, as of a variant that does not vary, matches any.
    """
    signs = np.ones(len(found[0]))
    for j in np.flatnonzero((expected[0] != found[0]) | (expected[1] != found[1])):
        wanted, pair = [a[j].upper() for a in expected], [a[j].upper() for a in found]
        signs[j] = 1 if _agree(wanted, pair) else -1 if _agree(wanted, pair[::-1]) else 0
    return signs


def _agree(first: list[str], second: list[str]) -> bool:
    crossed = any(a == b and a not in _NO_ALLELE for a, b in zip(first, second[::-1]))
    same = [a == b or a in _NO_ALLELE or b in _NO_ALLELE for a, b in zip(first, second)]
    return first == second or (all(same) and not crossed)


def swapped_since_fit(seen: Variants, new: Variants, names: Array | None) -> Array:
    """A mask of the ``new`` columns that count the allele that the fit did not."""
    signs = allele_signs((seen.counted, seen.other), (new.counted, new.other))
    if not signs.all():
        j = int(np.argmin(signs != 0))
        was, now = (f"{variants.counted[j]}/{variants.other[j]}" for variants in (seen, new))
        is_complement = set(now.translate(_COMPLEMENTS).split("/")) == set(was.split("/"))
        advice = "They are on the other strand: see plink --flip." if is_complement else ""
        raise ValueError(
            f"Variant {j if names is None else names[j]!r} has the alleles {now}, but had {was} in "
            f"the fit ({np.count_nonzero(signs == 0)} in all match neither way). {advice}".strip()
        )
    # Positions may differ between genome builds, but they alone tell apart variants of one name.
    moved = np.flatnonzero(np.abs(new.position - seen.position) > 0)
    if moved.size and names is not None:
        homes = set(zip(names[moved], seen.position[moved]))
        for j in moved.tolist():
            if (names[j], new.position[j]) in homes:
                raise ValueError(
                    f"The variants named {names[j]!r} are in another order than in the fit: column "
                    f"{j} is at position {new.position[j]:.0f}, and was at {seen.position[j]:.0f}."
                )
    return signs < 0
