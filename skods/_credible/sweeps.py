"""One draw: visit windows that cover the region, each given the rest, then draw the scales."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._utils.jit import inlined, inner_kernel
from .._utils.powers import LOG_TWO
from .._utils.typing import Array
from .._utils.vectors import accumulate, assign
from .correction import passes_exact_test
from .evidence import COUNT, DIMENSIONS, END, ENERGY, EVERY_TURN, EXPECTED, FIRST, TURN, Evidence
from .moves import (
    MEMBERS,
    State,
    Work,
    move_fixed_part,
    normal,
    residual_squares,
    squared_effect,
    uniform,
    visit,
)
from .prior import (
    OUTLIER,
    SIGNAL,
    SMALLEST_RIDGE,
    entry_odds,
    largest_ridge,
    log_mean_visibility,
    log_visibility,
)
from .regression import Fit, add, clear

#: New ridges need a new fit, which costs about as much as a sweep.
SWEEPS_PER_RIDGE = 4


class Draws(NamedTuple):
    #: For each draw, which units it holds, and about the logarithm of its posterior probability.
    held: Array
    fitness: Array
    #: Sums over the draws: of the coefficients, of their products between outputs, and of each
    #: kind's totals.
    coefs: Array
    products: Array
    totals: Array


@inner_kernel
def _sync(evidence: Evidence, state: State, work: Work, lo: int, hi: int) -> None:
    for output in range(len(state.coefs)):
        coefs, synced = state.coefs[output], work.synced[output]
        for j in range(lo, hi):
            if coefs[j] != synced[j]:
                accumulate(work.scores[output], synced[j] - coefs[j], evidence.gram[j])
                synced[j] = coefs[j]


@inlined
def _open_window(evidence: Evidence, fit: Fit, state: State, work: Work) -> None:
    starts, lo, hi, q = evidence.starts, fit.window[FIRST], fit.window[END], len(state.coefs)
    first, end = starts[lo], starts[hi]
    for output in range(q):
        products = fit.products[output, : end - first]
        assign(products, work.scores[output, first:end])
        for j in range(first, end):
            if state.coefs[output, j] != 0.0:
                accumulate(products, state.coefs[output, j], evidence.gram[j, first:end])
    clear(fit, evidence.kinds, state.ridges)
    work.counts[MEMBERS] = 0
    singles = (
        log_mean_visibility(state.ridges[SIGNAL], 1.0 * q),
        log_mean_visibility(state.ridges[OUTLIER], 1.0 * q),
    )
    for unit in range(lo, hi):
        size, kind = starts[unit + 1] - starts[unit], evidence.kinds[unit]
        mean = (
            singles[kind]
            if size == 1
            else log_mean_visibility(state.ridges[SIGNAL], 1.0 * size * q)
        )
        work.weights[unit - lo] = evidence.weights[unit] + evidence.discounts[unit] - mean / LOG_TWO
        if state.held[unit]:
            add(fit, unit)
            work.members[work.counts[MEMBERS]] = unit
            work.counts[MEMBERS] += 1


@inner_kernel
def _draw_variance(
    evidence: Evidence, state: State, model: Array, squares: float, chi: float
) -> None:
    """``chi`` is a draw of chi-squared with the evidence's degrees of freedom."""
    starts, gain = evidence.starts, 0.0
    for unit in model:
        dimensions = (starts[unit + 1] - starts[unit]) * len(state.coefs)
        ridge = state.ridges[evidence.kinds[unit]] * math.sqrt(dimensions)
        squares += ridge * squared_effect(state.coefs, starts, unit)
        for _ in range(dimensions):
            chi += normal(state.seed) ** 2
    for unit in model:
        effect = squared_effect(state.coefs, starts, unit)
        gain += log_visibility(effect * chi / squares) - log_visibility(effect / state.variance[0])
    if gain > math.log(uniform(state.seed)):
        state.variance[0] = squares / chi


