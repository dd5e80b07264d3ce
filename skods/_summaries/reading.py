"""From the arguments of ``fit_statistics`` to a checked response."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._storage import check_features
from .._utils.progress import Progress
from .._utils.typing import Array
from .cautions import warn_of_mismatches, warn_of_poor_panel
from .correlations import Correlations
from .frequencies import FrequencyCheck
from .loci import Locus, find_loci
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
from .reference import MatrixReference, PanelReference, Reference, moments_of
from .response import Comparison, SummaryResponse
from .scores import Scores, check_count, given_names
from .uneven import UnevenReference

_FEWEST_IN_PANEL, _FEW_CARRIERS = 10, 10
# A z is mismatched above this squared error, in standard deviations, or more among many columns.
_LEAST_THRESHOLD = 20.0


def read_statistics(
    scores: Scores,
    correlations: Any,
    panel: Any,
    panel_size: Any,
    *,
    center: bool,
    groups: Any,
    progress: Progress,
) -> tuple[SummaryResponse, Comparison]:
    if (correlations is None) == (panel is None):
        raise ValueError("Give exactly one of correlations and panel.")
    # Each column's correlation with y, times the root of n, is what varies as a normal does.
    degrees = scores.counts - 1 - center
    normal = np.sqrt(scores.counts) * scores.z / np.hypot(scores.z, np.sqrt(degrees))
    is_own = panel is None and panel_size is None
    n = int(scores.counts.max())
    if panel is not None:
        matching, reference = _read_panel(scores, panel, panel_size, n, center)
    else:
        size = n if is_own else check_count("panel_size", panel_size, _FEWEST_IN_PANEL)
        matching, block = _read_matrix(scores, correlations, size)
        if center:  # the products of uncentred counts are never negative
            refuse_squares(block, size)
        block, ridge = repaired(block)
        reference = MatrixReference(block, matching, size, n, scores.frequencies)

    kept, variants = matching.kept, matching.variants()
    whole = Agreement.before_checks(normal, kept)
    if is_own:
        loci = [Locus(kept, kept)]
    else:
        loci = find_loci(reference, whole.z, kept[np.argsort(matching.places[kept])], variants)
    members = [locus.columns for locus in loci]
    uneven = None
    if scores.counts[kept].min() < n:
        reference = uneven = UnevenReference(reference, scores.counts, members)
        if is_own:  # so that they can be inverted
            whole.floor[kept] = 2 * ridge
        uneven.learn_overlaps(whole.z, whole.floor + reference.kurtosis * reference.sampling)
    if is_own:
        block = block if uneven is None else uneven.block(kept)
        whole.expected[kept] = expected_scores(block, ridge, normal[kept], n)
    else:
        _allow_for_panel(reference, whole, loci, progress)
    replaced = whole.mismatched & (whole.z != -normal)
    if uneven is not None:
        for locus in filter(lambda locus: locus.anchors.size, loci):
            progress.check()
            uneven.complete(whole.z, whole.floor, locus.columns)
    storage = Correlations(reference, members, whole.floor, matching.names)
    storage.variants = variants

    left = np.maximum(scores.counts - whole.expected**2, 1e-12)
    predicted = whole.expected * np.sqrt(degrees / left)
    given = np.where(np.isnan(predicted), np.nan, scores.z)
    comparison = Comparison(given, predicted, np.flatnonzero(whole.mismatched))
    is_rare = reference.size / reference.kurtosis[kept] < _FEW_CARRIERS
    matching.warn_of_left_out(0 if is_own else int(is_rare.sum()))
    warn_of_mismatches(storage, comparison, replaced)
    warn_of_poor_panel(storage, whole.scale, comparison.z)
    b, inflation = whole.z / math.sqrt(n), None if is_own else whole.inflation
    return SummaryResponse(storage, b, n, inflation, center, groups), comparison


def _allow_for_panel(
    reference: Reference, whole: Agreement, loci: list[Locus], progress: Progress
) -> None:
    """Fill in ``whole`` for the columns of these loci."""
    count = sum(locus.columns.size for locus in loci)
    threshold = max(_LEAST_THRESHOLD, 2 * math.log(50 * count))
    for locus in loci:
        progress.check()
        for array, part in zip(whole, assess_locus(reference, whole.z, locus, threshold)):
            array[locus.columns] = part
    largest = whole.inflation.max()
    progress.say(f"{len(loci)} loci; the panel multiplies their noise by up to {largest:.3g}")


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
    storage = storage.held()
    moments = moments_of(storage, matching, center)
    if scores.frequencies is None:
        return matching, PanelReference(storage, matching, moments, n, center)
    check = FrequencyCheck(scores.frequencies, scores.counts, matching, moments, storage.n_rows)
    check.resolve_strands()
    reference = PanelReference(storage, matching, moments, n, center)
    check.warn_of_differences(reference)
    return matching, reference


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
