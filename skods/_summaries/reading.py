"""From the arguments of ``fit_statistics`` to a checked response."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._storage import check_features
from .._storage.variants import Variants
from .._utils.progress import Progress
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .correlations import Correlations
from .loci import find_loci
from .matching import CONSTANT, INCOMPLETE, Matching
from .matrix import (
    checked_block,
    constant_columns,
    expected_scores,
    incomplete_columns,
    open_matrix,
    refuse_squares,
    repaired,
)
from .neighbours import Agreement, assess_locus
from .reference import MatrixReference, PanelReference, Reference
from .response import Comparison, SummaryResponse
from .scores import Scores, check_count, check_scores, given_names, unsigned_hint

_FEWEST_IN_PANEL = 10
_MOST_NAMED = 10
# A z is mismatched above this squared error, in standard deviations, or more among many columns.
_LEAST_THRESHOLD = 20.0
# A floor of over so many times that of a good panel warns.
_POOR_SCALE = 8.0
# With a larger share of the z-scores mismatched, the others cannot be trusted to correct them.
_MOST_MISMATCHED = 0.05
# More errors than this in a locus, other than signs, mean that smaller ones go unseen.
_MOST_REPLACED = 3


def read_statistics(
    z: Any,
    n: Any,
    correlations: Any,
    panel: Any,
    panel_size: Any,
    alleles: Any,
    *,
    center: bool,
    groups: Any,
    progress: Progress,
) -> tuple[SummaryResponse, Comparison]:
    if (correlations is None) == (panel is None):
        raise ValueError("Give exactly one of correlations and panel.")
    scores, n = check_scores(z, alleles), check_count("n", n, 3)
    # Each column's correlation with y, times the root of n, is what varies as a normal does.
    degrees = n - 1 - center
    normal = math.sqrt(n) * scores.z / np.hypot(scores.z, math.sqrt(degrees))
    is_own = panel is None and panel_size is None
    if panel is not None:
        matching, reference = _read_panel(scores, panel, panel_size, n, center)
    else:
        size = n if is_own else check_count("panel_size", panel_size, _FEWEST_IN_PANEL)
        matching, block = _read_matrix(scores, correlations, size)
        if center:  # the products of uncentred counts are never negative
            refuse_squares(block, size)
        block, ridge = repaired(block)
        reference = MatrixReference(block, matching, size, n)

    kept, variants = matching.kept, matching.variants()
    whole = Agreement.before_checks(normal, kept)
    if is_own:
        loci, whole.expected[kept] = [kept], expected_scores(block, ridge, normal[kept], n)
    else:
        order = kept[np.argsort(matching.places[kept])]
        loci = _allow_for_panel(reference, whole, order, variants, progress)
    storage = Correlations(reference, loci, whole.floor, matching.names)
    storage.variants = variants

    predicted = whole.expected * np.sqrt(degrees / np.maximum(n - whole.expected**2, 1e-12))
    given = np.where(np.isnan(predicted), np.nan, scores.z)
    comparison = Comparison(given, predicted, np.flatnonzero(whole.mismatched))
    matching.warn_of_left_out()
    _warn_of_mismatches(storage, comparison, whole.mismatched & (whole.z != -normal))
    _warn_of_poor_panel(storage, whole.scale, comparison.z)
    b, inflation = whole.z / math.sqrt(n), None if is_own else whole.inflation
    return SummaryResponse(storage, b, n, inflation, center, groups), comparison


def _allow_for_panel(
    reference: Reference,
    whole: Agreement,
    columns: Array,
    variants: Variants | None,
    progress: Progress,
) -> list[Array]:
    """Fill in ``whole`` for these columns, and return their loci."""
    loci = find_loci(reference, whole.z, columns, variants)
    threshold = max(_LEAST_THRESHOLD, 2 * math.log(50 * columns.size))
    for locus in loci:
        progress.check()
        for array, part in zip(whole, assess_locus(reference, whole.z, locus, threshold)):
            array[locus.columns] = part
    largest = whole.inflation.max()
    progress.say(f"{len(loci)} loci; the panel multiplies their noise by up to {largest:.3g}")
    return [locus.columns for locus in loci]


def _read_panel(
    scores: Scores, panel: Any, panel_size: Any, n: int, center: bool
) -> tuple[Matching, Reference]:
    storage = check_features(panel)
    if panel_size is not None and check_count("panel_size", panel_size, 1) != storage.n_rows:
        raise ValueError(
            f"panel_size is {panel_size}, but the panel has {storage.n_rows} rows. It is only "
            "needed with correlations."
        )
    if storage.n_rows < _FEWEST_IN_PANEL:
        raise ValueError(f"panel must have at least {_FEWEST_IN_PANEL} rows; got {storage.n_rows}.")
    names = given_names(storage.names)
    matching = Matching(scores, "panel", storage.n_features, names, storage.variants)
    if storage.n_rows == storage.n_features and _is_symmetric(storage):
        raise ValueError("panel is a symmetric matrix, not rows of data. Pass it as correlations.")
    return matching, PanelReference(storage, matching, n, center)


def _is_symmetric(storage: Any) -> bool:
    first = np.arange(min(storage.n_rows, 50))
    corner = storage.filled(np.zeros(storage.n_features)).take(first, first)
    return bool(np.allclose(corner, corner.T) and corner.diagonal().all())


def _read_matrix(scores: Scores, correlations: Any, size: int) -> tuple[Matching, Array]:
    matrix, names = open_matrix(correlations)
    matching = Matching(scores, "matrix of correlations", len(matrix), names, None)
    matching.leave_out(CONSTANT, constant_columns(matrix, matching.places[matching.kept]))
    kept = matching.kept
    matching.leave_out(
        INCOMPLETE, incomplete_columns(matrix, matching.places[kept], scores.z[kept])
    )
    return matching, checked_block(matrix, matching.places[matching.kept], size)


def _warn_of_mismatches(storage: Correlations, comparison: Comparison, replaced: Array) -> None:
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
            "n differs between variants, drop those where it is low.",
            FDRWarning,
        )
    else:
        warn(message)


def _warn_of_poor_panel(storage: Correlations, scales: Array, z: Array) -> None:
    if scales.max() > _POOR_SCALE:
        worst = int(np.lexsort((np.abs(z), scales))[-1])
        warn(
            f"The z-scores near {storage.describe(worst)} differ from "
            f"what the panel predicts by {scales.max():.0f} times the variance that its size "
            "accounts for. That is allowed for only roughly, and costs power. It happens with a "
            "panel of other ancestry, when n differs between variants, or with unaligned alleles."
            + unsigned_hint(z),
            FDRWarning,
        )
