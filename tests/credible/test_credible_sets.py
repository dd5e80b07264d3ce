import joblib
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from reference import regression
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning

from skods import CredibleSetSelector, simulate_fdr
from skods._credible import regions
from skods._utils.powers import exp2, log2
from skods.datasets import make_sparse_regression


def fit(X, y, **settings):
    return CredibleSetSelector(**{"random_state": 0, **settings}).fit(X, y)


def as_lists(model):
    return sorted(found.tolist() for found in model.sets_)


def test_copies_land_in_one_set():
    X, y = regression(100, 30)
    X[:, 10], X[:, 11] = -2 * X[:, 0], (2.54 * X[:, 1]).round(2)
    model = fit(X, y, fdr=0.02)
    assert as_lists(model) == [[0, 10], [1, 11], [2]]
    assert_allclose(model.inclusion_probabilities_[[0, 10]], 0.5)
    assert_allclose(model.coef_[0], -2 * model.coef_[10])
    assert model.score(X, y) > 0.9
    assert as_lists(fit(X, y, fdr=0.02, max_set_size=1))[-1] == [2]


@pytest.mark.parametrize("seed", range(5))
def test_sets_keep_their_promises(seed):
    X, y, _ = make_sparse_regression(150, 60, 8, design="ar", amplitude=1.5, random_state=seed)
    model = fit(X, y, fdr=0.15, max_set_size=3)
    members, chances = np.concatenate(model.sets_), model.set_probabilities_
    assert_array_equal(np.sort(members), model.get_support(indices=True))
    assert (np.diff(chances) <= 0).all() and chances.min() > 0.5 and 1 - chances.mean() <= 0.15
    for found, chance in zip(model.sets_, chances):
        singles = model.inclusion_probabilities_[found]
        assert found.size <= 3 and singles.max() - 1e-9 <= chance <= singles.sum() + 1e-9


def test_noise_and_a_constant_give_no_sets():
    X, _ = regression(80, 200)
    for y in (np.random.default_rng(1).standard_normal(80) + 5, np.full(80, 5.0)):
        model = fit(X, y)
        assert model.sets_ == [] and model.summary().empty
        assert_allclose(model.predict(X), 5, atol=0.7)


def test_the_prior_alone_makes_no_discovery():
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    table = fit(X, y).summary()
    assert set(table.index[table["probability"] > 0.9]) == {"sex", "bmi", "bp", "s5"}
    assert not {"age", "s6"} & set(table.index)
    assert table["set"].is_monotonic_increasing


def test_an_outlier_on_a_rare_column_is_no_signal():
    rng = np.random.default_rng(0)
    X, y = rng.binomial(2, 0.01, (300, 200)), rng.standard_normal(300)
    X[:, 0], X[:2, 0], y[0] = 0, 1, 12
    assert fit(X, y).sets_ == []


def test_many_signals_make_the_sampler_grow():
    X, y, coef = make_sparse_regression(400, 150, 70, amplitude=4, random_state=0)
    assert fit(X, y, n_chains=2).get_support()[coef != 0].all()


def test_wide_data_is_sampled_on_candidates_that_hold_the_stand_ins():
    X, y = regression(120, 6000)
    X[:, 5000] = X[:, 2] + 0.01 * X[:, 5000]
    assert as_lists(fit(X, y, fdr=0.02)) == [[0], [1], [2, 5000]]


def test_the_result_does_not_depend_on_n_jobs(capsys):
    X, y = regression(correlation=0.8, noise=2)
    one, two = fit(X, y), fit(X, y, n_jobs=2, verbose=1)
    assert_array_equal(one.inclusion_probabilities_, two.inclusion_probabilities_)
    assert_array_equal(one.coef_, two.coef_)
    assert "draws" in capsys.readouterr().out


