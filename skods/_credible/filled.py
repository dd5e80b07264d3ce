"""Strong signals whose missing entries were filled by the mean.

Their linked neighbours predict what was missing, and so look like signals of their own. And of two
copies, the one with the luckier gaps looks certain. The sets are widened until neither matters.
"""

from __future__ import annotations

import numpy as np

from .._design import Design
from .._storage import ALL
from .._utils.typing import Array
from .sets import PURITY, CredibleSet
from .statistics import Statistics

_SETS_AT_ONCE = 32


def allow_for_filled_entries(
    statistics: Statistics, sets: list[CredibleSet], inclusion: Array, max_size: float
) -> list[CredibleSet]:
    """``statistics`` are centred on the posterior mean. A widened set evens out ``inclusion``."""
    design, catalogue = statistics.filled_design(), statistics.units
    if design is None or not sets:
        return sets
    gaps = np.array([_missing_share(design, catalogue.members(found.units[:1])) for found in sets])
    columns = [catalogue.columns(found.units) for found in sets]
    fits = np.array([design.combine_columns(own, statistics.centre[:, own]) for own in columns])
    rooted = (fits * np.sqrt(design.rows.shares)).reshape(len(sets), -1)
    products = rooted @ rooted.T / statistics.variance
    sizes = np.sqrt(products.diagonal()).clip(1e-9)
    links = (products / sizes / sizes[:, None]).clip(-1, 1 - 1e-9)

    hosts = _hosts(sizes, links, gaps)
    members = [
        np.concatenate(
            [found.units] + [sets[i].units for i in np.flatnonzero(hosts == place) if i != place]
        )
        for place, found in enumerate(sets)
    ]
    kept = np.flatnonzero(hosts == np.arange(hosts.size))
    taken = np.isin(np.arange(catalogue.count), np.concatenate([members[i] for i in kept]))
    totals = np.array([links[i] @ (sizes * (hosts == i)) for i in range(hosts.size)])
    # Gaps hide their share of a copy's correlation, and chance moves that by so much again.
    tolerances = 3 * gaps + 8 * np.sqrt(gaps / design.rows.n_samples)
    blurred = kept[(totals**2 * tolerances)[kept] > 4]
    for lo in range(0, blurred.size, _SETS_AT_ONCE):
        places = blurred[lo : lo + _SETS_AT_ONCE]
        directions = np.array([_direction(statistics, design, sets[i].units[:1]) for i in places])
        for place, row in zip(places, design.correlate(directions)):
            explained = catalogue.sums(
                np.append(row**2, np.zeros(statistics.diagonal.size - row.size))
            )
            copies = np.flatnonzero(~taken & (explained > max(1 - tolerances[place], PURITY)))
            members[place], taken[copies] = np.append(members[place], copies), True

    widened = []
    for place in kept.tolist():
        found, units = sets[place], members[place]
        if units.size > found.units.size:
            inclusion[units] = (
                max(found.probability, inclusion[units].sum() / (hosts == place).sum()) / units.size
            )
        if units.size <= max_size:
            widened.append(
                found._replace(units=units, effects=found.effects * totals[place] / sizes[place])
            )
    return widened


def _missing_share(design: Design, columns: Array) -> float:
    unfilled = design.storage.filled(np.full(design.n_features, np.nan))
    return float((design.rows.shares @ np.isnan(unfilled.take(ALL, columns))).max())


def _direction(statistics: Statistics, design: Design, unit: Array) -> Array:
    """The main direction of a unit's effect, with a mean square of 1."""
    columns = statistics.units.columns(unit)
    return design.combine_columns(columns, np.linalg.svd(statistics.centre[:, columns])[2][:1])[0]


def _hosts(sizes: Array, links: Array, gaps: Array) -> Array:
    """For each set: itself, the stronger set that it is an echo of, or -1 if that is too unlike it.

    ``sizes`` are the sets' effects in standard errors, and ``links`` the correlations of those.
    """
    hosts, apart = np.arange(sizes.size), np.sqrt(1 - links**2).clip(1e-6)
    ranking = np.argsort(-sizes, kind="stable")
    for rank, echo in enumerate(ranking.tolist()):
        stronger = ranking[:rank][hosts[ranking[:rank]] == ranking[:rank]]
        r, own = links[echo, stronger], sizes[echo]
        total = np.array([links[i] @ (sizes * (hosts == i)) for i in stronger]) + r * own
        # The z-score that the stronger set's gaps would give this one, and that which it has.
        expected = np.maximum(gaps[stronger], gaps[echo]) * total * r / apart[echo, stronger]
        explains = (expected > 1) & (own * apart[echo, stronger] < 2 * expected + 3)
        if explains.any():
            best = np.argmax(r * explains)
            hosts[echo] = stronger[best] if r[best] >= PURITY else -1
    return hosts
