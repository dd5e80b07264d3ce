"""Models that grow far beyond their start. With bounds checked, any overrun is an IndexError."""

import numpy as np
import pytest

from skods import CredibleSetSelector
from skods._credible import chains, regions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def room_for_every_window(monkeypatch):
    """Without bounds checked, an overrun need not crash, so the draws are compared too."""
    run = chains._run

    def run_and_check(*arguments):
        run(*arguments)
        _, _, evidence, windows, fit, *_, draws = arguments
        columns = draws.held * np.diff(evidence.starts)
        for first, end, *_ in windows:
            assert columns[:, first:end].sum(axis=1).max() <= fit.active.size

    monkeypatch.setattr(chains, "_run", run_and_check)


def test_hundreds_of_outliers():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((4000, 10)), rng.standard_t(3, 4000)
    assert CredibleSetSelector(random_state=0).fit(X, y).sets_ == []


@pytest.mark.parametrize("seed", range(24))
def test_extreme_studies_in_narrow_windows(seed, monkeypatch):
    monkeypatch.setattr(regions, "_MOST_PER_MOVE", 0)
    monkeypatch.setattr(regions, "_SEGMENT", 2)
    rng = np.random.default_rng(seed)
    n, p, q = rng.choice([4, 12, 60, 400]), rng.choice([1, 2, 30, 150]), rng.choice([1, 1, 3])
    X = rng.standard_t(rng.choice([1, 30]), (n, p)).round(rng.choice([0, 8]))
    X = X[:, rng.integers(p, size=p)] if rng.random() < 0.3 else X
    coef = rng.normal(0, 3, (p, q)) * (rng.random((p, 1)) < rng.choice([0, 0.1, 1]))
    noise = rng.standard_t(rng.choice([1, 3]), (n, q)) * np.exp(rng.normal(size=(n, 1)))
    groups = rng.integers(1 + p // 3, size=p) if rng.random() < 0.3 else None
    model = CredibleSetSelector(groups=groups, max_draws=64, random_state=seed)
    model.fit(X, np.squeeze(X @ coef + noise))
    chances = model.inclusion_probabilities_
    assert np.isfinite(model.coef_).all() and ((chances >= 0) & (chances <= 1)).all()
