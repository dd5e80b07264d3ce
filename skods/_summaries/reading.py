"""From the arguments of ``fit_statistics`` to a checked response."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._storage import check_features
from .._utils.progress import Progress
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .correlations import Correlations
from .loci import find_loci
from .matching import Matching
from .matrix import checked_block, constant_columns, expected_scores, open_matrix, repaired
from .neighbours import assess_locus
from .reference import MatrixReference, PanelReference, Reference
from .response import Comparison, SummaryResponse
from .scores import Scores, check_count, check_scores, given_names

_FEWEST_IN_PANEL = 10
_MOST_NAMED = 10
# With a larger share of the z-scores mismatched, the others cannot be trusted to correct them.
_MOST_MISMATCHED = 0.05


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
    normal = math.sqrt(n) * scores.z / np.hypot(scores.z, math.sqrt(n - 1 - center))
    expected = None
    if panel is not None:
        matching, reference = _read_panel(scores, panel, panel_size, center)
    else:
        size = n if panel_size is None else check_count("panel_size", panel_size, _FEWEST_IN_PANEL)
        matching, block = _read_matrix(scores, correlations, size)
        block, factor, ridge = repaired(block)
        reference = MatrixReference(block, matching, size)
        if panel_size is None:
            expected = np.full(normal.size, np.nan)
            expected[matching.kept] = expected_scores(factor, ridge, normal[matching.kept], n)
        del factor
    matching.warn_of_left_out()

    kept, variants, values = matching.kept, matching.variants(), np.zeros(normal.size)
    values[kept], floor, mismatched = (
        normal[kept],
        np.zeros(normal.size),
        np.zeros(normal.size, bool),
    )
    if expected is not None:
        loci, inflation = [kept], None
    else:
        order = kept[np.argsort(matching.places[kept])]
        found = find_loci(reference, values, order, variants)
        loci, threshold = [locus.columns for locus in found], max(20, 2 * math.log(50 * kept.size))
        expected, inflation = np.full(normal.size, np.nan), np.ones(normal.size)
        for locus in found:
            progress.check()
            agreement = assess_locus(reference, values, locus, threshold)
            for array, part in zip((values, expected, mismatched, floor, inflation), agreement):
                array[locus.columns] = part
        progress.say(
            f"{len(loci)} loci; the panel adds {inflation.max() - 1:.0%} to the noise, at most"
        )

    storage = Correlations(reference, loci, floor, matching.names)
    storage.variants = variants
    comparison = _compare(scores.z, expected / math.sqrt(n), mismatched, n - 1 - center)
    _warn_of_mismatches(storage, comparison)
    b = values / math.sqrt(n)
    return SummaryResponse(storage, b, n, inflation, center, groups), comparison


def _read_panel(
    scores: Scores, panel: Any, panel_size: Any, center: bool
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
    return matching, PanelReference(storage, matching, center)


def _is_symmetric(storage: Any) -> bool:
    first = np.arange(min(storage.n_rows, 50))
    corner = storage.filled(np.zeros(storage.n_features)).take(first, first)
    return bool(np.allclose(corner, corner.T) and corner.diagonal().all())


def _read_matrix(scores: Scores, correlations: Any, size: int) -> tuple[Matching, Array]:
    matrix, names = open_matrix(correlations)
    matching = Matching(scores, "matrix of correlations", len(matrix), names, None)
    kept = matching.kept
    matching.leave_out_constant(kept[constant_columns(matrix, matching.places[kept])])
    kept = matching.kept
    return matching, checked_block(matrix, matching.places[kept], scores.z[kept], size)


def _compare(z: Array, expected: Array, mismatched: Array, degrees: int) -> Comparison:
    """From the ``expected`` correlations with y."""
    expected = expected * np.sqrt(degrees / np.maximum(1 - expected**2, 1e-12))
    return Comparison(np.where(np.isnan(expected), np.nan, z), expected, np.flatnonzero(mismatched))


def _warn_of_mismatches(storage: Correlations, comparison: Comparison) -> None:
    z, expected, columns = comparison
    if not columns.size:
        return
    worst = columns[np.argsort(-np.abs(z - expected)[columns], kind="stable")][:_MOST_NAMED]
    named = ", ".join(
        f"{storage.describe(j)} ({z[j]:.1f}, not {expected[j]:.1f})" for j in worst.tolist()
    )
    message = (
        f"{columns.size} z-scores contradict their neighbours', and are discounted: {named}"
        f"{', and more' * (columns.size > worst.size)}. See mismatched_ and plot.plot_mismatch, and "
        "check their alleles."
    )
    if columns.size > max(3, _MOST_MISMATCHED * np.count_nonzero(storage.labels >= 0)):
        warn(f"{message} So many mean that the panel does not suit the study.", FDRWarning)
    else:
        warn(message)
