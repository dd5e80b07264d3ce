"""Survival times, by Cox's partial likelihood with Efron's ties.

Rows are sorted from the latest time to the earliest, with the censored first among ties, so every
risk set is a run from the start. With d events at one time, Efron's rule has d *terms*. Each
counts the rows before those events whole, and a part of the events themselves.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .._design import Rows
from .._design.rows import check_sample_weight
from .._storage import ALL
from .._utils.jit import kernel
from .._utils.powers import exp, log2
from .._utils.typing import Array
from .coupled_likelihood import CoupledExact, CoupledFamily, Expansion
from .family import LOG_TWO, likelihood_kernel
from .survival import check_survival, concordance

# The rows of the data: three by sorted row, four by term, two of scratch and the two counts.
_ORDER, _LOG_WEIGHT, _EVENTS, _BEFORE, _AFTER, _PART, _COUNT, _SUMS, _RISKS, _SIZES = range(10)
# Beyond this many terms at one time, a Gauss rule with few nodes sums them to rounding error.
_LISTED, _NODES = 32, 10


@likelihood_kernel
def _log_likelihood(data: Array, predictors: Array) -> float:
    n_rows, n_terms = int(data[_SIZES, 0]), int(data[_SIZES, 1])
    predictor, sums, risks = predictors[0], data[_SUMS], data[_RISKS]
    before, after, part, count = data[_BEFORE], data[_AFTER], data[_PART], data[_COUNT]
    value, top, first = 0.0, -math.inf, -math.inf
    for i in range(n_rows):
        x = predictor[np.uint32(data[_ORDER, i])]
        value += data[_EVENTS, i] * x
        risks[i] = x + data[_LOG_WEIGHT, i]
        top = max(top, risks[i])
    for i in range(int(after[0])):
        first = max(first, risks[i])

    if top - first > 300.0:  # one scale would not do for all risk sets
        sums[0] = -math.inf
        for i in range(n_rows):
            sums[i + 1] = max(sums[i], risks[i]) + math.log1p(math.exp(-abs(sums[i] - risks[i])))
        for t in range(n_terms):
            fewer, whole = sums[np.uint32(before[t])], sums[np.uint32(after[t])]
            share = part[t] + (1.0 - part[t]) * math.exp(fewer - whole)
            value -= count[t] * (whole + math.log(share))
        return value

    for i in range(n_rows):
        risks[i] = exp(max(risks[i] - top, -600.0))
    total = sums[0] = 0.0
    for i in range(n_rows):
        total += risks[i]
        sums[i + 1] = total
    for t in range(n_terms):
        fewer, whole = sums[np.uint32(before[t])], sums[np.uint32(after[t])]
        risks[t] = fewer + part[t] * (whole - fewer)
    for t in range(n_terms):
        value -= count[t] * (top + LOG_TWO * log2(risks[t]))
    return value


@kernel
def _running_means(joins: Array, stays: Array, values: Array, out: Array) -> None:
    """Row i of ``out`` is the mean of the first i rows of ``values``, weighted by their risks."""
    for i in range(joins.size):
        for j in range(values.shape[1]):
            out[i + 1, j] = stays[i] * out[i, j] + joins[i] * values[i, j]


@kernel
def _share_out(joins: Array, stays: Array, amounts: Array, out: Array) -> None:
    """The transpose of `_running_means`. It uses up ``amounts``."""
    for i in range(joins.size - 1, -1, -1):
        for j in range(out.shape[1]):
            out[i, j] = joins[i] * amounts[i + 1, j]
            amounts[i, j] += stays[i] * amounts[i + 1, j]


def _efron_terms(events: Array) -> tuple[Array, Array, Array]:
    """For the total weight of events at each time: every term's time, part and count.

    A fraction of an event is a last term that counts for that fraction.
    """
    whole = np.floor(events)
    listed, rest = np.minimum(whole, _LISTED).astype(np.int64), events - whole
    times = np.arange(events.size).repeat(listed)
    places = 1.0 + np.arange(times.size) - (listed.cumsum() - listed)[times]
    partial = np.flatnonzero(rest)
    pieces = [(times, places, np.ones(times.size)), (partial, 0.0 * partial, rest[partial])]
    for time in np.flatnonzero(whole > _LISTED).tolist():
        # Each run is as far from the logarithm's pole as it is long.
        done = float(_LISTED)
        while done < whole[time]:
            length = min(done, whole[time] - done)
            nodes, counts = _gauss_rule(length)
            pieces.append((np.full(nodes.size, time), done + (length + 1) / 2 + nodes, counts))
            done += length
    times, places, counts = map(np.concatenate, zip(*pieces))
    order = times.argsort(kind="stable")
    return times[order], ((rest[times] + places) / events[times])[order], counts[order]


def _gauss_rule(length: float) -> tuple[Array, Array]:
    """Nodes around the middle, and weights, for a sum over so many consecutive integers."""
    k = np.arange(1, min(length, _NODES))
    couplings = k * np.sqrt((length**2 - k**2) / (16 * k**2 - 4))
    nodes, vectors = np.linalg.eigh(np.diag(couplings, -1))
    return nodes, length * vectors[0] ** 2


class _Exact(CoupledExact):
    kernel = _log_likelihood

    def __init__(self, target: Array, weights: Array) -> None:
        time, event = target.T
        earliest = time[event * weights > 0].min(initial=np.inf)
        order = np.flatnonzero((weights > 0) & (time >= earliest))
        self.order = order = order[np.lexsort((event[order], -time[order]))]
        self.log_weights, self.events = np.log(weights[order]), (weights * event)[order]
        places = np.flatnonzero(self.events)
        _, starts, sizes = np.unique(-time[order[places]], return_index=True, return_counts=True)
        totals = np.add.reduceat(self.events[places], starts) if places.size else np.empty(0)
        times, self.part, self.count = _efron_terms(totals)
        #: How many rows come before each term's events, and how many with them.
        self.before, self.after = places[starts][times], (places[starts] + sizes)[times]

        rows = order, self.log_weights, self.events, self.before, self.after, self.part, self.count
        self.data = np.zeros((_SIZES + 1, max(order.size, times.size) + 2))
        for row, values in zip(self.data, rows):
            row[: values.size] = values
        self.data[_SIZES, :2] = order.size, times.size

    def expand(self, predictors: Array) -> Expansion:
        return _Expansion(self, predictors[0])


class _Expansion(Expansion):
    """Each term is a distribution over rows, and H sums their covariances.

    Only ratios of risks are kept, so no range of the predictor overflows.
    """

    def __init__(self, exact: _Exact, predictor: Array) -> None:
        self.exact, self.n_rows, self.count = exact, predictor.size, exact.count[:, None]
        risks = predictor[exact.order] + exact.log_weights
        sums = np.logaddexp.accumulate(np.concatenate([[-np.inf], risks - risks.max()]))
        self.joins = np.exp(risks - risks.max() - sums[1:])
        self.stays = np.exp(sums[:-1] - sums[1:])
        self.ratio = np.exp(sums[exact.before] - sums[exact.after])
        self.size = exact.part + (1 - exact.part) * self.ratio
        #: A term mixes the risk sets with its events and without them, in this proportion.
        self.with_events = (exact.part / self.size)[:, None]
        #: The number of events that each sorted row should have had.
        self.expected = self._to_rows(self.count)
        self.gradient = self._unsorted(exact.events[:, None] - self.expected)

    def _sorted(self, vectors: Array) -> Array:
        return np.ascontiguousarray(vectors.T[self.exact.order])

    def _unsorted(self, values: Array) -> Array:
        vectors = np.zeros((values.shape[1], self.n_rows))
        vectors[:, self.exact.order] = values.T
        return vectors

    def _means(self, values: Array) -> Array:
        """The mean of each column of sorted ``values``, under each term."""
        running = np.zeros((len(values) + 1, values.shape[1]))
        _running_means(self.joins, self.stays, values, running)
        fewer = running[self.exact.before]
        return fewer + self.with_events * (running[self.exact.after] - fewer)

    def _to_rows(self, amounts: Array) -> Array:
        """The transpose of `_means`."""
        whole = self.with_events * amounts
        return self._shared(self.joins, self.stays, amounts - whole, whole)

    def _shared(self, joins: Array, stays: Array, fewer: Array, whole: Array) -> Array:
        exact, out = self.exact, np.empty((joins.size, whole.shape[1]))
        amounts = np.empty((joins.size + 1, whole.shape[1]))
        for j, column in enumerate(amounts.T):
            column[:] = np.bincount(exact.before, fewer[:, j], column.size)
            column += np.bincount(exact.after, whole[:, j], column.size)
        _share_out(joins, stays, amounts, out)
        return out

    def diagonal(self) -> Array:
        fewer = self.count * ((1 - self.exact.part**2) * (self.ratio / self.size) ** 2)[:, None]
        squares = self._shared(
            self.joins**2, self.stays**2, fewer, self.count * self.with_events**2
        )
        return self._unsorted(np.maximum(self.expected - squares, 0.0))

    def row_variances(self, mixing: Array) -> Array:
        """They leave out what the changing risk sets absorb, so they err on the large side."""
        return self._unsorted(self.expected)[0]

    def _times(self, values: Array) -> Array:
        return self.expected * values - self._to_rows(self.count * self._means(values))

    def times(self, vectors: Array) -> Array:
        return self._unsorted(self._times(self._sorted(vectors[:, 0])))[:, None]

    def products(self, block: Array, mixing: Array) -> Array:
        values = self._sorted(block)
        rooted, means = values * np.sqrt(self.expected), self._means(values) * np.sqrt(self.count)
        return rooted.T @ rooted - means.T @ means

    def bending(self, block: Array, mixing: Array, direction: Array, convex: bool) -> Array:
        values, along = self._sorted(block), self._sorted(direction)
        masses, means = self._times(along), self._means(values)
        shifts = self._means(values * along) - means * self._means(along)
        crossed = (self.count * means).T @ shifts
        matrix = (masses * values).T @ values - crossed - crossed.T
        if not convex or not np.isfinite(matrix).all():
            return matrix
        sizes, vectors = np.linalg.eigh(matrix)
        return (vectors * np.minimum(sizes, 0.0)) @ vectors.T


class Cox(CoupledFamily):
    name, effect = "cox", "hazard_ratio"
    has_baseline = has_known_dispersion = True

    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, None]:
        """Two columns: the time, and 1 for an event."""
        target = check_survival(y, n_rows)
        if not target[weights > 0, 1].any():
            raise ValueError("family='cox' needs an event, but y has no events: all are censored.")
        return target, None

    def exact(self, target: Array, weights: Array, rows: Array | slice = ALL) -> CoupledExact:
        return _Exact(target[rows], weights)

    def strata(self, target: Array) -> Array:
        return target[:, 1]

    def predict(self, predictor: Array) -> Array:
        return predictor

    def score(self, y: Any, predicted: Array, sample_weight: Any) -> float:
        weights = check_sample_weight(sample_weight, predicted.size).weights
        return concordance(check_survival(y, predicted.size), predicted, weights)

    def baseline(self, target: Array, rows: Rows, predictor: Array) -> tuple[Array, Array]:
        """Breslow's estimate."""
        used = np.flatnonzero(rows.weights)
        used = used[np.argsort(target[used, 0])]
        (time, event), weights = target[used].T, rows.weights[used]
        times, starts = np.unique(time, return_index=True)
        at_risk = np.logaddexp.accumulate((predictor[used] + np.log(weights))[::-1])[::-1]
        with np.errstate(divide="ignore"):
            events = np.log(np.add.reduceat(weights * event, starts))
        return times, np.logaddexp.accumulate(events - at_risk[starts])

    def draw(
        self, predictor: Array, rng: np.random.Generator, censoring: float | None = None
    ) -> Array:
        """By default, the mean of ``predictor`` is the log odds of an event being seen."""
        share = expit(-predictor.mean()) if censoring is None else censoring
        times, limits = rng.exponential(size=(2, predictor.size))
        predictor = np.clip(predictor - predictor.mean(), -300, 300)
        times *= np.exp(-predictor)
        if share > 0:
            level = brentq(lambda x: expit(x - predictor).mean() - share, -1100, 1100)
            limits *= math.exp(-level)
        seen = (times <= limits) | (share <= 0)
        return np.column_stack([np.where(seen, times, limits), seen])

    def noise_level(self, intercept: float) -> float:
        return float(expit(intercept) ** -0.5)

    def latent_variance(self, intercept: float) -> float:
        return math.pi**2 / 6
