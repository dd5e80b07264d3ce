"""The sampler's moves within one window.

A move takes a unit, or none, out of the model, and puts one, or none, back by the exact odds under
the quadratic and a normal prior. The other coefficients follow along their regression. A Metropolis
test then allows for the rest of the prior, and for a family's exact likelihood.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._utils.jit import inlined, inner_kernel
from .._utils.powers import LOG_TWO, exp2
from .._utils.typing import Array
from .correction import passes_exact_test, push
from .evidence import COUNT, END, FIRST, Evidence
from .prior import OUTLIER, SIGNAL, entry_odds, log_repulsion, log_visibility
from .regression import Fit, add, factorise, remove, weigh

_OVERFLOW = 900.0
#: The places in `Work.counts`, after those of the two kinds: the columns of the whole model, the
#: units of it that are in the window, and how often a signal found no room.
COLUMNS, MEMBERS, BLOCKED = 2, 3, 4


class State(NamedTuple):
    """Where a chain is."""

    held: Array
    coefs: Array
    #: A family's fixed part, from where it is at the centre.
    fixed: Array
    #: The noise's variance, as an array of one, and the ridge of each kind.
    variance: Array
    ridges: Array
    seed: Array


class Work(NamedTuple):
    counts: Array
    #: The window's units that are in the model.
    members: Array
    #: The coefficients as proposed, and as they were when the scores were last updated.
    trial: Array
    synced: Array
    scores: Array
    #: For the window's units: the binary log of their weights in proposals, and their odds.
    weights: Array
    odds: Array


@inner_kernel
def uniform(seed: Array) -> float:
    """SplitMix64, in (0, 1)."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    x = seed[0]
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner_kernel
def normal(seed: Array) -> float:
    return math.sqrt(-2.0 * math.log(uniform(seed))) * math.cos(2 * math.pi * uniform(seed))


@inner_kernel
def squared_effect(coefs: Array, starts: Array, unit: int) -> float:
    total = 0.0
    for output in range(len(coefs)):
        for j in range(starts[unit], starts[unit + 1]):
            total += coefs[output, j] * coefs[output, j]
    return total


@inner_kernel
def _repulsion(gram: Array, starts: Array, kinds: Array, held: Array, unit: int) -> float:
    total = 0.0
    for other in range(held.size if kinds[unit] == SIGNAL else 0):
        if held[other] and kinds[other] == SIGNAL:
            squares = 0.0
            for i in range(starts[unit], starts[unit + 1]):
                for j in range(starts[other], starts[other + 1]):
                    squares += gram[i, j] * gram[i, j] / (gram[i, i] * gram[j, j] + 1e-300)
            # This is 1 for a group and its own member, which together would be singular.
            size = min(starts[unit + 1] - starts[unit], starts[other + 1] - starts[other])
            total += log_repulsion(squares / size)
    return total


@inner_kernel
def _judge(
    likelihood: Any,
    correction: Any,
    evidence: Evidence,
    state: State,
    work: Work,
    old: int,
    new: int,
) -> bool:
    """Adopt the trial coefficients, in which ``new`` replaces ``old``, or undo them."""
    starts, coefs, trial, n = evidence.starts, state.coefs, work.trial, work.counts[MEMBERS]
    touched, scale = work.members[: n + 2], 1.0 / state.variance[0]
    touched[n], touched[n + 1] = old, new
    gain = discount = 0.0
    for place in range(n + 2):
        unit = touched[place]
        if unit >= 0 and place != n:
            gain += log_visibility(scale * squared_effect(trial, starts, unit))
        if unit >= 0 and place != n + 1:
            gain -= log_visibility(scale * squared_effect(coefs, starts, unit))
        if unit >= 0 and place >= n:
            sign = 1.0 if place > n else -1.0
            gain += sign * _repulsion(evidence.gram, starts, evidence.kinds, state.held, unit)
            discount += sign * LOG_TWO * evidence.discounts[unit]
    accepted = gain > math.log(uniform(state.seed))
    if correction is not None and accepted:
        for unit in touched[: n + 1 + (new != old)]:
            for j in range(starts[unit], starts[unit + 1] if unit >= 0 else 0):
                for output in range(len(coefs)):
                    push(correction, j, output, trial[output, j] - coefs[output, j])
        threshold = discount + math.log(uniform(state.seed))
        accepted = passes_exact_test(likelihood, correction, threshold)
    source, target = (trial, coefs) if accepted else (coefs, trial)
    for unit in touched:
        for j in range(starts[unit], starts[unit + 1] if unit >= 0 else 0):
            for output in range(len(coefs)):
                target[output, j] = source[output, j]
    return accepted


