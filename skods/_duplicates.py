"""Equal treatment of duplicate columns."""

from __future__ import annotations

import numpy as np

from ._design import Design
from ._typing import Array

_CLOSE = 1e-9


def duplicate_sets(design: Design, candidates: Array, *keys: Array) -> list[tuple[Array, Array]]:
    """The sets of ``candidates`` that are one column of Z up to sign, as (columns, signs).

    Only columns that agree in ``|b|`` and in every key are compared, so X is rarely read.
    """
    b = np.abs(design.b[candidates])
    runs = [candidates]
    if not (np.diff(np.sort(b)) <= _CLOSE * b.max(initial=0.0)).any():
        return []
    for key in (design.b, design.column_scale, *keys):
        tolerance = _CLOSE * np.abs(key[candidates]).max()
        runs = [part for run in runs for part in _close_runs(run, np.abs(key[run]), tolerance)]
    sets = []
    for run in runs:
        while run.size > 1:
            # One row of the block: the inner products with the last column.
            products = design.gram(run, 1)[0]
            same = np.abs(products) >= (1 - 1e-12) * design.column_scale[run] ** 2
            same[-1] = True
            if same.sum() > 1 and products[-1] > 0:
                sets.append((run[same], np.sign(products[same])))
            run = run[~same]
    return sets


def _close_runs(columns: Array, values: Array, tolerance: float) -> list[Array]:
    order = np.argsort(values, kind="stable")
    edges = np.flatnonzero(np.diff(values[order], prepend=-np.inf, append=np.inf) > tolerance)
    shared = np.diff(edges) > 1
    return [columns[order[lo:hi]] for lo, hi in zip(edges[:-1][shared], edges[1:][shared])]


def share_among_duplicates(design: Design, w: Array, priority: Array) -> Array | None:
    """Spread each coefficient evenly over its duplicates; None if there is nothing to spread.

    ``priority`` is the penalty's view of the subgradient. It is equal for duplicates exactly when
    the penalty treats them alike.
    """
    support = w != 0
    if not support.any():
        return None
    candidates = np.flatnonzero(priority >= (1 - _CLOSE) * priority[support].min())
    shared = w.copy()
    for columns, signs in duplicate_sets(design, candidates, priority):
        aligned = signs * w[columns]
        if np.ptp(aligned) > 0:
            shared[columns] = signs * aligned.mean()
    return None if np.array_equal(shared, w) else shared