def test_chains_that_disagree_warn():
    X, y, _ = make_sparse_regression(150, 60, 8, design="ar", amplitude=1.5, random_state=0)
    with pytest.warns(ConvergenceWarning, match="did not agree"):
        fit(X, y, max_draws=3)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_fdr_holds_on_correlated_columns(family):
    X = make_sparse_regression(400, 50, design="ar", correlation=0.9, random_state=0)[0]
    selector = CredibleSetSelector(family=family, n_chains=2)
    result = simulate_fdr(selector, X, n_signals=4, amplitude=2.5, n_repeats=20, random_state=0)
    assert result.fdr <= 0.1 + 2 * result.fdr_se and result.power > 0.65
    assert 1 < result.mean_set_size < 4


def test_two_carriers_who_are_cases_are_no_discovery():
    rng = np.random.default_rng(0)
    X, y = rng.binomial(1, 0.3, (800, 100)), rng.random(800) < 0.05
    X[:, 0], X[np.flatnonzero(y)[:2], 0] = 0, 1
    assert fit(X, y, family="binomial").sets_ == []
    assert np.corrcoef(X[:, 0], y)[0, 1] * 800**0.5 > 5.5  # which least squares would believe


def test_summary_names_the_sets():
    X, y = regression(100, 30)
    X[:, 10] = X[:, 0]
    table = fit(pd.DataFrame(X).add_prefix("g"), y, fdr=0.02).summary()
    assert table.loc["g0", "set"] == table.loc["g10", "set"] != table.loc["g1", "set"]
    assert_allclose(
        table.loc["g10", ["column", "set_probability", "probability"]].astype(float), [10, 1, 0.5]
    )


def test_the_quick_logarithm_and_power():
    for x in np.geomspace(1e-15, 1e15, 101):
        assert log2(x) == pytest.approx(np.log2(x), abs=1e-12)
        assert exp2(np.log2(x)) == pytest.approx(x, rel=1e-13)


def test_prior_weights_choose_among_copies_and_rule_columns_out():
    X, y = regression(100, 30)
    X[:, 10] = X[:, 0]
    frame = pd.DataFrame(X).add_prefix("g")
    weights = pd.Series(1.0, frame.columns)
    weights[["g10", "g2"]] = 3, 0
    model = fit(frame, y, fdr=0.02, prior_weights=weights[::-1])
    assert as_lists(model) == [[0, 10], [1]]
    assert_allclose(model.inclusion_probabilities_[[0, 10, 2]], [0.25, 0.75, 0])


@pytest.mark.parametrize("weights", [np.ones(3), -np.ones(15), np.zeros(15), np.full(15, np.nan)])
def test_bad_prior_weights_are_named(weights):
    with pytest.raises(ValueError, match="prior_weights"):
        fit(*regression(), prior_weights=weights)


@pytest.fixture
def loci(monkeypatch):
    """Six loci of eight linked columns, each a region of its own."""
    monkeypatch.setattr(regions, "_UNSPLIT", 0)
    monkeypatch.setattr(regions, "_SMALL", 0)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4000, 6)).repeat(8, axis=1) + 0.2 * rng.standard_normal((4000, 48))
    return X, 0.12 * X[:, ::8].sum(axis=1) + rng.standard_normal(4000)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_regions_give_one_result_on_any_backend(loci, family, capsys):
    X, y = loci[0], loci[1] > 0 if family == "binomial" else loci[1]
    expected = fit(X, y, family=family, verbose=1)
    assert "region 6 of" in capsys.readouterr().out
    models = [fit(X, y, family=family, n_jobs=2)]
    settings = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with Client(protocol="inproc://", **settings), joblib.parallel_config(backend="dask"):
        models.append(fit(X, y, family=family, n_jobs=2))
    for model in models:
        assert_array_equal(model.inclusion_probabilities_, expected.inclusion_probabilities_)
        assert_array_equal(model.coef_, expected.coef_)


def test_the_order_of_the_columns_does_not_matter(loci):
    (X, y), order = loci, np.random.default_rng(1).permutation(48)
    model, shuffled = fit(X, y), fit(X[:, order], y)
    assert sorted(sorted(order[found]) for found in shuffled.sets_) == as_lists(model)
    assert_allclose(shuffled.coef_, model.coef_[order], atol=1e-6)
