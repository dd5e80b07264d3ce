"""Which columns and observations are worth sampling, judged by a few draws of the model.

A *probe* is the residual of a draw, or that of the draw without one of its units. What correlates
with the first could join the model, and what correlates with the second could stand in.
"""

from __future__ import annotations

import numpy as np

from .._families import LinearResponse
from .._utils.typing import Array
from .chains import Chain
from .evidence import Candidates, Evidence
from .units import Units

_MOST_LEFT_OUT = 64
_ENTRIES_PER_PASS = 2**24


def probes(candidates: Candidates, evidence: Evidence, chains: list[Chain]) -> Array:
    """One probe in each row, in units of the noise. Outliers are left in, and do not count."""
    response, columns = candidates.response, candidates.columns
    coefs, left_out = [], []
    seen: set[int] = set()
    for chain in chains:
        owners = np.repeat(np.arange(evidence.weights.size), np.diff(evidence.starts))
        active = np.flatnonzero(np.isin(owners, chain.units))
        ridge = chain.ridges[1 * (active >= columns.size)]
        inverse = np.linalg.inv(evidence.gram[np.ix_(active, active)] + np.diag(ridge))
        coef = np.zeros(evidence.b.size)
        coef[active] = inverse @ evidence.b[active]
        noise = max(evidence.total - float(coef @ evidence.b), 1e-15) / evidence.degrees
        coefs.append((coef, noise))
        for unit in set(chain.units[chain.units < evidence.n_signals].tolist()) - seen:
            own, without = owners[active] == unit, coef.copy()
            pull = np.linalg.solve(inverse[np.ix_(own, own)], coef[active[own]])
            without[active] -= inverse[:, own] @ pull
            left_out.append((-(pull @ coef[active[own]]) / noise, unit, without, noise))
            seen.add(unit)
    coefs += [entry[2:] for entry in sorted(left_out, key=lambda e: e[:2])[:_MOST_LEFT_OUT]]

    matrix, noises = map(np.array, zip(*coefs))
    used = np.flatnonzero(matrix[:, : columns.size].any(axis=0))
    fitted = candidates.unit * response.design.combine_columns(columns[used], matrix[:, used])
    sigmas = candidates.unit * np.sqrt(noises * response.n_samples)
    return (response.y - fitted) / sigmas[:, None]


def unit_scores(
    response: LinearResponse, catalogue: Units, vectors: Array, ceiling: float
) -> Array:
    """Each unit's largest squared z-score, with probes of a larger best scaled to ``ceiling``."""
    scores = np.zeros(response.n_features)
    step = max(2, _ENTRIES_PER_PASS // response.n_features)
    for start in range(0, len(vectors), step):
        for squares in response.design.correlate(vectors[start : start + step]):
            squares = catalogue.pooled(response.n_samples * squares * squares)
            squares *= ceiling / max(ceiling, squares.max())
            np.maximum(scores, squares, out=scores)
    return scores


def suspect_rows(response: LinearResponse, vectors: Array, most: int) -> Array:
    """The observations with the largest residuals. A repeated row can be there several times."""
    rows = response.rows
    precision = rows.shares * response.n_samples / np.maximum(rows.counts, 1)
    scores = precision * (vectors**2).max(axis=0)
    order = np.argsort(-scores, kind="stable")[: min(most, np.count_nonzero(scores > 4))]
    return order.repeat(np.ceil(np.minimum(rows.counts[order], most)).astype(int))[:most]
