"""Equal treatment of duplicate columns, and of duplicate rows."""

from __future__ import annotations

import numpy as np

from .._families import Response
from .._utils.typing import Array
from .._utils.vectors import greatest, least

_CLOSE = 1e-9
# Among more columns, some agree in b by chance.
_NARROW = 2000
#: Columns at least this correlated are near copies.
NEAR_COPY = 0.99


def duplicate_sets(
    response: Response, candidates: Array, *keys: Array
) -> list[tuple[Array, Array]]:
    """The sets of ``candidates`` that are one column of Z up to sign, as (columns, signs).

    Only columns that agree in ``|b|`` and in every key are compared, so X is rarely read.
    """
    if candidates.size < 2:
        return []
    fingerprint = np.zeros(candidates.size)
    for index, key in enumerate((response.b, *keys)):
        sizes = np.abs(key[candidates])
        fingerprint += sizes / (np.pi**index * greatest(sizes) or 1.0)
    runs, sets = _close_runs(candidates, fingerprint), []
    while runs:
        # Compare the head of every run with the rest of it, in one reading of X.
        columns = np.concatenate([*runs, [run[0] for run in runs]])
        ends = np.cumsum([run.size for run in runs])
        leftovers = []
        for run, end, row in zip(runs, ends, response.design.gram(columns, len(runs))):
            products, scales = row[end - run.size : end], response.design.column_scale[run]
            same = np.abs(products) >= (1 - 1e-12) * np.maximum(scales, scales[0]) ** 2
            same[0] = True
            if same.sum() > 1 and products[0] > 0:
                sets.append((run[same], np.sign(products[same])))
            leftovers.append(run[~same])
        runs = [run for run in leftovers if run.size > 1]
    return sets


def may_have_duplicates(response: Response) -> bool:
    """On a narrow design, distinct sizes of ``b`` rule them out at once."""
    if response.n_features > _NARROW:
        return True
    sizes = np.abs(response.b)
    sizes.sort()
    return sizes.size > 1 and not least(sizes[1:] - sizes[:-1]) > 10 * _CLOSE * sizes.item(-1)


def _close_runs(columns: Array, values: Array) -> list[Array]:
    order = values.argsort(kind="stable")
    values = values[order]
    apart = values[1:] - values[:-1] > _CLOSE
    if np.count_nonzero(apart) == apart.size:
        return []
    edges = np.flatnonzero(np.concatenate([[True], apart, [True]]))
    shared = np.diff(edges) > 1
    return [columns[order[lo:hi]] for lo, hi in zip(edges[:-1][shared], edges[1:][shared])]


def share_among_duplicates(
    response: Response, coefs: Array, priorities: Array, positive: bool
) -> Array:
    """Spread each row of ``coefs`` evenly over duplicate columns. Returns the rows that changed.

    ``priorities`` are the penalty's view of the subgradients. They are equal for duplicates exactly
    when the penalty treats them alike.
    """
    lowest = np.where(coefs != 0, priorities, np.inf).min(axis=1, keepdims=True)
    candidates = (priorities >= (1 - _CLOSE) * lowest).any(axis=0).nonzero()[0]
    changed = np.zeros(len(coefs), dtype=bool)
    for columns, signs in duplicate_sets(response, candidates, priorities[-1]):
        aligned = signs * coefs[:, columns]
        # With positive=True, a negated copy cannot take a share.
        takers = signs == signs[coefs[:, columns].argmax(axis=1), None] if positive else signs != 0
        takers = np.broadcast_to(takers, aligned.shape)
        means = aligned.mean(axis=1, keepdims=True, where=takers)
        uneven = (
            takers & (aligned != aligned[np.arange(len(coefs)), takers.argmax(axis=1), None])
        ).any(axis=1)
        coefs[np.ix_(uneven, columns)] = np.where(takers, signs * means, 0.0)[uneven]
        changed |= uneven
    return changed.nonzero()[0]


def pool_rows(response: Response, coefs: Array) -> tuple[Array, Array]:
    """The rows with weight, sorted by y and ``Z @ coefs``, and a label shared by ties in both."""
    rows = np.flatnonzero(response.rows.weights)
    y, fingerprint = response.target[rows], np.zeros(rows.size)
    if np.unique(y).size < rows.size:
        fingerprint = response.design.combine(coefs[None])[0, rows]
    order = np.lexsort((fingerprint, y))
    differs = np.diff(y[order]) != 0
    differs |= np.diff(fingerprint[order]) > 1e-10 * np.abs(fingerprint).max()
    return rows[order], np.concatenate([[0], np.cumsum(differs)])


def count_distinct_rows(response: Response) -> int:
    """The same whether repeats are written out or given as weights."""
    # A few columns usually tell all rows apart, which saves reading the rest.
    step = -(-response.n_features // 64)
    few = np.zeros(response.n_features)
    few[::step] = response.b[::step]
    _, labels = pool_rows(response, few)
    if labels[-1] + 1 < labels.size:
        _, labels = pool_rows(response, response.b)
    return int(labels[-1]) + 1
