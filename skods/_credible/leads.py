"""One good model, by stepwise selection on shortlists that `screen` draws from all units."""

from __future__ import annotations

import math

import numpy as np

from .._utils.progress import Progress
from .._utils.typing import Array
from .evidence import Evidence, block_of, discounted, evidence_on
from .prior import OUTLIER, SIGNAL, entry_odds
from .regression import Fit, add, clear, remove, weigh
from .screen import Screen, screen_units
from .statistics import Statistics

# The sampler carries on from wherever this many rounds end.
_MOST_ROUNDS = 30
_SHORTLIST = 300
# Signals hide each other, so selection goes on until it is this far below its best log posterior.
_PATIENCE = 12.0
# A change must gain this much, so that the search does not trade near copies for ever.
_WORTHWHILE = 0.5
# Where an effect separates y, the quadratic sees no evidence in it. One this large stays.
_SEPARATING = 25.0
_COPY = 0.9999


def find_leads(
    statistics: Statistics, leads: Array, progress: Progress
) -> tuple[Statistics, Array, Screen]:
    """The statistics around the fit of the leads, the leads, and the screen of all units."""
    seen = {leads.tobytes()}
    while True:
        progress.check()
        screen = screen_units(statistics, leads)
        if len(seen) > _MOST_ROUNDS:
            return statistics, leads, screen
        shortlist = _shortlist(screen, leads, statistics.units.kinds)
        climb = _Climb(statistics, shortlist, leads)
        better = shortlist[climb.best_model()]
        # Another round costs passes over X, and small gains are the sampler's business.
        if better.tobytes() in seen or climb.gain < min(leads.size, 2 + 0.02 * leads.size):
            return statistics, leads, screen
        seen.add(better.tobytes())
        statistics, leads = statistics.fitted(better), better
        progress.say(f"{leads.size} leads, residual squares {statistics.squares:.4g}")


def _shortlist(screen: Screen, leads: Array, kinds: Array) -> Array:
    """Linked columns crowd the top of the ranking, so it is thinned more and more further down."""
    joining = np.where((kinds == SIGNAL) | (screen.joining > 0), screen.joining, -np.inf)
    joining[leads], size = -np.inf, _SHORTLIST + leads.size
    depth = min(np.count_nonzero(joining > 0) + 100 + leads.size, np.isfinite(joining).sum())
    ranked = np.argsort(-joining.round(3), kind="stable")[:depth]
    if depth > size:
        places = np.linspace(0, 1, size)
        ranked = ranked[np.rint(places * (size - 1) + places**2 * (depth - size)).astype(int)]
    better = np.flatnonzero(
        screen.replacing > np.append(screen.standing, np.inf)[screen.owners] + _WORTHWHILE
    )
    better = better[np.argsort(-screen.replacing[better].round(3), kind="stable")]
    stand_ins = better[np.unique(screen.owners[better], return_index=True)[1]]
    return np.unique(np.concatenate([leads, ranked, stand_ins]))