@inner_kernel
def _set_coefficient(fit: Fit, trial: Array, first: int, j: int, value: float) -> None:
    """For an inactive column, in one output. The active ones make up for it as best they can."""
    change, trial[j] = value - trial[j], value
    for s in range(fit.size[0]):
        trial[first + fit.active[s]] -= change * fit.loadings[s, j - first]


@inner_kernel
def _propose_swap(fit: Fit, starts: Array, state: State, work: Work, old: int, new: int) -> None:
    first, factor = starts[fit.window[FIRST]], fit.factor
    lo, size = starts[new], starts[new + 1] - starts[new] if new >= 0 else 0
    factorise(fit, lo - first, size)
    for output in range(len(work.trial)):
        trial, whitened = work.trial[output], fit.whitened[output]
        for j in range(starts[old], starts[old + 1] if old >= 0 else 0):
            _set_coefficient(fit, trial, first, j, 0.0)
        for i in range(size - 1, -1, -1):
            value = whitened[i] + math.sqrt(state.variance[0]) * normal(state.seed)
            for j in range(i + 1, size):
                value -= factor[j, i] * trial[lo + j]
            _set_coefficient(fit, trial, first, lo + i, value / factor[i, i])


@inner_kernel
def _propose_effect(fit: Fit, first: int, state: State, work: Work, place: int) -> None:
    """Draw an active column's coefficient again."""
    spreads = fit.inverse[place]
    for output in range(len(work.trial)):
        trial, error = work.trial[output], math.sqrt(state.variance[0] * spreads[place])
        value = fit.coef[place, output] + error * normal(state.seed)
        change = (value - trial[first + fit.active[place]]) / spreads[place]
        for s in range(fit.size[0]):
            trial[first + fit.active[s]] += change * spreads[s]


@inner_kernel
def _set_odds(fit: Fit, evidence: Evidence, state: State, work: Work) -> tuple[float, float]:
    """Returns the odds of adding none and their sum over the units, on a common scale."""
    lo, hi = fit.window[FIRST], fit.window[END]
    odds, kinds, held = work.odds[: hi - lo], evidence.kinds[lo:hi], state.held[lo:hi]
    gains, costs, weights = fit.gains, fit.costs, work.weights
    scale, huge, shift, total = 0.5 / (LOG_TWO * state.variance[0]), 0, 0.0, 0.0
    for j in range(odds.size):
        odds[j] = -1e300 if held[j] else scale * gains[j] - costs[j] + weights[j]
        huge += odds[j] > _OVERFLOW
    for j in range(odds.size if huge else 0):
        shift = max(shift, odds[j])
    counts, outside, census = work.counts, evidence.outside, evidence.census
    # As plain constants, the kinds would each compile a copy of the callee.
    signal = entry_odds(np.int64(SIGNAL), counts[SIGNAL] + outside[SIGNAL, COUNT], census)
    outlier = entry_odds(np.int64(OUTLIER), counts[OUTLIER] + outside[OUTLIER, COUNT], census)
    for j in range(odds.size):
        rate = 0.0 if held[j] else signal if kinds[j] == SIGNAL else outlier
        odds[j] = rate * exp2(max(odds[j] - shift, -300.0))
        total += odds[j]
    return 2.0**-shift, total


