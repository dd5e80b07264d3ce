"""The sampler: empty a slot, and refill it from its exact conditional distribution."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._utils.jit import inner_kernel, kernel
from .._utils.powers import exp2, log2
from .._utils.typing import Array
from .._utils.vectors import dot
from .evidence import LARGEST_RIDGE, SMALLEST_RIDGE, Evidence
from .sweep import Fit, add, clear, place_of, remove

#: Each sweep takes one uniform number for each slot, and this many for the ridges.
EXTRA_UNIFORMS = 8
# New ridges need a new fit, which costs about as much as a sweep.
_SWEEPS_PER_RIDGE = 6
_OVERFLOW = 900.0


class State(NamedTuple):
    #: The unit in each slot, or -1.
    slots: Array
    #: The ridge of signals and that of outliers.
    ridges: Array
    #: How many of each kind are in slots.
    counts: Array
    #: Each unit's prior weight, or 0 while it is in a slot.
    vacant: Array
    #: Each unit's odds of filling the empty slot, up to a factor for its kind.
    odds: Array
    #: Room for a Cholesky factor with one more row, and for one number per unit.
    factor: Array
    exponents: Array

    @classmethod
    def of(cls, evidence: Evidence, slots: Array, ridges: Array, capacity: int) -> State:
        size = evidence.weights.size
        vacant = np.where(np.isin(np.arange(size), slots), 0.0, evidence.weights)
        kinds = slots[slots >= 0] >= evidence.n_signals
        counts = np.bincount(kinds, minlength=2).astype(np.int64)
        factor = np.zeros((capacity + 1, capacity + 1))
        return cls(slots, ridges, counts, vacant, np.zeros(size), factor, np.zeros(size))


@inner_kernel
def _cholesky_row(factor: Array, i: int, floor: float) -> float:
    """Turn row ``i`` of a matrix into that of its factor. Returns the squared pivot."""
    row = factor[i]
    for j in range(i):
        row[j] = (row[j] - dot(row[:j], factor[j])) / factor[j, j]
    pivot = max(row[i] - dot(row[:i], row), floor)
    row[i] = math.sqrt(pivot)
    return pivot


@inner_kernel
def _weigh_columns(fit: Fit, state: State, degrees: float, leaving: int) -> None:
    """Bayes factors as ``odds * 2 ** exponents``, as if column ``leaving`` had been removed."""
    row, left, coef = fit.ridge, 0.0, 0.0
    if leaving >= 0:
        place = place_of(fit, leaving)
        row, left, coef = fit.loadings[place], 1.0 / fit.inverse[place, place], fit.coef[place]
    scale, pull = 1.0 / (fit.squares[0] + coef * coef * left), coef * left
    schur, products, ridge = fit.schur[0], fit.products, fit.ridge
    odds, exponents = state.odds, state.exponents
    for j in range(odds.size):
        inverse = 1.0 / max(schur[j] + left * row[j] * row[j], ridge[j])
        product = products[j] + pull * row[j]
        odds[j] = math.sqrt(ridge[j] * inverse)
        exponents[j] = max(1.0 - product * product * inverse * scale, 1e-15)
    for j in range(odds.size):
        exponents[j] = -0.5 * degrees * log2(exponents[j])


@inner_kernel
def _weigh_groups(fit: Fit, state: State, degrees: float, starts: Array) -> None:
    """The same for units of any size, with none leaving."""
    factor = state.factor
    for unit in range(state.odds.size):
        lo, size, odds = starts[unit], starts[unit + 1] - starts[unit], 0.0
        state.odds[unit] = state.exponents[unit] = 0.0
        if fit.size[0] + size > fit.active.size:
            continue
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] = fit.schur[i - j, lo + j]
            odds += log2(fit.ridge[lo] / _cholesky_row(factor, i, fit.ridge[lo]))
            factor[size, i] = fit.products[lo + i]
        factor[size, size] = fit.squares[0]
        squares = _cholesky_row(factor, size, 1e-15 * fit.squares[0])
        state.odds[unit] = 1.0
        state.exponents[unit] = 0.5 * (odds - degrees * log2(squares / fit.squares[0]))


@inner_kernel
def _total_odds(state: State, n_signals: int) -> tuple[float, float, float]:
    """Finish the odds. Returns that of an empty slot, and their sums over each kind."""
    odds, exponents, vacant = state.odds, state.exponents, state.vacant
    huge, shift = 0, 0.0
    for j in range(odds.size):
        huge += exponents[j] > _OVERFLOW
    for j in range(odds.size if huge else 0):
        shift = max(shift, exponents[j] if vacant[j] > 0.0 else 0.0)
    for j in range(odds.size):
        odds[j] *= vacant[j] * exp2(min(max(exponents[j] - shift, -300.0), _OVERFLOW))
    signals = outliers = 0.0
    for j in range(n_signals):
        signals += odds[j]
    for j in range(n_signals, odds.size):
        outliers += odds[j]
    return 2.0**-shift, signals, outliers


@inner_kernel
def _draw(evidence: Evidence, state: State, totals: tuple[float, float, float], u: float) -> int:
    counts = state.counts
    empty = totals[0] * (state.slots.size - counts[0] - counts[1])
    for_signal, for_outlier = evidence.prior[0, counts[0]], evidence.prior[1, counts[1]]
    u = u * (empty + for_signal * totals[1] + for_outlier * totals[2]) - empty
    if u < 0.0:
        return -1
    lo, hi, chosen = 0, evidence.n_signals, -1
    if u < for_signal * totals[1]:
        u /= for_signal
    else:
        lo, hi, u = hi, state.odds.size, (u - for_signal * totals[1]) / for_outlier
    for unit in range(lo, hi):
        if state.odds[unit] > 0.0:
            chosen, u = unit, u - state.odds[unit]
            if u < 0.0:
                break
    return chosen


@inner_kernel
def _log_posterior(evidence: Evidence, fit: Fit, state: State) -> float:
    """That of the logarithms of the ridges, given the active columns."""
    k, factor, ridges = fit.size[0], state.factor, state.ridges
    first_outlier = evidence.starts[evidence.n_signals]
    total = math.log(ridges[0] * ridges[1])
    for i in range(k):
        j = fit.active[i]
        ridge = ridges[int(j >= first_outlier)]
        for other in range(i + 1):
            factor[i, other] = evidence.gram[j, fit.active[other]]
        factor[i, i] += ridge
        total += math.log(ridge / _cholesky_row(factor, i, ridge))
        factor[k, i] = evidence.b[j]
    factor[k, k] = evidence.total
    squares = _cholesky_row(factor, k, 1e-15 * evidence.total)
    return 0.5 * (total - evidence.degrees * math.log(squares / evidence.total))


@inner_kernel
def _move_ridges(evidence: Evidence, fit: Fit, state: State, uniforms: Array) -> None:
    """Metropolis steps."""
    present = _log_posterior(evidence, fit, state)
    for move in range(EXTRA_UNIFORMS // 2):
        kind = move % 2
        ridge, reach = state.ridges[kind], 5.0 / math.sqrt(state.counts[kind] + 1.0)
        state.ridges[kind] *= math.exp(reach * (2.0 * uniforms[2 * move] - 1.0))
        proposed = -math.inf
        if SMALLEST_RIDGE <= state.ridges[kind] <= LARGEST_RIDGE:
            proposed = _log_posterior(evidence, fit, state)
        if uniforms[2 * move + 1] < math.exp(min(proposed - present, 0.0)):
            present = proposed
        else:
            state.ridges[kind] = ridge


@kernel
def run_sweeps(
    evidence: Evidence, fit: Fit, state: State, uniforms: Array, draws: Array, coef_sums: Array
) -> None:
    """Visit every slot once for each row of ``draws``, and store the slots there."""
    gram, starts, slots, n_signals = evidence.gram, evidence.starts, state.slots, evidence.n_signals
    single = len(fit.schur) == 1
    totals = (1.0, 0.0, 0.0)
    for sweep in range(len(draws)):
        if sweep % _SWEEPS_PER_RIDGE == 0:
            if sweep > 0:
                _move_ridges(evidence, fit, state, uniforms[sweep, slots.size :])
            for j in range(fit.ridge.size):
                fit.ridge[j] = state.ridges[int(j >= starts[n_signals])]
            clear(fit, gram, evidence.b, evidence.total)
            for unit in slots:
                for j in range(starts[unit], starts[unit + 1] if unit >= 0 else 0):
                    add(fit, gram, j)

        weighed = False  # whether the odds are those of the model as it stands
        for slot in range(slots.size):
            old = slots[slot]
            if old >= 0:
                state.counts[int(old >= n_signals)] -= 1
                state.vacant[old] = evidence.weights[old]
                # A single column usually returns, so it is only removed if it does not.
                for j in range(starts[old], 0 if single else starts[old + 1]):
                    remove(fit, j)
            if old >= 0 or not weighed:
                if single:
                    _weigh_columns(fit, state, evidence.degrees, old)
                else:
                    _weigh_groups(fit, state, evidence.degrees, starts)
                totals = _total_odds(state, n_signals)
            new = slots[slot] = _draw(evidence, state, totals, uniforms[sweep, slot])
            if single and old >= 0 and new != old:
                remove(fit, old)
            if new >= 0:
                state.counts[int(new >= n_signals)] += 1
                state.vacant[new] = 0.0
                for j in range(starts[new], 0 if single and new == old else starts[new + 1]):
                    add(fit, gram, j)
            weighed = new < 0
            draws[sweep, slot] = new
        for s in range(fit.size[0]):
            coef_sums[fit.active[s]] += fit.coef[s]