@inner_kernel
def _draw_ridge(evidence: Evidence, state: State, model: Array, kind: int) -> None:
    """Metropolis steps on its logarithm. The first pass only evaluates where it is."""
    starts, outside, present = evidence.starts, evidence.outside[kind], -math.inf
    reach = 0.0
    for _ in range(5):
        ridge = state.ridges[kind] * math.exp(reach * (2.0 * uniform(state.seed) - 1.0))
        if not SMALLEST_RIDGE <= ridge <= largest_ridge(len(state.coefs)):
            continue
        total, value = outside[DIMENSIONS] + 1.0, -0.5 * ridge * outside[ENERGY]
        if outside[COUNT] > 0.0:
            value -= outside[COUNT] * log_mean_visibility(
                ridge, outside[DIMENSIONS] / outside[COUNT]
            )
        for unit in model:
            if evidence.kinds[unit] == kind:
                dimensions = 1.0 * (starts[unit + 1] - starts[unit]) * len(state.coefs)
                effect = squared_effect(state.coefs, starts, unit) / state.variance[0]
                value -= 0.5 * ridge * math.sqrt(dimensions) * effect
                value -= log_mean_visibility(ridge, dimensions)
                total += dimensions
        value, reach = value + 0.5 * total * math.log(ridge), 5.0 / math.sqrt(total)
        if value - present > math.log(uniform(state.seed)):
            state.ridges[kind], present = ridge, value


@inner_kernel
def _record(evidence: Evidence, state: State, model: Array, draws: Draws, sweep: int) -> float:
    """Returns the model's log prior, with an Occam factor for its effects."""
    starts, coefs, prior, seen = evidence.starts, state.coefs, 0.0, 0.0
    for unit in model:
        kind, dimensions = evidence.kinds[unit], (starts[unit + 1] - starts[unit]) * len(coefs)
        draws.held[sweep, unit], totals = True, draws.totals[kind]
        totals[COUNT], totals[DIMENSIONS] = totals[COUNT] + 1.0, totals[DIMENSIONS] + dimensions
        totals[ENERGY] += (
            math.sqrt(dimensions) * squared_effect(coefs, starts, unit) / state.variance[0]
        )
        for j in range(starts[unit], starts[unit + 1]):
            for output in range(len(coefs)):
                draws.coefs[output, j] += coefs[output, j]
                for other in range(len(coefs)):
                    draws.products[j, output, other] += coefs[output, j] * coefs[other, j]
        count = seen * (kind == SIGNAL) + evidence.outside[kind, COUNT]
        prior += math.log(entry_odds(kind, count, evidence.census))
        prior += LOG_TWO * evidence.weights[unit]
        prior -= 0.5 * dimensions * math.log1p(1.0 / (state.ridges[kind] * math.sqrt(dimensions)))
        seen += kind == SIGNAL
    return prior


def run_sweeps(
    likelihood: Any,
    correction: Any,
    evidence: Evidence,
    windows: Array,
    fit: Fit,
    state: State,
    work: Work,
    chi_squares: Array,
    draws: Draws,
) -> None:
    """Make a draw for each of ``chi_squares``."""
    starts = evidence.starts
    if correction is not None:
        passes_exact_test(likelihood, correction, -math.inf)

    for sweep in range(chi_squares.size):
        for window in windows:
            if window[TURN] == EVERY_TURN or window[TURN] == sweep % 2:
                if len(windows) > 1 or sweep % SWEEPS_PER_RIDGE == 0:
                    fit.window[FIRST], fit.window[END] = window[FIRST], window[END]
                    _open_window(evidence, fit, state, work)
                visit(likelihood, correction, evidence, fit, state, work, window[EXPECTED])
                _sync(evidence, state, work, starts[window[FIRST]], starts[window[END]])
        fitness = 0.0
        if correction is not None:
            if state.fixed.size:
                move_fixed_part(likelihood, correction, state)
            fitness = correction.value[0]

        # With one window, its members are the whole model.
        size = 0 if len(windows) > 1 else work.counts[MEMBERS]
        for unit in range(state.held.size if len(windows) > 1 else 0):
            work.members[size], size = unit, size + state.held[unit]
        model, squares = work.members[:size], residual_squares(evidence, state, work)
        fitness -= 0.5 * squares
        if evidence.degrees:
            squares = max(squares, 1e-9 * evidence.squares)
            fitness = -0.5 * evidence.degrees * math.log(squares)
            _draw_variance(evidence, state, model, squares, chi_squares[sweep])
        for kind in range(2 if (sweep + 1) % SWEEPS_PER_RIDGE == 0 else 0):
            _draw_ridge(evidence, state, model, kind)
        draws.fitness[sweep] = fitness + _record(evidence, state, model, draws, sweep)
