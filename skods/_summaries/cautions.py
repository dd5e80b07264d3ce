"""Warnings that z-scores and a panel disagree."""

from __future__ import annotations

import numpy as np

from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .correlations import Correlations
from .response import Comparison
from .scores import unsigned_hint

_MOST_NAMED = 10
# A floor of over so many times that of a good panel warns.
_POOR_SCALE = 8.0
# With a larger share of the z-scores mismatched, the others cannot be trusted to correct them.
_MOST_MISMATCHED = 0.05
# More errors than this in a locus, other than signs, mean that smaller ones go unseen.
_MOST_REPLACED = 3


def warn_of_mismatches(storage: Correlations, comparison: Comparison, replaced: Array) -> None:
    z, expected, columns = comparison
    if not columns.size:
        return
    worst = columns[np.argsort(-np.abs(z - expected)[columns], kind="stable")][:_MOST_NAMED]
    named = ", ".join(
        f"{storage.describe(j)} ({z[j]:.1f}, not {expected[j]:.1f})" for j in worst.tolist()
    )
    count = (
        "1 z-score contradicts its"
        if columns.size == 1
        else f"{columns.size} z-scores contradict their"
    )
    message = (
        f"{count} neighbours: {named}{', and more' * (columns.size > worst.size)}. Each is "
        "flipped if that fits, or else replaced by what they predict. See mismatched_ and "
        "plot.plot_mismatch."
    )
    most = np.bincount(storage.labels[replaced]).max(initial=0)
    if hint := unsigned_hint(z):
        warn(message + hint, FDRWarning)
    elif columns.size > max(3, _MOST_MISMATCHED * np.count_nonzero(storage.labels >= 0)):
        warn(f"{message} With so many, others may be wrong too: check the alleles.", FDRWarning)
    elif most > _MOST_REPLACED:
        warn(
            f"{message} With {most} replaced in one locus, smaller errors may pass for signals. If "
            "n differs between variants, pass it for each.",
            FDRWarning,
        )
    else:
        warn(message)


def warn_of_poor_panel(storage: Correlations, scales: Array, z: Array) -> None:
    if scales.max() > _POOR_SCALE:
        worst = int(np.lexsort((np.abs(z), scales))[-1])
        warn(
            f"The z-scores near {storage.describe(worst)} differ from "
            f"what the panel predicts by {scales.max():.0f} times the variance that its size "
            "accounts for. That is allowed for only roughly, and costs power. It happens with a "
            "panel of other ancestry, with one n for variants whose n differs, or with unaligned "
            "alleles." + unsigned_hint(z),
            FDRWarning,
        )
