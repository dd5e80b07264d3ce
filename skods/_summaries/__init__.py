"""Summary statistics: z-scores and correlations, in the place of rows.

Start at `reading.read_statistics`. `scores` checks z, and `matching`, with `frequencies`, finds
each one's column in a `reference`, which is a panel or a matrix that `matrix` has checked. For
other people's rows, `loci` says which correlations are chance, and `neighbours`, with `signs`,
which z-scores are errors; `cautions` warns of those. `uneven` allows for an n that differs between
variants. `response` hands the result to the solvers and the sampler, and `by_label` reads new rows.
"""

from .reading import read_statistics
from .response import SummaryResponse
from .scores import check_scores

__all__ = ["SummaryResponse", "check_scores", "read_statistics"]
