import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.special import expit

from skods import CredibleSetSelector, FDRWarning, MultiSplitDantzigSelector, OrderedDantzigSelector
from skods._credible.sources import kinship

pytestmark = pytest.mark.filterwarnings("error")


def relatives(seed=0, share=0.5, n=400, p=600):
    """Genotypes in 20 families, and a trait with two signals and a background of this share."""
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, rng.beta(1.5, 1.5, (20, p)).repeat(n // 20, axis=0)).astype(float)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    tiny = Z @ rng.standard_normal(p) * (share / p) ** 0.5
    return X, 0.5 * (Z[:, 0] - Z[:, 1]) + tiny + (1 - share) ** 0.5 * rng.standard_normal(n)


def fit(X, y, weights=None, **settings):
    settings = {"background": True, "random_state": 0, **settings}
    return CredibleSetSelector(0.02, **settings).fit(X, y, weights)


def as_lists(model):
    return sorted(found.tolist() for found in model.sets_)


def mixed_model(X, y, fixed):
    """REML and the best linear prediction, from dense matrices."""
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    F, K = np.column_stack([np.ones(len(X)), X[:, fixed]]), Z @ Z.T / Z.shape[1]

    def solve(ratio):
        inverse = np.linalg.inv(np.eye(len(X)) + ratio * K)
        coef = np.linalg.solve(F.T @ inverse @ F, F.T @ inverse @ y)
        left = inverse @ (y - F @ coef)
        volume = np.linalg.slogdet(F.T @ inverse @ F)[1] - np.linalg.slogdet(inverse)[1]
        return volume + (len(X) - coef.size) * np.log(left @ y), y - left, left @ y, coef

    ratio = minimize_scalar(lambda r: solve(r)[0], bounds=(0, 20)).x
    _, fitted, squares, coef = solve(ratio)
    return ratio / (1 + ratio + len(X) * (F @ coef).var() / squares), fitted


def test_the_share_and_the_prediction_are_a_mixed_models():
    X, y = relatives()
    model, (share, fitted) = fit(X, y), mixed_model(X, y, [0, 1])
    assert as_lists(model) == [[0], [1]]
    assert model.background_share_ == pytest.approx(share, abs=0.02)
    assert np.abs(model.predict(X) - fitted).mean() < 0.03


def test_without_it_the_selectors_warn():
    X, y = relatives(2, share=0.7)
    with pytest.warns(FDRWarning, match="background=True"):
        assert fit(X, y, background=False).background_share_ == 0
    for model in (OrderedDantzigSelector(), MultiSplitDantzigSelector(random_state=0)):
        with pytest.warns(FDRWarning) as caught:
            model.fit(X, y)
        assert any("background=True" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_truth_stays_quiet(seed):
    X, y = relatives(seed, share=0)
    model = fit(X, y)
    assert as_lists(model) == as_lists(fit(X, y, background=False)) == [[0], [1]]
    assert model.background_share_ < 0.1


@pytest.mark.parametrize("family", ["gaussian", "cox"])
@pytest.mark.parametrize("seed", range(3))
def test_signals_among_few_columns_are_no_background(family, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((300, 20))
    y = 0.55 * X[:, :3].sum(axis=1) + np.log(rng.exponential(size=300))
    y = np.column_stack([np.exp(y), np.ones(300)]) if family == "cox" else y
    assert as_lists(fit(X, y, family=family)) == [[0], [1], [2]]


@pytest.mark.parametrize("seed", range(3))
def test_visible_effects_of_all_columns_are_a_background(seed):
    rng = np.random.default_rng(seed)
    X, coef = rng.standard_normal((3000, 100)), 0.1 * rng.standard_normal(100)
    coef[0] = 1
    assert as_lists(fit(X, X @ coef + rng.standard_normal(3000))) == [[0]]


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_cases_and_counts(family):
    (X, y), rng = relatives(2, n=600, p=300), np.random.default_rng(0)
    y = rng.poisson(np.exp(y)) if family == "poisson" else rng.random(600) < expit(4 * y)
    model = fit(X, y, family=family)
    assert as_lists(model) == [[0], [1]] and 0.1 < model.background_share_ < 0.6


def test_every_kind_of_x_and_repeats_as_weights():
    X, y = relatives(p=150)
    expected, counts = fit(X, y), 1 + np.arange(400) % 2
    for other in (X.astype(np.int8), sparse.csr_array(X), pd.DataFrame(X)):
        assert_allclose(fit(other, y).coef_, expected.coef_, atol=5e-3)
    weighted, repeated = fit(X, y, counts), fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert weighted.background_share_ == pytest.approx(repeated.background_share_, abs=0.02)
    assert_allclose(weighted.coef_, repeated.coef_, atol=0.03)


def test_rows_with_no_weight_are_left_out_of_the_kinship():
    (X, y), kept = relatives(), np.arange(400) % 5 > 0
    weighted, dropped = fit(X, y, 1.0 * kept), fit(X[kept], y[kept])
    assert as_lists(weighted) == as_lists(dropped)
    assert weighted.background_share_ == pytest.approx(dropped.background_share_, abs=0.01)
    assert_allclose(weighted.predict(X), dropped.predict(X), atol=0.03)


def test_covariates_groups_and_missing_calls():
    (X, y), rng = relatives(), np.random.default_rng(1)
    X[:, -1] = X[:, 5] + rng.standard_normal(400)
    y = y + 3 * X[:, -1]
    X[:, :-1][rng.random((400, 599)) < 0.02] = np.nan
    groups = np.append([0, 1, 0], np.arange(3, 600))
    model = fit(X, y, covariates=[599], groups=groups, missing="mean")
    assert as_lists(model) == [[0, 2], [1]]
    assert model.coef_[-1] == pytest.approx(3, abs=0.15) and model.background_share_ > 0.2


def test_clusters_stand_in_for_a_kinship_that_is_too_large(monkeypatch):
    X, y = relatives()
    X = X.repeat(2, axis=1) + 0.2 * np.random.default_rng(0).standard_normal((400, 1200))
    exact = fit(X[:, :600], y)
    monkeypatch.setattr(kinship, "MOST_DIMENSIONS", 350)
    clustered = fit(X[:, :600], y)
    assert [found[0] // 2 for found in as_lists(clustered)] == [0, 1]
    assert clustered.background_share_ == pytest.approx(exact.background_share_, abs=0.08)


def test_too_few_columns_to_learn_it_from_warn():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 20))
    with pytest.warns(FDRWarning, match="too few to tell them from a background"):
        fit(X, 2 * X[:, :6].sum(axis=1) + rng.standard_normal(500))


def test_the_limit_on_its_size_warns():
    with pytest.warns(FDRWarning, match="reached its limit"):
        fit(*relatives(share=0.99999, p=300))


def test_neighbours_share_a_set_though_the_background_takes_most_of_what_they_share():
    rng = np.random.default_rng(0)
    X, _ = relatives()
    family = rng.standard_normal(20).repeat(20)
    X[:, :2] = 2 * family[:, None] + rng.standard_normal((400, 2))
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    y = Z @ rng.standard_normal(600) / 600**0.5 + 0.8 * rng.standard_normal(400)
    y += 0.135 * X[:, :2].sum(axis=1)
    model = CredibleSetSelector(0.05, background=True, random_state=0).fit(X, y)
    assert model.inclusion_probabilities_.max() < 0.95 and as_lists(model) == [[0, 1]]
