"""All the rules that turn draws into sets, in the order that they apply.

1. From each probable unit, grow sets by the correlated units that turn up where it does not.
2. Choose disjoint ones, small and probable, of which at most ``fdr`` are expected to be false.
3. Add to each the columns that the data cannot tell from its first.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._design import Design
from .._fitting.duplicates import NEAR_COPY
from .._storage import ALL
from .._utils.jit import inner_kernel, kernel
from .._utils.threads import slices
from .._utils.typing import Array
from .copies import normalised
from .ensemble import Ensemble
from .prior import SIGNAL
from .regions import Region
from .statistics import Statistics
from .units import similarities

# All members of a set are at least this correlated.
_PURITY = 0.5
# A large set says little unless it is sure: this bounds its further members, squared, times the
# chance that there is no signal nearby.
_MOST_DOUBT = 6.0
# To save time, a unit must add this much to a set's probability.
_NEGLIGIBLE = 5e-4
# The variance of two columns' log likelihood ratio, under which they are copies.
_SAME_FIT = 0.25
_SETS_AT_ONCE = 32


class Option(NamedTuple):
    region: int
    #: Units of the region's evidence.
    units: Array
    probability: float


class Found(NamedTuple):
    region: int
    units: Array
    #: The share of each chain's draws that hold one of the units.
    shares: Array


class CredibleSet(NamedTuple):
    #: Units of the statistics, the most probable first.
    units: Array
    probability: float
    #: For each predictor, the effect of the first given that it is a signal, and the standard
    #: deviation of that. A group has NaN.
    effects: Array


def choose_sets(ensemble: Ensemble, fdr: float, max_size: float) -> list[Found]:
    """The most probable first."""
    options, members, sizes, offset = [], [], [], 0
    for place, (region, tally) in enumerate(zip(ensemble.regions, ensemble.tallies)):
        stands_for = np.bincount(region.folding.stand_ins)
        for units, probabilities in _nested_sets(ensemble.statistics, region, tally.held):
            numbered, totals = units + offset, stands_for[units].cumsum()
            for last in np.flatnonzero(_can_end(probabilities) & (totals <= max_size)).tolist():
                options.append(Option(place, units[: last + 1], probabilities[last]))
                members.append(numbered[: last + 1])
                sizes.append(totals[last])
        offset += region.units.size
    probabilities = np.array([option.probability for option in options])
    chosen = sorted(_pack(members, probabilities, np.array(sizes), fdr), key=sizes.__getitem__)
    sets = _with_copies(ensemble, [options[i] for i in chosen])
    return sorted(sets, key=lambda found: -found.shares.mean())


def _nested_sets(statistics: Statistics, region: Region, held: Array) -> list[tuple[Array, Array]]:
    """For each seed: the units in the order that they join, and the probability after each."""
    evidence, held = region.evidence, held.reshape(-1, held.shape[-1])
    n_draws, counts = len(held), held.sum(axis=0) * (evidence.kinds == SIGNAL)
    least = _NEGLIGIBLE * n_draws
    units = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > least)]
    if statistics.hides_correlation and units.size:
        linked = links_as_given(statistics, region.units[units]) >= _PURITY
    else:
        linked = evidence.links(units, units) >= _PURITY
    bits = np.packbits(np.pad(held.T[units], ((0, 0), (0, -n_draws % 64))), axis=1)
    bits = np.ascontiguousarray(bits).view(np.uint64)
    nested = []
    for seed in np.flatnonzero(np.triu(linked) @ counts[units] > n_draws / 2).tolist():
        members = np.arange(seed, units.size)
        covered = np.empty_like(members)
        length = _grow(bits, linked, least, members, covered, np.zeros_like(bits[seed]))
        nested.append((units[members[:length]], covered[:length] / n_draws))
    return nested


def links_as_given(statistics: Statistics, units: Array) -> Array:
    """The `similarities` of these units, as the user would work them out."""
    block = statistics.correlations(statistics.units.columns(units))
    sizes = statistics.units.sizes(units)
    return similarities(normalised(block), sizes, sizes)


def _can_end(probabilities: Array) -> Array:
    doubts = np.arange(probabilities.size) ** 2 * (1 - probabilities[-1])
    return (probabilities > 0.5) & (doubts < _MOST_DOUBT)


@inner_kernel
def _count_new(bits: Array, held: Array) -> Any:
    total = np.int64(0)
    for i in range(bits.size):
        x = bits[i] & ~held[i]
        x -= (x >> np.uint64(1)) & np.uint64(0x5555555555555555)
        x = (x & np.uint64(0x3333333333333333)) + (
            (x >> np.uint64(2)) & np.uint64(0x3333333333333333)
        )
        x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
        x += x >> np.uint64(8)
        x += x >> np.uint64(16)
        total += np.int64((x + (x >> np.uint64(32))) & np.uint64(0x7F))
    return total


@kernel
def _grow(
    bits: Array, linked: Array, least_gain: float, members: Array, covered: Array, held: Array
) -> int:
    """Move to the front of ``members``, after the seed, the one that adds most draws, and so on.

    Returns how many joined. ``covered`` counts the draws that hold one of those so far, and
    ``held`` has a bit for each such draw. Units only change places, so none can join twice.
    """
    length, end, total = 0, members.size, 0
    while True:
        newest = members[length]
        total += _count_new(bits[newest], held)
        for i in range(held.size):
            held[i] |= bits[newest, i]
        covered[length], length = total, length + 1
        best, best_gain, kept = -1, least_gain, length
        for place in range(length, end):
            unit = members[place]
            if linked[newest, unit]:
                gain = _count_new(bits[unit], held)
                if gain > best_gain:
                    best, best_gain = kept, gain
                members[kept], kept = unit, kept + 1
        if best < 0:
            return length
        members[length], members[best], end = members[best], members[length], kept


def _worth(probabilities: Array, sizes: Array) -> Array:
    """Each further column takes a little from a discovery. Up to five can be tried one by one."""
    return probabilities * np.where(sizes <= 5, 1.3, 1.0) / (1 + 0.02 * sizes + (sizes / 40) ** 2)


def _pack(members: list[Array], probabilities: Array, sizes: Array, fdr: float) -> list[int]:
    """The places of the chosen sets. Errors get the lowest price at which they are few enough."""
    best: list[int] = []
    if not members:
        return best
    flat, starts = np.concatenate(members), np.append(0, np.cumsum([m.size for m in members]))
    worth, excess = _worth(probabilities, sizes), 1 - probabilities - fdr

    low, high = -24.0, 20.0
    for step in range(16):
        level = (low + high) / 2 if step else low
        values = worth - 2**level * excess
        order = np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)]
        chosen = np.zeros(values.size, bool)
        _take_disjoint(flat, starts, order, np.zeros(flat.max() + 1, bool), chosen)
        if excess[chosen].sum() > 0:
            low = level
            continue
        high, best = level, np.flatnonzero(chosen).tolist()
        if not step:
            break
    return best


@kernel
def _take_disjoint(flat: Array, starts: Array, order: Array, taken: Array, chosen: Array) -> None:
    """In this ``order``, choose each set of which no unit is taken."""
    for option in order:
        is_free = True
        for i in range(starts[option], starts[option + 1]):
            if taken[flat[i]]:
                is_free = False
                break
        chosen[option] = is_free
        for i in range(starts[option], starts[option + 1] if is_free else 0):
            taken[flat[i]] = True


def _with_copies(ensemble: Ensemble, options: list[Option]) -> list[Found]:
    free = [np.ones(region.units.size, dtype=bool) for region in ensemble.regions]
    for place, units, _ in options:
        free[place][units] = False
    sets = []
    for place, units, _ in options:
        copies = np.flatnonzero(free[place] & _indistinguishable(ensemble, place, units[0]))
        units, free[place][copies] = np.append(units, copies), False
        shares = ensemble.tallies[place].held[:, :, units].any(axis=2).mean(axis=1)
        sets.append(Found(place, units, shares))
    return sets


def _indistinguishable(ensemble: Ensemble, place: int, unit: int) -> Array:
    """The region's units that are as probable as ``unit``, whichever the draws happened to hit."""
    evidence, tally = ensemble.regions[place].evidence, ensemble.tallies[place]
    own, sizes = evidence.starts[unit], np.diff(evidence.starts)
    effect = tally.products[own].trace() / tally.held[:, :, unit].sum()
    squared_z = effect * evidence.gram[own, own] / ensemble.statistics.variance
    links = evidence.links(np.array([unit]), np.arange(sizes.size))[0]
    alike = (sizes * sizes[unit] == 1) & (evidence.kinds == SIGNAL) & (links > NEAR_COPY)
    alike &= evidence.weights > evidence.weights[unit] - 1
    return alike & (squared_z * (1 - links**2) < _SAME_FIT)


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
    for part in slices(blurred.size, _SETS_AT_ONCE):
        places = blurred[part]
        directions = np.array([_direction(statistics, design, sets[i].units[:1]) for i in places])
        for place, row in zip(places, design.correlate(directions)):
            explained = catalogue.sums(
                np.append(row**2, np.zeros(statistics.diagonal.size - row.size))
            )
            copies = np.flatnonzero(~taken & (explained > max(1 - tolerances[place], _PURITY)))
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
        r, unshared = links[echo, stronger], apart[echo, stronger]
        effects = np.array([links[i] @ (sizes * (hosts == i)) for i in stronger]) + r * sizes[echo]
        # The filled entries keep their share of the effect, which a neighbour can predict.
        expected_z = np.maximum(gaps[stronger], gaps[echo]) * effects * r / unshared
        own_z = sizes[echo] * unshared
        # It must be noticeable, and about all there is: the formula is good to a factor of two,
        # and noise adds up to three standard errors.
        explains = (expected_z > 1) & (own_z < 2 * expected_z + 3)
        if explains.any():
            best = np.argmax(r * explains)
            hosts[echo] = stronger[best] if r[best] >= _PURITY else -1
    return hosts
