"""A matrix of correlations, as people have them: rounded, singular or slightly indefinite."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._storage.frames import is_frame
from .._utils.memory import require_memory
from .._utils.threads import slices
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .scores import given_names, unsigned_hint

# Eigenvalues within this of zero are rounding error, as float32 leaves.
_NEGLIGIBLE = 1e-4
# What rounding to two digits, or dividing by n for n - 1, can do to an entry.
_SLACK = 0.02
# A repair that changes the entries by more, in root mean square, warns. By the second, it fails.
_QUIET_REPAIR, _LARGEST_REPAIR = 0.003, 0.05
# A z contradicts the others if its squared error is this much more than signals could make it.
_CONTRADICTION = 50.0
# An entry's error times the largest squared z is about what it can do to the log odds of a column.
_TOO_COARSE = 0.5
# So many measured correlations near zero are seldom all positive.
_FEWEST_ABRUPT = 8
# Larger matrices are repaired in single precision, which halves the time.
_MOST_IN_DOUBLE = 2000
_ROWS_AT_ONCE = 128


def open_matrix(correlations: Any) -> tuple[Array, Array | None]:
    """The square matrix, and its labels."""
    names = None
    if is_frame(correlations):
        names = given_names(correlations.columns)
        rows = given_names(correlations.index) if hasattr(correlations, "iloc") else None
        if names is not None and rows is not None and list(map(str, rows)) != list(map(str, names)):
            places = {str(label): place for place, label in enumerate(rows)}
            if rows.size == names.size and set(places) != set(map(str, names)):
                raise ValueError("correlations must have the same labels on its rows and columns.")
            if rows.size == names.size:
                correlations = correlations.iloc[[places[str(name)] for name in names]]
        names = rows if names is None else names
    try:
        matrix = np.asarray(
            correlations.toarray() if sparse.issparse(correlations) else correlations
        )
        matrix = matrix if matrix.dtype.kind == "f" else matrix.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"correlations must be a matrix of numbers; genotypes go in panel. ({error})"
        ) from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"correlations must be a square matrix; got shape {matrix.shape}. Rows of data go in "
            "panel."
        )
    return matrix, names


def constant_columns(matrix: Array, places: Array) -> Array:
    """A mask of those that did not vary, for which programs write zeros or NaN."""
    constant = ~(np.abs(matrix.diagonal()[places]) > 0)
    if places.size > 2:
        probes = places[:: 1 + places.size // 16]
        gaps = np.isnan(matrix[np.ix_(probes, places)]).sum(axis=0)
        constant |= gaps >= probes.size - np.isin(places, probes)
    return constant


def incomplete_columns(matrix: Array, places: Array, z: Array) -> Array:
    """A mask of few columns without which no pair lacks a correlation, as pairs do that were never
    called in the same people. Of two columns that would do, the one with the weaker z is taken."""
    gaps = np.empty((places.size, places.size), bool)
    for rows in slices(places.size, _ROWS_AT_ONCE):
        gaps[rows] = np.isnan(matrix[places[rows]]).take(places, axis=1)
    incomplete, counts = np.zeros(places.size, bool), np.count_nonzero(gaps, axis=1)
    if counts.any() and (gaps == gaps.T).all():
        weakness = 1 / (2 + np.abs(z))
        while counts.any():
            worst = int((counts + weakness).argmax())
            incomplete[worst] = True
            counts = (counts - gaps[worst]) * ~incomplete
    return incomplete


def checked_block(matrix: Array, places: Array, n_rows: int) -> Array:
    """A symmetric copy of the block at these places, with a unit diagonal."""
    require_memory(4 * places.size**2, f"A matrix of {places.size} variants", "Use a panel.")
    diagonal = matrix.diagonal()[places].astype(np.float64)
    if not np.abs(diagonal - 1).max() <= max(_SLACK, 1.01 / (n_rows - 1)):
        raise ValueError(
            f"The diagonal of correlations runs from {diagonal.min():.3g} to {diagonal.max():.3g}, "
            "so it looks like a covariance matrix. Divide each row and column by the root of its "
            "diagonal entry."
        )
    block, scales = np.empty((places.size, places.size)), diagonal**-0.5
    for rows in slices(places.size, _ROWS_AT_ONCE):
        block[rows] = matrix[places[rows]].take(places, axis=1) * scales * scales[rows, None]
    if not -1 - _SLACK <= block.min() <= block.max() <= 1 + _SLACK:
        i, j = np.argwhere(~(np.abs(block) <= 1 + _SLACK))[0]
        raise ValueError(
            f"correlations must be between -1 and 1, but row {places[i]}, column {places[j]} is "
            f"{block[i, j]:.3g}."
        )
    for rows in slices(places.size, _ROWS_AT_ONCE):
        upper, lower = block[rows, rows.start :], block[rows.start :, rows].T
        if np.abs(upper - lower).max() > _SLACK:
            raise ValueError(
                "correlations is not symmetric. If it is one triangle, fill the other."
            )
        upper[:] = lower[:] = (upper + lower) / 2
    np.fill_diagonal(block, 1.0)
    return block


def refuse_squares(block: Array, n_rows: int) -> None:
    if _look_squared(block, n_rows):
        raise ValueError(
            "No entry of correlations is negative, though many are near zero, so they look like "
            "squared (r2) or absolute correlations. Pass signed ones, as from plink --r square."
        )


def _look_squared(block: Array, n_rows: int) -> bool:
    """Measured correlations that are near zero fall on both sides of it. Those of a model need not,
    but they fade steadily: if i is like j, and j like k, then i is somewhat like k."""
    if block.min() < 0:
        return False
    middle = max(len(block) - _ROWS_AT_ONCE, 0) // 2
    part = block[middle:, middle:][:_ROWS_AT_ONCE, :_ROWS_AT_ONCE]
    if (np.triu(np.diff(part)) <= 0).all():
        return False  # a model of distance, which may fade at any rate
    implied = np.array([(row[:, None] * part).max(axis=0) for row in part - np.eye(len(part))])
    least, near_zero = part[part > 0].min(), max(0.5 / math.sqrt(n_rows), _SLACK / 4)
    # Rounding can make a zero of what is half the least entry.
    is_abrupt = (part + max(least / 2, 1e-7) < implied / 2) & (part < near_zero)
    return bool(least < near_zero and np.count_nonzero(is_abrupt) >= 2 * _FEWEST_ABRUPT)


def repaired(block: Array) -> tuple[Array, float]:
    """The block without negative eigenvalues, and a ridge as large as the errors in them."""
    try:
        _factor(block, _NEGLIGIBLE)
        return block, _NEGLIGIBLE
    except linalg.LinAlgError:
        rough = block.astype(np.float32 if len(block) > _MOST_IN_DOUBLE else np.float64).T
    values, vectors = linalg.eigh(rough, driver="evd", overwrite_a=True, check_finite=False)
    count = np.count_nonzero(values < 0)
    change = float(np.linalg.norm(values[:count])) / len(block)
    cause = (
        f"correlations has an eigenvalue of {values[0]:.3g}, which no data could give. That "
        "happens when its entries come from different rows, or when some are set to zero."
    )
    if change > _LARGEST_REPAIR:
        raise ValueError(f"{cause} Work them out from the same rows, or pass those as panel.")
    if change > _QUIET_REPAIR:
        warn(f"{cause} Repairing it moved them by {change:.2g}, on average.", FDRWarning)
    roots = vectors[:, :count] * np.sqrt(-values[:count])
    block += roots @ roots.T
    scales = block.diagonal() ** -0.5
    block *= np.outer(scales, scales)
    return block, float(max(-values[0], 10 * np.spacing(values[-1])))


def _factor(block: Array, ridge: float) -> Array:
    shifted = block.copy().T
    np.fill_diagonal(shifted, 1 + ridge)
    return linalg.cholesky(shifted, lower=True, overwrite_a=True, check_finite=False)


def expected_scores(block: Array, ridge: float, z: Array, n: int) -> Array:
    """What all others predict of each z, by the study's own correlations. It raises if those could
    not have produced them. ``z`` is the root of n times the correlations with y."""
    factor = _factor(block, ridge)
    solved = linalg.cho_solve((factor, True), z, check_finite=False)
    # What no combination of the columns gives has a standard deviation under sqrt(ridge) / 2.
    strays = np.abs(ridge * solved)
    if strays.max() > 0.05 + 3 * math.sqrt(ridge) + (0.01 + ridge) * np.abs(z).max():
        raise ValueError(
            "The study's own correlations could not have produced these z-scores: columns that "
            f"determine each other have z-scores that are off by up to {strays.max():.2g}. "
            + _advice(z)
        )
    explained = float(solved @ z - ridge * solved @ solved) / n
    if explained > 1.02 + 0.1 * z.size / n:
        raise ValueError(
            "The study's own correlations could not have produced these z-scores: with "
            f"n={n}, the columns would explain {explained:.0%} of y's variance. " + _advice(z)
        )
    inverse = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    errors = solved / np.einsum("ij,ij->j", inverse, inverse)
    _warn_of_contradiction(block, z, errors * solved)
    # Rounding errors of size e leave eigenvalues down to about -2 e sqrt(p).
    if ridge > _NEGLIGIBLE and ridge / (2 * math.sqrt(z.size)) * (z**2).max() > _TOO_COARSE:
        warn(
            "The correlations have too few digits for such large z-scores: their errors can decide "
            "between near copies. Pass more digits, or allow for them with panel_size.",
            FDRWarning,
        )
    return z - errors


def _advice(z: Array) -> str:
    return (
        "If the correlations come from other people, say how many with panel_size. Otherwise check "
        "that z and the correlations are in one order, count the same alleles, and come from the "
        f"same n rows with the same covariates.{unsigned_hint(z)}"
    )


def _warn_of_contradiction(block: Array, z: Array, gains: Array) -> None:
    """``gains`` say how much better z fits without each entry. A signal explains as much as that,
    with another that cancels it; an error in one z takes many columns to explain."""
    worst = int(gains.argmax())
    row = block[worst]
    further = (z - row * z[worst]) ** 2 / np.maximum(1 - row**2, _NEGLIGIBLE)
    if gains[worst] > z[worst] ** 2 + further.max() + _CONTRADICTION:
        warn(
            "The z-scores contradict the correlations, as they would if an allele were flipped or "
            "the correlations were not the study's own. That can pass for many signals. "
            + _advice(z),
            FDRWarning,
        )
