"""A family's exact likelihood, as a Metropolis test on what the quadratic proposes.

Squared loss passes None for the likelihood and its `Correction`, so none of this is compiled.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._utils.jit import inner_kernel
from .._utils.typing import Array
from .._utils.vectors import accumulate, assign, in_use
from .statistics import Exact


class Correction(NamedTuple):
    exact: Exact
    #: The change of predictor from the centre, as it is and as proposed.
    shift: Array
    trial_shift: Array
    predictors: Array
    #: The exact log likelihood less the quadratic, as an array of one.
    value: Array

    @classmethod
    def proposing(cls, exact: Exact, steps: Array) -> Correction:
        """``steps`` go from the centre, along each of the directions."""
        used = in_use(steps)
        trial = steps[:, used] @ exact.directions[used]
        exact = exact._replace(data=exact.data.copy())  # a kernel may keep scratch in it
        return cls(exact, trial.copy(), trial, np.zeros(exact.predictors.shape), np.zeros(1))


@inner_kernel
def push(correction: Correction, row: int, output: int, amount: float) -> None:
    shift, direction = correction.trial_shift[output], correction.exact.directions[row]
    for i in range(shift.size):
        shift[i] += amount * direction[i]


@inner_kernel
def passes_exact_test(likelihood: Any, correction: Correction, threshold: float) -> bool:
    """Adopt the trial shift if it raises the correction by over ``threshold``, or else undo it."""
    exact, adopted, trial, predictors, present = correction
    value, curvatures = 0.0, exact.curvatures
    for row in range(len(predictors)):
        assign(predictors[row], exact.predictors[row])
        for output in range(len(trial)):
            accumulate(predictors[row], exact.mixing[row, output], trial[output])
    for output in range(len(trial)):
        shift, slopes = trial[output], exact.slopes[output]
        for i in range(shift.size):
            value += shift[i] * (0.5 * curvatures[i] * shift[i] - slopes[i])
    value += likelihood(exact.data, predictors) / exact.dispersion
    passes = value - present[0] > threshold
    source, target = (trial, adopted) if passes else (adopted, trial)
    for output in range(len(trial)):
        assign(target[output], source[output])
    present[0] = value if passes else present[0]
    return passes
