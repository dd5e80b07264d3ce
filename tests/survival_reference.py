"""Cox's partial likelihood, computed without skods."""

import numpy as np
from scipy.special import logsumexp


def efron(y, predictor, weights):
    """The partial likelihood of rows that are written out as often as their weights say."""
    (time, event), predictor = y.repeat(weights, axis=0).T, predictor.repeat(weights)
    total = predictor @ event
    for moment in np.unique(time[event == 1]):
        at_risk, dying = time >= moment, (time == moment) & (event == 1)
        parts = 1 - np.outer(np.arange(dying.sum()) / dying.sum(), dying[at_risk])
        total -= logsumexp(np.log(parts) + predictor[at_risk], axis=1).sum()
    return total
