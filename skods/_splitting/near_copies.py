"""Near copies in the multi-split selector, where each split tests only one of them."""

from __future__ import annotations

import numpy as np

from .._families import LinearResponse
from .._fitting.duplicates import NEAR_COPY
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .aggregation import Tests, vote_shares

_MOST_COMPARED = 2000


def pool_near_copies(response: LinearResponse, tests: Tests, fdr: float) -> Tests:
    """Credit a near copy's test to the copy with most votes, so that their votes are not split."""
    votes = vote_shares(tests, response.n_features, fdr)
    ranked = np.lexsort((-np.abs(response.b), -votes))[
        : min(np.count_nonzero(votes), _MOST_COMPARED)
    ]
    close = np.abs(response.design.gram(ranked)) >= NEAR_COPY
    leader_of = np.arange(response.n_features)
    for place in np.flatnonzero(close.sum(axis=1) > 1)[::-1]:
        leader_of[ranked[close[place] & (np.arange(ranked.size) >= place)]] = ranked[place]
    pooled = []
    for columns, pvalues in tests:
        columns = columns.copy()
        moved = np.flatnonzero(leader_of[columns] != columns)
        for place in moved[np.argsort(pvalues[moved])]:
            if leader_of[columns[place]] not in columns:
                columns[place] = leader_of[columns[place]]
        pooled.append((columns, pvalues))
    return pooled


def warn_of_near_copies(response: LinearResponse, selected: Array, redundant: Array) -> None:
    """Name the ``selected`` columns that have a near copy among the ``redundant`` ones."""
    others = np.setdiff1d(redundant, selected)[:_MOST_COMPARED]
    if not (selected.size and others.size):
        return
    sizes = np.abs(
        response.design.gram(np.concatenate([others, selected]), selected.size)[:, : others.size]
    )
    doubtful = np.flatnonzero(sizes.max(axis=1) >= NEAR_COPY)
    if doubtful.size:
        first, describe = doubtful[0], response.design.storage.describe
        warn(
            f"The data cannot tell {doubtful.size} of the {selected.size} selected features apart "
            f"from a near copy: {describe(int(selected[first]))} was kept in place of "
            f"{describe(int(others[sizes[first].argmax()]))}. Either may be the one that acts.",
            FDRWarning,
        )
