"""Which column of a panel or a matrix each z-score belongs to, and with which sign."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._storage.variants import Variants
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .scores import Scores

# The z of a p-value of 5e-8.
_SIGNIFICANT = 5.45
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")
_NO_Z, _ABSENT, _OTHER_ALLELES, AMBIGUOUS, CONSTANT, INCOMPLETE = range(1, 7)
_REASONS = {
    _NO_Z: "with a missing z or n",
    _ABSENT: "absent from the {source}",
    _OTHER_ALLELES: "with alleles that the {source} does not have",
    AMBIGUOUS: "ambiguous (a repeated label, or alleles that hide the strand, as A/T and C/G do)",
    CONSTANT: "monomorphic in the {source}",
    INCOMPLETE: "with a missing correlation",
}


class Matching:
    """``source`` is what messages call the reference, which has these columns."""

    def __init__(
        self, scores: Scores, source: str, size: int, names: Array | None, variants: Variants | None
    ) -> None:
        self.source, self._variants, self._scores = source, variants, scores
        if scores.alleles is not None and not (variants and any(variants.counted)):
            raise ValueError(
                f"alleles cannot be aligned to this {source}, which does not say what allele each "
                "column counts. Use a PLINK file as the panel, or give z the signs of the counted "
                "alleles yourself and leave alleles out."
            )
        self.names = names if scores.names is None else scores.names
        count = scores.z.size
        #: The reference's column for each z, and -1 if it counts the other allele, or else 1.
        self.places, self.signs = np.full(count, -1), np.ones(count)
        #: A mask of the A/T and C/G variants, whose signs their frequencies are yet to settle.
        self.hides_strand = np.zeros(count, bool)
        self._reasons = np.zeros(count, np.int64)
        for j, options in enumerate(self._options(size, names)):
            self._reasons[j] = self._choose(j, options)
        self._reasons[np.isnan(scores.z)] = _NO_Z
        places = self.places[self.kept]
        self.leave_out(AMBIGUOUS, np.bincount(places)[places] > 1)

    @property
    def kept(self) -> Array:
        return np.flatnonzero(self._reasons == 0)

    def _options(self, size: int, names: Array | None) -> list[list[int]]:
        z, labels = self._scores.z, self._scores.names
        if labels is None or names is None or labels.tolist() == names.tolist():
            if z.size != size:
                raise ValueError(
                    f"z has {z.size} entries, but the {self.source} has {size} columns. To match "
                    "them by label, both need labels, as a Series and a frame or a PLINK file have."
                )
            return [[j] for j in range(size)]
        options = places_of(labels, names)
        if not any(options):
            raise ValueError(
                f"No label of z, such as {labels[0]!r}, is among those of the {self.source}, such "
                f"as {names[0]!r}. Index z by the same names, or pass it as a plain array."
            )
        return options

    def _choose(self, j: int, options: list[int]) -> int:
        """Returns the reason to leave z-score j out, or 0."""
        alleles, variants, signs = self._scores.alleles, self._variants, [1] * len(options)
        if alleles is not None and variants is not None and options:
            effect, other = alleles[j]
            self.hides_strand[j] = bool(effect) and _other_strand(effect) == other
            if self.hides_strand[j] and self._scores.frequencies is None:
                return AMBIGUOUS
            pairs = [(variants.counted[k].upper(), variants.other[k].upper()) for k in options]
            signs = [_sign(effect, other, pair) for pair in pairs]
            if not any(signs):
                signs = [_sign(_other_strand(effect), _other_strand(other), pair) for pair in pairs]
            if not any(signs):
                return CONSTANT if {"0", "."} & set(pairs[0]) else _OTHER_ALLELES
        matches = [(place, sign) for place, sign in zip(options, signs) if sign]
        if len(matches) != 1:
            return AMBIGUOUS if matches else _ABSENT
        self.places[j], self.signs[j] = matches[0]
        return 0

    def leave_out(self, reason: int, mask: Array) -> None:
        """``mask`` has an entry for each column that was `kept` so far."""
        self._reasons[self.kept[mask]] = reason
        if self._reasons.all():
            raise ValueError(f"Every variant is left out: {self._tally()}.")

    def variants(self) -> Variants | None:
        """Those of the z-scores, which count their effect alleles, in the panel's spelling."""
        if self._variants is None:
            return None
        variants, kept = Variants(*map(np.copy, Variants.unknown(self.places.size))), self.kept
        chromosome, position, counted, other = self._variants.take(self.places[kept])
        alleles = np.where(self.signs[kept] > 0, [counted, other], [other, counted])
        for field, values in zip(variants, (chromosome, position, *alleles)):
            field[kept] = values
        return variants

    def _tally(self) -> str:
        counts = np.bincount(self._reasons, minlength=len(_REASONS) + 1)
        parts = [f"{counts[key]} {text}" for key, text in _REASONS.items() if counts[key]]
        return ", ".join(parts).format(source=self.source)

    def warn_of_left_out(self, n_rare: int) -> None:
        """A panel in which ``n_rare`` variants have very few carriers lacks some others by chance.
        Those are no fault, unless one could be a signal."""
        lost = np.flatnonzero(self._reasons)
        if not lost.size:
            return
        sizes = np.nan_to_num(np.abs(self._scores.z[lost]))
        is_chance = lost.size <= n_rare and (self._reasons[lost] == CONSTANT).all()
        if is_chance and sizes.max() < _SIGNIFICANT:
            return
        j = lost[sizes.argmax()]
        name = f"column {j}" if self.names is None else repr(self.names[j])
        strongest = f" The strongest is {name}, with |z| = {sizes.max():.1f}." * bool(sizes.any())
        could_help = self.hides_strand.any() and self._scores.frequencies is None
        is_top = sizes.max() > max(_SIGNIFICANT, np.abs(self._scores.z[self.kept]).max())
        warn(
            f"{lost.size} of {self._reasons.size} variants are left out: {self._tally()}."
            f"{strongest} If one is a signal, its neighbours are found in its place."
            + " That is likely here, since no z that is kept is as large." * bool(is_top)
            + " With frequencies, most A/T and C/G variants are kept." * bool(could_help),
            FDRWarning if is_top else UserWarning,
        )


def places_of(labels: Iterable[Any], names: Iterable[Any]) -> list[list[int]]:
    """Where each label is among the names. A number matches its text, as files lose types."""
    places = defaultdict(list)
    for place, name in enumerate(names):
        places[str(name)].append(place)
    return [places.get(str(label), []) for label in labels]


def _other_strand(allele: str) -> str:
    return allele.translate(_COMPLEMENTS)[::-1]


def _sign(effect: str, other: str, pair: tuple[str, str]) -> int:
    return int((effect, other) == pair) - int((other, effect) == pair)
