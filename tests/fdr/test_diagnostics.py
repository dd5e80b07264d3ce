import warnings

import numpy as np
import pytest
from sklearn.datasets import load_diabetes

from skods import FDRWarning, MultiSplitDantzigSelector, OrderedDantzigSelector, simulate_fdr
from skods.datasets import make_sparse_regression


def messages(model, X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    return " ".join(str(warning.message) for warning in caught if warning.category is FDRWarning)


def test_fires_on_correlated_columns_only():
    def share(n, p, **options):
        problems = (make_sparse_regression(n, p, 20, random_state=s, **options) for s in range(20))
        return np.mean([bool(messages(OrderedDantzigSelector(), X, y)) for X, y, _ in problems])

    assert share(500, 200, design="ar", amplitude=2.5) >= 0.8
    assert share(2000, 1000) <= 0.05


def test_screening_stays_quiet():
    X, y, _ = make_sparse_regression(200, 60, 8, design="ar", amplitude=3, random_state=0)
    assert "instead" in messages(OrderedDantzigSelector(), X, y)
    assert not messages(MultiSplitDantzigSelector(n_splits=4, random_state=0), X, y)


def test_exact_copies_add_little_and_both_remedies_are_offered():
    X, y, _ = make_sparse_regression(300, 20, 3, amplitude=4, random_state=0)
    said = messages(OrderedDantzigSelector(), np.hstack([X, X]), y)
    assert "add little" in said and "DebiasedDantzigSelector" in said and "CredibleSet" in said


def test_simulation_needs_null_columns():
    def everything(X, y):
        return np.ones(10, dtype=bool)

    X, _ = load_diabetes(return_X_y=True)
    assert simulate_fdr(everything, X, n_repeats=2).fdr == pytest.approx(0.7)
    with pytest.warns(UserWarning, match="only 1 of 10 columns are null"):
        simulate_fdr(everything, X, n_signals=9, n_repeats=2)
    with pytest.warns(UserWarning, match="measures nothing"):
        assert np.isnan(simulate_fdr(everything, X, n_signals=10, n_repeats=2).fdr)
