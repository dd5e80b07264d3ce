import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import regression
from scipy import stats

from skods import MultiSplitDantzigSelector, OrderedDantzigSelector, simulate_fdr
from skods._design import Features, Rows
from skods._families import LinearResponse
from skods._splitting.aggregation import (
    quantile_pvalues,
    quantile_selection,
    vote_shares,
    votes_needed,
)
from skods._splitting.halves import RowSplitter, _t_tests
from skods._storage import open_storage
from skods.datasets import make_sparse_regression


def design(X, y, weights):
    return LinearResponse(Features(open_storage(X)), Rows(np.asarray(weights, float)), y)


def test_holds_the_fdr_where_the_ordered_selector_does_not():
    X, _, _ = make_sparse_regression(200, 60, design="ar", random_state=0)
    options = {"n_signals": 6, "amplitude": 3.5, "n_repeats": 15, "random_state": 0}
    split = simulate_fdr(MultiSplitDantzigSelector(n_splits=10), X, **options)
    assert split.fdr <= 0.1 + 2 * split.fdr_se
    assert split.power > 0.8
    assert simulate_fdr(OrderedDantzigSelector(), X, **options).fdr > 0.25


@pytest.mark.parametrize("aggregation", ["vote", "quantile"])
def test_result_depends_on_the_seed_alone(aggregation):
    X, y = regression(80, 40, noise=1.5)
    order = np.random.default_rng(0).permutation(80)

    def fit(rows=slice(None), seed=0, **options):
        model = MultiSplitDantzigSelector(aggregation=aggregation, random_state=seed, **options)
        return model.fit(X[rows], y[rows])

    base = fit()
    assert base.get_support()[:2].all()
    for other in (fit(n_jobs=2), fit(order)):
        assert_array_equal(other.scores_, base.scores_)
        assert_allclose(other.pvalues_, base.pvalues_)
        assert_allclose(other.coef_, base.coef_)
    assert not np.allclose(fit(seed=1).pvalues_, base.pvalues_, rtol=1e-3, atol=0)


def test_tall_data_with_more_signals_than_the_path_screens():
    X, y, coef = make_sparse_regression(1000, 300, 90, amplitude=4, random_state=0)
    weakest = np.flatnonzero(coef)[np.abs(y @ X[:, coef != 0]).argmin()]
    X, coef = np.c_[X, -X[:, weakest]], np.append(coef, 1)
    found = MultiSplitDantzigSelector(n_splits=5, random_state=0).fit(X, y).get_support()
    assert found[coef != 0].all()
    assert found[coef == 0].sum() <= 9


def test_summary_ranks_by_evidence():
    X, y = regression(80, 20)
    split = MultiSplitDantzigSelector(n_splits=5, random_state=0).fit(X, y)
    table = split.summary()
    assert sorted(table.index) == ["x0", "x1", "x2"]
    assert table["p_value"].is_monotonic_increasing
    assert_allclose(
        table[["coefficient", "score"]], np.c_[split.coef_, split.scores_][table.column]
    )
    ordered = OrderedDantzigSelector(sigma=0.5).fit(X, y)
    table, Z = ordered.summary(), (X - X.mean(axis=0)) / X.std(axis=0) / 80**0.5
    assert_allclose(table["score"], (y - ordered.predict(X)) @ Z[:, table.column] / 0.5)


def test_p_values_are_t_tests():
    X, y = regression(40, 6)
    X[20:, 3], X[20:, 4] = 5.0, X[20:, 5]  # constant, and collinear, in the testing half
    pvalues = _t_tests(design(X, y, np.arange(40) >= 20), np.arange(6))
    kept = np.c_[X[20:, [0, 1, 2, 4]], np.ones(20)]
    coef, (squares,), _, _ = np.linalg.lstsq(kept, y[20:], rcond=None)
    t = coef / np.sqrt(squares / 15 * np.linalg.inv(kept.T @ kept).diagonal())
    assert_allclose(pvalues, [*(2 * stats.t.sf(np.abs(t[:3]), 15)), 1, 1, 1], rtol=1e-6)


def test_halves_share_no_row_unless_it_is_repeated():
    X, y = regression()
    weights = np.tile([1, 1.5, 0, 40], 15)
    half = weights * RowSplitter(design(X, np.round(y), weights)).first_half(0)
    assert ((half == 0) | (half == weights))[weights < 2].all()
    assert ((half > 5) & (half < 35))[weights == 40].all()


@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
def test_repeated_rows_equal_weights_at_a_threshold_of_degrees():
    # Halves of 41 rows leave 40 degrees of freedom, of which 30% is exactly 12 columns.
    X, y = regression(26, 40)
    counts = np.repeat([3, 7], [25, 1])
    model = MultiSplitDantzigSelector(random_state=0)
    weighted = model.fit(X, y, counts).pvalues_
    assert_allclose(model.fit(X.repeat(counts, 0), y.repeat(counts)).pvalues_, weighted, rtol=1e-6)


def test_aggregation_by_hand():
    tests = [(np.array([0, 2]), np.array([0.001, 0.3])), (np.array([0]), np.array([0.01]))]
    pvalues = quantile_pvalues(tests, 3)
    assert_allclose(pvalues, [0.002 / 0.5 * (1 - np.log(0.05)), 1, 1])
    assert quantile_selection(pvalues, 0.1).tolist() == [True, False, False]
    assert not quantile_selection(pvalues, 0.02).any()
    assert vote_shares(tests, 3, 0.1).tolist() == [1, 0, 0]
    assert vote_shares(tests, 3, 0.31).tolist() == [1, 0, 0.5]


@pytest.mark.parametrize("fdr", [0.01, 0.1, 0.2, 0.5, 0.8])
def test_vote_keeps_a_lone_test_at_its_level(fdr):
    rng = np.random.default_rng(0)
    halves = (rng.standard_normal((20_000, 1)) + rng.standard_normal((20_000, 200))) / 2**0.5
    shares = (np.abs(halves) > stats.norm.isf(fdr / 2)).mean(axis=1)
    assert (shares >= votes_needed(fdr)).mean() <= 1.08 * fdr
