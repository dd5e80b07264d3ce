"""The kinds of data that credible sets are found from, each as `Statistics`."""

from __future__ import annotations

from ..._families import Response
from ..._fdr.noise import require_several_samples
from ..._summaries import SummaryResponse
from ..._utils.progress import Progress
from ..._utils.typing import Array
from ..statistics import Statistics
from .background import BackgroundStatistics
from .family import FamilyStatistics
from .linear import LinearStatistics
from .rows import RowStatistics
from .summary import SummaryStatistics

__all__ = ["BackgroundStatistics", "RowStatistics", "has_signal", "row_statistics", "statistics_of"]


def has_signal(response: Response, prior_weights: Array) -> bool:
    """Whether anything is left of y, and any column could explain it."""
    design = getattr(response.design, "base", response.design)
    if not response.b.any():
        return False
    require_several_samples(response.linearised())
    return bool(design.informative[prior_weights > 0].any())


def statistics_of(
    response: Response, prior_weights: Array, background: bool, progress: Progress
) -> Statistics:
    if isinstance(response, SummaryResponse):
        return SummaryStatistics(response, prior_weights)
    rows = row_statistics(response, prior_weights)
    return BackgroundStatistics(rows, progress) if background else rows


def row_statistics(response: Response, prior_weights: Array) -> RowStatistics:
    kind = LinearStatistics if response.family is None else FamilyStatistics
    return kind(response, prior_weights)
