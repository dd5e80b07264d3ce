"""Warnings about a posterior."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._fdr.background import shows_more_than_a_missed_signal
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .discoveries import Posterior
from .posterior import AGREEMENT
from .regions import WORRYING_LEAK
from .sources.background import LARGEST_RATIO, BackgroundStatistics
from .sources.linear import LinearStatistics
from .sources.rows import RowStatistics

_MANY_SETS, _MOST_BESIDE_A_BACKGROUND = 5, 0.2
# The share of the room beyond which a model of wide data may be fitting noise.
_NEARLY_FULL = 0.75
# Signals that no set names can mislead, if each has under so many rows times log(columns / rows),
# and the columns' mean squared correlation is so many times what chance gives.
_FEW_ROWS, _BEYOND_CHANCE = 20.0, 3.0


def warn_about(
    posterior: Posterior, max_draws: int, describe: Callable[[int], str], lacks_background: bool
) -> None:
    """``lacks_background`` says that a background could have been modelled, and was not."""
    if posterior.disagreement > AGREEMENT:
        warn(
            f"The chains did not agree after max_draws={max_draws} draws: the sets' probabilities "
            f"have a standard error of {posterior.disagreement:.2f}. Raise max_draws.",
            ConvergenceWarning,
        )
    if posterior.crowding > 0.1:
        warn(
            "The model filled all the room that these rows allow, so there may be more signals "
            "than it can hold. The sets may stand for several of them at once.",
            FDRWarning,
        )
    if posterior.leak > WORRYING_LEAK:
        warn(
            "There are so many signals for these rows that sampling them region by region ignores "
            "much of their chance correlation, so the sets' probabilities may be too high.",
            FDRWarning,
        )
    if not posterior.sets and posterior.any_signal > 0.99:
        chances = posterior.inclusion
        best = np.argsort(-chances, kind="stable")[: min(5, np.count_nonzero(chances))].tolist()
        advice = " If many columns may matter a little, or rows are related, try background=True."
        warn(
            "The data says that there are signals, but too many different columns explain y about "
            "equally well to name a set at this fdr. The most probable are "
            f"{', '.join(f'{describe(j)} ({chances[j]:.2f})' for j in best)}. Rank the columns by "
            "inclusion_probabilities_, or try a larger fdr or max_set_size, groups of related "
            "columns, prior_weights or more rows. predict works without any set."
            + advice
            * lacks_background
        )


def warn_about_rows(fitted: RowStatistics | BackgroundStatistics, posterior: Posterior) -> None:
    """``fitted`` is centred on the posterior mean."""
    rows = fitted.rows if isinstance(fitted, BackgroundStatistics) else fitted
    widest = np.diff(rows.units.starts).max()
    if widest > rows.room:
        warn(
            f"A group has {widest} independent columns, which on these rows would fit any y, so it "
            "cannot be selected. Split it, or replace it by its principal components.",
            FDRWarning,
        )
    if isinstance(rows, LinearStatistics) and rows.lacks_noise:
        warn(
            "A combination of the targets has next to no noise, as when one target was computed "
            "from others and from X. It was given a little, so the smallest effects on it may be "
            "missed, and errors are overstated. Drop such a target."
        )
    if not posterior.sets:
        return
    chances = posterior.inclusion[rows.units.owners >= 0]
    is_wide = 2 * rows.room < chances.size
    if is_wide and len(posterior.sets) >= _MANY_SETS and chances.sum() > _NEARLY_FULL * rows.room:
        warn(
            f"The model holds about {chances.sum():.0f} columns, and these rows allow "
            f"{rows.room}. So many can fit noise, and most sets may be false. Use fewer columns.",
            FDRWarning,
        )
    leading = rows.units.columns(rows.units.owners[posterior.leads])
    if _may_stand_for_others(rows, leading, chances.sum() - posterior.probabilities.sum()):
        warn(
            "There seem to be more signals than these few rows can locate, and among so many "
            "correlated columns, a null one can stand for several of them. So the sets may be "
            "false more often than their probabilities say. Use DebiasedDantzigSelector, or fewer "
            "columns, and check with simulate_fdr.",
            FDRWarning,
        )
    if isinstance(rows, LinearStatistics) and rows.tied_share > 0.9:
        warn(
            f"{rows.tied_share:.0%} of y is one value, so its noise is far from normal, and rare "
            "columns can pass for signals. Use family='binomial' or family='poisson'.",
            FDRWarning,
        )
    if isinstance(fitted, BackgroundStatistics):
        if fitted.ratio > 0.9 * LARGEST_RATIO:
            warn(
                f"The background reached its limit of {LARGEST_RATIO:g} times the noise's "
                "variance, so background_share_ is too low, and some sets may be background.",
                FDRWarning,
            )
        share = max(chances.mean(), sum(map(len, posterior.sets)) / chances.size)
        if len(posterior.sets) >= _MANY_SETS and share > _MOST_BESIDE_A_BACKGROUND:
            warn(
                f"The signals or their sets take up {share:.0%} of the columns, which leaves too "
                "few to tell them from a background, so some sets may be only its largest effects.",
                FDRWarning,
            )
        return
    unexplained = rows.unrooted(rows.residual) + rows.design.combine(
        rows.centre[:, : rows.design.n_features]
    )
    least = 0.0 if rows.degrees else 1 / (rows.roots @ rows.roots)
    if shows_more_than_a_missed_signal(rows.weighted, unexplained, leading, least):
        warn(
            "The residual shows a background of tiny effects, as when very many columns matter a "
            "little, or the rows are related or share a hidden factor. So many sets may hold no "
            "signal that stands out from it. Use background=True.",
            FDRWarning,
        )


def _may_stand_for_others(rows: RowStatistics, leading: Array, n_unnamed: float) -> bool:
    """Whether signals that no set names could add up to the ``leading`` columns of the sets."""
    varying = np.flatnonzero(rows.design.column_scale)
    if rows.free_rows > _FEW_ROWS * max(n_unnamed, 0.0) * math.log(varying.size / rows.free_rows):
        return False
    squares = rows.cross(leading)[:, varying] ** 2 / rows.diagonal[leading, None]
    chance = rows.diagonal[varying].mean() / rows.free_rows
    return bool(squares.mean() > _BEYOND_CHANCE * chance)
