"""A small version of the benchmarks' calibration sweep."""

import numpy as np

from benchmarks.credible.scenarios import Limits, draw, run


def test_the_fdr_holds_over_random_studies():
    limits = Limits(rows=1000, columns=300, signals=20, entries=4e4)
    scenarios = [draw(seed, limits=limits) for seed in range(180)]
    outcomes = [
        run(one, seed)
        for seed, one in enumerate(scenarios)
        if one.factors["noise"].startswith("well-behaved")
    ]
    sets, false = np.array([(one.found, one.false) for one in outcomes]).T
    warned = np.array([bool(one.warned) for one in outcomes])
    assert np.mean(false / np.maximum(sets, 1)) <= 0.1 and warned.mean() < 0.05
    assert not ((false >= 3) & (2 * false > sets) & ~warned).any()
    assert np.nanmean([one.power for one in outcomes]) > 0.48

    chances = np.concatenate([one.chances for one in outcomes])
    hits = np.concatenate([one.hits for one in outcomes])
    for low, high in ((0.05, 0.3), (0.3, 0.9), (0.9, 1.01)):
        own = (chances >= low) & (chances < high)
        assert abs(hits[own].mean() - chances[own].mean()) < 0.1
