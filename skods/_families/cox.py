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
from .._utils.jit import kernel
from .._utils.powers import LOG_TWO, exp, log2
from .._utils.typing import Array
from .family import Family
from .likelihood import Expansion, Likelihood, likelihood_kernel
from .survival import check_survival, concordance

# The rows of the data: three by sorted row, four by term, two of scratch and the two counts.
_ORDER, _LOG_WEIGHT, _EVENTS, _BEFORE, _AFTER, _PART, _COUNT, _SUMS, _RISKS, _SIZES = range(10)
# The rows of the shares. By sorted row: its share of the risk so far, the rest, and the events
# that it should have had. By term: the weight of the risk set that holds its events. Then scratch.
_JOINS, _STAYS, _EXPECTED, _WITH_EVENTS, _RUNNING, _SPARE = range(6)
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
def _set_shares(data: Array, predictor: Array, shares: Array, gradient: Array) -> None:
    """Only ratios of risks are kept, so no range of the predictor overflows."""
    n_rows, n_terms = int(data[_SIZES, 0]), int(data[_SIZES, 1])
    joins, stays, levels, sums = shares[_JOINS], shares[_STAYS], shares[_RUNNING], shares[_SPARE]
    level = levels[0] = -1e300
    for i in range(n_rows):
        joins[i] = predictor[np.uint32(data[_ORDER, i])] + data[_LOG_WEIGHT, i]
        level = levels[i + 1] = max(level, joins[i])
    for i in range(n_rows):
        joins[i] = exp(max(joins[i] - levels[i + 1], -300.0))
    total = sums[0] = 0.0
    for i in range(n_rows):
        if levels[i + 1] > levels[i]:
            total *= math.exp(levels[i] - levels[i + 1])
        stays[i], total = total, total + joins[i]
        sums[i + 1] = total
    for i in range(n_rows):
        joins[i], stays[i] = joins[i] / sums[i + 1], stays[i] / sums[i + 1]
    for t in range(n_terms):
        before, after, part = (
            np.uint32(data[_BEFORE, t]),
            np.uint32(data[_AFTER, t]),
            data[_PART, t],
        )
        ratio = 0.0
        if part < 1.0:
            ratio = sums[before] / sums[after] * math.exp(levels[before] - levels[after])
        shares[_WITH_EVENTS, t] = part / (part + (1.0 - part) * ratio)
    for t in range(n_terms):
        sums[t] = 1.0
    _share_out(data, shares, sums, shares[_EXPECTED])
    for i in range(n_rows):
        gradient[np.uint32(data[_ORDER, i])] = data[_EVENTS, i] - shares[_EXPECTED, i]


@kernel
def _term_means(data: Array, shares: Array, vectors: Array, out: Array) -> None:
    """The mean of each of the ``vectors`` under each term."""
    joins, stays, means, order = shares[_JOINS], shares[_STAYS], shares[_RUNNING], data[_ORDER]
    for row in range(len(vectors)):
        mean = means[0] = 0.0
        for i in range(int(data[_SIZES, 0])):
            mean = means[i + 1] = stays[i] * mean + joins[i] * vectors[row, np.uint32(order[i])]
        for t in range(int(data[_SIZES, 1])):
            fewer, whole = means[np.uint32(data[_BEFORE, t])], means[np.uint32(data[_AFTER, t])]
            out[row, t] = fewer + shares[_WITH_EVENTS, t] * (whole - fewer)


@kernel
def _share_out(data: Array, shares: Array, amounts: Array, out: Array) -> None:
    """Split each term's amount, times its count, among the sorted rows by their risks."""
    joins, stays, due, n_rows = (
        shares[_JOINS],
        shares[_STAYS],
        shares[_RUNNING],
        int(data[_SIZES, 0]),
    )
    for i in range(n_rows + 1):
        due[i] = 0.0
    for t in range(int(data[_SIZES, 1])):
        amount = data[_COUNT, t] * amounts[t]
        due[np.uint32(data[_BEFORE, t])] += amount * (1.0 - shares[_WITH_EVENTS, t])
        due[np.uint32(data[_AFTER, t])] += amount * shares[_WITH_EVENTS, t]
    carried = due[n_rows]
    for i in range(n_rows - 1, -1, -1):
        out[i], carried = joins[i] * carried, stays[i] * carried + due[i]


@kernel
def _curve(data: Array, shares: Array, vectors: Array, out: Array) -> None:
    """H times each of the ``vectors``, on the rows that are ever at risk."""
    spare = shares[_SPARE : _SPARE + 1]
    for row in range(len(vectors)):
        _term_means(data, shares, vectors[row : row + 1], spare)
        _share_out(data, shares, spare[0], spare[0])
        for i in range(int(data[_SIZES, 0])):
            j = np.uint32(data[_ORDER, i])
            out[row, j] = shares[_EXPECTED, i] * vectors[row, j] - spare[0, i]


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


