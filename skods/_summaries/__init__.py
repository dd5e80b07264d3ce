"""Summary statistics: z-scores and correlations, in the place of rows.

Start at `reading.read_statistics`. `scores` checks z, and `matching` finds each one's column in a
`reference`, which is a panel or a matrix that `matrix` has checked. For other people's rows, `loci`
says which correlations are chance, and `neighbours`, with `signs`, which z-scores are errors.
`response` hands the result to the solvers and the sampler, and `by_label` reads new rows.
"""

from .reading import read_statistics
from .response import SummaryResponse

__all__ = ["SummaryResponse", "read_statistics"]