class _Climb:
    """Stepwise selection among the ``shortlist``, from the ``leads``."""

    def __init__(self, statistics: Statistics, shortlist: Array, leads: Array) -> None:
        evidence = evidence_on(statistics, shortlist, block_of(statistics, shortlist))
        b, start = evidence.b, shortlist.searchsorted(leads)
        self.total = evidence.squares + float(((b + evidence.scores) * evidence.centre).sum())
        ridge = statistics.ridge(leads) if leads.size else self._first_ridge(evidence)
        self.kept = np.zeros(shortlist.size, dtype=bool)
        if statistics.likelihood is not None and not statistics.is_provisional:
            exact = statistics.exact(statistics.units.columns(shortlist))
            evidence = discounted(evidence, exact, statistics, ridge)
            effects = np.add.reduceat((evidence.centre**2).sum(axis=0), evidence.starts[:-1])
            self.kept = effects > _SEPARATING * np.diff(evidence.starts) * len(b)
        self.evidence, self.b, self.sizes = evidence, b, np.diff(evidence.starts)
        self.fit = Fit.empty(evidence, b.shape[1], int(self.sizes[start].sum()))
        self.fit.products[:] = b
        clear(self.fit, evidence.kinds, np.array([ridge, max(ridge, 1e-3)]))
        #: The model, and how far its log posterior has risen.
        self.held, self.gain = np.zeros(shortlist.size, dtype=bool), 0.0
        # Under a narrow prior, a second copy would pay by sharing the effect.
        everyone, single = np.arange(shortlist.size), (self.sizes == 1) & (evidence.kinds == SIGNAL)
        self._are_copies = (evidence.links(everyone, everyone) > _COPY) & single
        self._copies_held = np.zeros(shortlist.size, np.int64)
        for unit in start.tolist():
            self._set(unit, True)

    @staticmethod
    def _first_ridge(evidence: Evidence) -> float:
        best = (evidence.scores**2).sum(axis=0).max()
        if evidence.degrees:
            best *= evidence.degrees / max(evidence.squares - best, 1e-10 * evidence.squares)
        return 1 / min(max(best, 9.0), 1e10)

    def _set(self, unit: int, held: bool) -> None:
        (add if held else remove)(self.fit, unit)
        self.held[unit] = held
        if self.sizes[unit] == 1 and self.evidence.kinds[unit] == SIGNAL:
            self._copies_held += (1 if held else -1) * self._are_copies[unit]

    def _log_odds(self) -> Array:
        """Of adding each unit that is out and has room."""
        fit, evidence, count = self.fit, self.evidence, self.held.size
        weigh(fit, -1)
        gains, k = fit.gains[:count], fit.size[0]
        if evidence.degrees:
            explained = float((self.b[:, fit.active[:k]].T * fit.coef[:k]).sum())
            squares = max(self.total - explained, 1e-13 * self.total)
            gains = -evidence.degrees * np.log(np.maximum(1 - gains / squares, 1e-12))
        counts = np.bincount(evidence.kinds[self.held], minlength=2)
        rates = [entry_odds(i, 1.0 * counts[i], evidence.census) for i in (SIGNAL, OUTLIER)]
        odds = evidence.weights + evidence.discounts - fit.costs[:count]
        odds = 0.5 * gains + math.log(2) * odds + np.log(rates)[evidence.kinds]
        odds[self._copies_held > 0] = -np.inf
        odds[self.held | (self.sizes > evidence.room - k)] = -np.inf
        return odds

    def _forward(self) -> bool:
        path: list[int] = []
        score, best, length = 0.0, 0.0, 0
        while score > best - _PATIENCE and len(path) < 2 * length + 10:
            odds = self._log_odds()
            unit = _first_best(odds)
            if odds[unit] == -np.inf:
                break
            self._set(unit, True)
            path.append(unit)
            score += odds[unit]
            if score > best + 1e-6:
                best, length = score, len(path)
        for unit in path[length:]:
            self._set(unit, False)
        self.gain += best
        return length > 0

    def _backward(self) -> bool:
        changed = False
        for unit in np.flatnonzero(self.held & ~self.kept).tolist():
            self._set(unit, False)
            odds = self._log_odds()
            rival = _first_best(odds)
            stays = odds[unit] + _WORTHWHILE >= max(odds[rival], 0.0)
            if stays or odds[rival] > 0:
                self._set(unit if stays else rival, True)
            changed |= not stays
            self.gain += 0.0 if stays else max(odds[rival], 0.0) - odds[unit]
        return changed

    def best_model(self) -> Array:
        for turn in range(10):
            if not (self._forward() or not turn) or not self._backward():
                break
        return np.flatnonzero(self.held)


def _first_best(values: Array) -> int:
    """Rounding errors do not choose among copies."""
    best = values.max()
    return int(np.argmax(values >= best - 1e-7 * (1 + abs(best))))