class _PartialLikelihood(Likelihood):
    kernel, has_row_skews = _log_likelihood, True

    def __init__(self, target: Array, weights: Array) -> None:
        super().__init__(weights)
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

    def value(self, predictors: Array) -> float:
        """That of a perfect fit is taken as zero."""
        return float(_log_likelihood.entry(self.data, np.ascontiguousarray(predictors)))

    def expand(self, predictors: Array) -> Expansion:
        return _Expansion(self, predictors[0])


class _Expansion(Expansion):
    """Each term is a distribution over rows, and H sums their covariances."""

    def __init__(self, risk_sets: _PartialLikelihood, predictor: Array) -> None:
        self.risk_sets, self.gradient = risk_sets, np.zeros((1, predictor.size))
        self.shares = np.zeros((_SPARE + 1, risk_sets.data.shape[1]))
        _set_shares(risk_sets.data, np.ascontiguousarray(predictor), self.shares, self.gradient[0])

    def _unsorted(self, values: Array) -> Array:
        vector = np.zeros(self.gradient.size)
        vector[self.risk_sets.order] = values[: self.risk_sets.order.size]
        return vector

    def _means(self, vectors: Array) -> Array:
        means = np.empty((len(vectors), self.risk_sets.count.size))
        _term_means(self.risk_sets.data, self.shares, np.ascontiguousarray(vectors), means)
        return means

    def diagonal(self) -> Array:
        """A row's squared chances are shared out as its chances are, with squared ratios."""
        squares, part = self.shares**2, self.risk_sets.part
        with_events = self.shares[_WITH_EVENTS, : part.size]
        without = (1 - with_events) ** 2 * (1 + part) / np.where(part < 1, 1 - part, 1.0)
        amounts = without + with_events**2
        squares[_WITH_EVENTS, : part.size] /= amounts
        _share_out(self.risk_sets.data, squares, amounts, squares[_EXPECTED])
        return self._unsorted(np.maximum(self.shares[_EXPECTED] - squares[_EXPECTED], 0.0))[None]

    def row_variances(self, mixing: Array) -> Array:
        """They leave out what the changing risk sets absorb, so they err on the large side."""
        return self._unsorted(self.shares[_EXPECTED])

    def row_skews(self, direction: Array) -> Array:
        return self._unsorted(self.shares[_EXPECTED]) * direction[0] ** 3

    def times(self, vectors: Array) -> Array:
        images = np.zeros(vectors.shape)
        rows = np.ascontiguousarray(vectors.reshape(-1, self.gradient.size))
        _curve(self.risk_sets.data, self.shares, rows, images.reshape(rows.shape))
        return images

    def products(self, block: Array) -> Array:
        block = block[:, :]  # risk sets need all rows at once
        rooted = block * np.sqrt(self._unsorted(self.shares[_EXPECTED]))
        means = self._means(block) * np.sqrt(self.risk_sets.count)
        return rooted @ rooted.T - means @ means.T

    def bending(self, block: Array, direction: Array, convex: bool) -> Array:
        means, weighted = self._means(block), block * direction
        shifts = self._means(weighted)
        shifts -= means * self._means(direction)
        means *= self.risk_sets.count
        crossed = means @ shifts.T
        np.multiply(block, self.times(direction), out=weighted)
        matrix = weighted @ block.T - crossed - crossed.T
        if not convex or not np.isfinite(matrix).all():
            return matrix
        sizes, vectors = np.linalg.eigh(matrix)
        return (vectors * np.minimum(sizes, 0.0)) @ vectors.T


class Cox(Family):
    name, effect = "cox", "hazard_ratio"
    has_baseline = True

    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, None]:
        """Two columns: the time, and 1 for an event."""
        target = check_survival(y, n_rows)
        if not target[weights > 0, 1].any():
            raise ValueError("family='cox' needs an event, but y has no events: all are censored.")
        return target, None

    def likelihood(self, target: Array, weights: Array) -> Likelihood:
        return _PartialLikelihood(target, weights)

    def strata(self, target: Array) -> Array:
        return target[:, 1]

    def can_judge(self, target: Array, train: Array) -> Array:
        return np.full(train.size, target[train, 1].any())

    def ruinous_deviance(self, target: Array, shares: Array) -> float:
        """One for each event, which is as much as a strong model gains over none."""
        return float(shares @ target[:, 1])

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
