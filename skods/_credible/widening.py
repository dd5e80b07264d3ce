"""Widening the sets where the model tells columns apart and the data does not."""

from __future__ import annotations

import numpy as np

from .._design import Design
from .._storage import ALL
from .._utils.typing import Array
from .copies import linkage
from .sets import PURITY, CredibleSet
from .statistics import Statistics

_SETS_AT_ONCE = 32
# A larger group stands in if its squared z-scores, less chance's part, fall short by under this.
_SHORTFALL = 4.0


def allow_for_larger_groups(statistics: Statistics, sets: list[CredibleSet]) -> list[CredibleSet]:
    """Add the groups that fit as well as a set's first, and lost only by having more columns.

    The prior spreads a group's effect over all of them, which is unfair if one column acts.
    """
    catalogue, sizes = statistics.units, np.diff(statistics.units.starts)
    if not sets or sizes.max() == 1:
        return sets
    taken, widened = np.zeros(catalogue.count, dtype=bool), []
    taken[np.concatenate([found.units for found in sets])] = True
    for found in sets:
        first, own = found.units[:1], catalogue.columns(found.units)
        linked = catalogue.sums((linkage(statistics, first) ** 2).sum(axis=0)) > PURITY
        rivals = np.flatnonzero(linked & ~taken & (sizes > sizes[first]))
        if rivals.size:
            compared = np.append(first, rivals)
            columns, ends = catalogue.columns(compared), sizes[compared].cumsum()
            order = np.append(columns, np.setdiff1d(own, columns))
            gram = statistics.gram(order)
            scores = (
                statistics.scores[:, order]
                + (statistics.centre[:, order] * np.isin(order, own)) @ gram
            )
            gains = np.empty(compared.size)
            for place, part in enumerate(map(slice, ends - sizes[compared], ends)):
                solved = np.linalg.lstsq(gram[part, part], scores[:, part].T, 1e-10)[0]
                gains[place] = (
                    solved.T * scores[:, part]
                ).sum() / statistics.variance - solved.size
            rivals = rivals[gains[1:] > gains[0] - _SHORTFALL]
        taken[rivals] = True
        widened.append(found._replace(units=np.append(found.units, rivals)))
    return widened


def allow_for_filled_entries(
    statistics: Statistics, sets: list[CredibleSet], inclusion: Array
) -> list[CredibleSet]:
    """A strong signal's neighbours predict the entries that the mean filled in it, and so look
    like signals of their own. And of two copies, the one with the luckier gaps looks certain.

    ``statistics`` are centred on the posterior mean. A widened set evens out its ``inclusion``.
    """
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
        effects = found.effects * totals[place] / sizes[place]
        widened.append(found._replace(units=units, effects=effects))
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