@inner_kernel
def _draw(odds: Array, target: float) -> int:
    """The place at which the running sum passes ``target``, or -1 if that is negative."""
    start, chosen = 0, -1
    while start + 64 < odds.size and target >= 0.0:
        part = 0.0
        for j in range(64):
            part += odds[np.uint64(start + j)]
        if part > target:
            break
        start, target = start + 64, target - part
    for j in range(start, odds.size):
        if target < 0.0:
            break
        if odds[j] > 0.0:
            chosen, target = j, target - odds[j]
    return chosen


@inner_kernel
def _toggle(evidence: Evidence, state: State, work: Work, unit: int) -> None:
    sign = -1 if state.held[unit] else 1
    state.held[unit] = sign > 0
    work.counts[evidence.kinds[unit]] += sign
    work.counts[COLUMNS] += sign * (evidence.starts[unit + 1] - evidence.starts[unit])
    work.counts[MEMBERS] += sign


@inlined
def visit(
    likelihood: Any,
    correction: Any,
    evidence: Evidence,
    fit: Fit,
    state: State,
    work: Work,
    expected: int,
) -> None:
    """Move about as often as the window is ``expected`` to hold units, and draw their effects."""
    starts, members, counts = evidence.starts, work.members, work.counts
    lo, hi, single = fit.window[FIRST], fit.window[END], len(fit.schur) == 1
    spare, weighed, none, total = 2 + expected // 2, False, 0.0, 0.0
    n_swaps = expected + spare
    # A family's effects cost a pass over the rows each.
    n_effects = 1 + expected // (1 if correction is None else 3)
    for move in range(n_swaps + n_effects):
        old, new, proposed = -1, -1, fit.size[0] > 0
        if move < n_swaps:
            pick = int(uniform(state.seed) * (counts[MEMBERS] + spare))
            if pick < counts[MEMBERS]:
                old, members[pick] = members[pick], members[counts[MEMBERS] - 1]
                _toggle(evidence, state, work, old)
                # A single column usually returns, so it is only removed if it does not.
                if not single:
                    remove(fit, old)
            if old >= 0 or not weighed:
                weigh(fit, old if single else -1)
                none, total = _set_odds(fit, evidence, state, work)
            # These odds allow for the chance of picking the same place to move back.
            empty = none * spare * (1.0 + 1.0 / (counts[MEMBERS] + spare))
            new = _draw(work.odds[: hi - lo], uniform(state.seed) * (empty + total) - empty)
            new += lo * (new >= 0)
            size = starts[new + 1] - starts[new] if new >= 0 else 0
            if new != old and size and counts[COLUMNS] + size > evidence.room:
                counts[BLOCKED], new = counts[BLOCKED] + (evidence.kinds[new] == SIGNAL), old
            proposed = new != old or (new >= 0 and not single)
            if proposed:
                if single and old >= 0:
                    remove(fit, old)
                _propose_swap(fit, starts, state, work, old, new)
        elif proposed:
            _propose_effect(fit, starts[lo], state, work, int(uniform(state.seed) * fit.size[0]))
        if proposed and not _judge(likelihood, correction, evidence, state, work, old, new):
            new = old
        if new >= 0:
            members[counts[MEMBERS]] = new
            _toggle(evidence, state, work, new)
            if proposed:
                add(fit, new)
        weighed = new < 0


@inner_kernel
def move_fixed_part(likelihood: Any, correction: Any, state: State) -> None:
    """Draw a family's intercept or a covariate again. Under the quadratic it is standard normal."""
    output = int(uniform(state.seed) * len(state.fixed))
    fixed, value = state.fixed[output], normal(state.seed)
    place = int(uniform(state.seed) * fixed.size)
    push(
        correction,
        len(correction.exact.directions) - fixed.size + place,
        output,
        value - fixed[place],
    )
    if passes_exact_test(likelihood, correction, math.log(uniform(state.seed))):
        fixed[place] = value


@inner_kernel
def residual_squares(evidence: Evidence, state: State, work: Work) -> float:
    squares = evidence.squares
    for output in range(len(state.coefs)):
        coefs, centre = state.coefs[output], evidence.centre[output]
        before, now = evidence.scores[output], work.scores[output]
        for j in range(coefs.size):
            squares -= (coefs[j] - centre[j]) * (before[j] + now[j])
    return squares
