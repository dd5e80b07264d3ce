"""Survival times."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from survival_reference import efron

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
    dantzig_path,
)
from skods.datasets import make_sparse_regression

MODEL = GeneralizedDantzigSelector(0.05, family="cox")


def lives(n=80, p=3, amplitude=2):
    """With many ties, and some times of zero."""
    X, y, _ = make_sparse_regression(
        n, p, 2, amplitude=amplitude, family="cox", intercept=1, random_state=1
    )
    return X * n**0.5 + 5, y.round(1)


def structured(y):
    return np.rec.fromarrays([y[:, 1] > 0, y[:, 0]], names="died,days")


@pytest.mark.parametrize("covariates", [None, [0]])
def test_tiny_alpha_maximises_the_partial_likelihood(covariates):
    (X, y), weights = lives(), np.arange(80) % 3
    offset = np.sin(np.arange(80))
    model = clone(MODEL).set_params(alpha=1e-7, covariates=covariates)
    best = minimize(lambda coef: -efron(y, X @ coef + offset, weights), np.zeros(3))
    assert_allclose(model.fit(X, y, weights, offset=offset).coef_, best.x, atol=1e-4)
    assert_allclose(model.predict(X, offset=0), X @ model.coef_)


def test_scores_meet_the_bound():
    X, y = lives(p=6)
    coef, ones = clone(MODEL).fit(X, y).coef_, np.ones(80, int)
    slopes = [efron(y, X @ coef + x, ones) - efron(y, X @ coef - x, ones) for x in 1e-5 * X.T]
    assert np.abs(slopes).max() / 2e-5 / 80 == pytest.approx(0.05, rel=1e-5)


def test_against_scikit_survival():
    (X, y), peers = lives(), pytest.importorskip("sksurv.linear_model")
    theirs = peers.CoxPHSurvivalAnalysis(ties="efron").fit(X, structured(y))
    ours = clone(MODEL).set_params(refit_ols=True, alpha=1e-4).fit(X, structured(y))
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, structured(y)))
    assert_allclose(ours.unique_times_, theirs.unique_times_)
    curves = [model.predict_survival_function(X[:5], return_array=True) for model in (ours, theirs)]
    assert_allclose(*curves, atol=1e-6)
    curves = [model.predict_survival_function(X[:5])[3]([0.25, 1.0]) for model in (ours, theirs)]
    assert_allclose(*curves, atol=1e-6)


def test_concordance_and_curves_by_their_definitions():
    (X, y), weights = lives(), np.arange(80) % 3
    X = X.round()  # so that risks tie
    model = pickle.loads(pickle.dumps(clone(MODEL).fit(X + 1e4, y, weights)))
    (time, event), risks = y.T, X @ model.coef_
    outlives = (time > time[:, None]) | ((time == time[:, None]) & (event == 0))
    pairs = outlives * np.outer(weights * event, weights)
    expected = (pairs * (1 + np.sign(risks[:, None] - risks))).sum() / (2 * pairs.sum())
    assert model.score(X, y, weights) == pytest.approx(expected)

    at_risk = (time >= time[:, None]) @ (weights * np.exp(risks))
    hazard = (weights * event / np.where(weights, at_risk, 1))[time <= 0.55].sum()
    curve = model.predict_survival_function(X[:1] + 1e4)[0]
    assert curve(0.55) == pytest.approx(np.exp(-hazard * np.exp(risks[0])))
    with pytest.raises(ValueError, match="the last that was fitted"):
        curve(1e3)


def test_sets_of_clear_signals_are_close_to_the_likeliest_fit():
    X, y = lives(300, 2, amplitude=7)
    model = CredibleSetSelector(family="cox", random_state=0).fit(X, y)
    best = minimize(lambda coef: -efron(y, X @ coef, np.ones(300, int)), np.zeros(2), tol=1e-4)
    table = model.summary("set").sort_values("column")
    assert_allclose(table["effect"], best.x, rtol=0.06)
    assert_allclose(table["standard_error"], best.hess_inv.diagonal() ** 0.5, rtol=0.25)
    at_risk = (y[:, 0] >= y[:, :1]) @ np.exp(model.predict(X))
    hazard = (y[:, 1] / at_risk)[y[:, 0] <= 0.55].sum() * np.exp(model.predict(X[:1]))
    assert model.predict_survival_function(X[:1])[0](0.55) == pytest.approx(np.exp(-hazard[0]))


@pytest.mark.parametrize("model", [OrderedDantzigSelector(), CredibleSetSelector(random_state=0)])
def test_layouts_and_summaries(model):
    X, y = lives(200, 10)
    model = clone(model).set_params(family="cox")
    expected = clone(model).fit(X, y).coef_
    frame = pd.DataFrame({"days": pd.to_timedelta(y[:, 0], "D"), "died": y[:, 1] > 0})
    for same in structured(y), frame, y.tolist():
        assert_allclose(model.fit(X, same).coef_, expected)
    table = model.summary()
    assert len(table) and np.allclose(table["hazard_ratio"], np.exp(table["coefficient"]))
    assert not hasattr(model.set_params(family="gaussian"), "predict_survival_function")


def test_grid_search_over_a_pipeline():
    X, y = lives(200, 10)
    grid = {"generalizeddantzigselector__alpha": [0.05, 9]}
    search = GridSearchCV(make_pipeline(StandardScaler(), MODEL), grid, cv=2).fit(X, structured(y))
    assert search.cv_results_["mean_test_score"][1] == 0.5 < search.best_score_ - 0.1


def test_cross_validation_is_by_partial_likelihood_on_stratified_folds():
    X, y = lives(60, 5)
    X, y, seen = X[y[:, 1].argsort()], y[y[:, 1].argsort()], []

    def gain(model, X_test, y_test):
        test, ones = np.isin(X[:, 0], X_test[:, 0]), np.ones(60, int)
        seen.append(y_test["died"].sum())
        return (efron(y, model.predict(X), ones) - efron(y, model.predict(X), 1 - test)) / 20

    model = GeneralizedDantzigSelectorCV(alphas=3, cv=3, family="cox", scoring=gain)
    assert_allclose(model.fit(X, structured(y)).mse_path_, -2 * model.score_path_)
    assert np.ptp(seen) <= 1


def test_a_grid_that_ends_early_chooses_the_same_alpha():
    X, y = lives(60, 50)
    short = GeneralizedDantzigSelectorCV(alphas=30, eps=0.05, cv=3, family="cox").fit(X, y)
    whole = clone(short).set_params(alphas=short.alphas_[0] * np.geomspace(1, 0.05, 30)).fit(X, y)
    assert short.alphas_.size < whole.alphas_.size == 30
    assert short.alpha_ == pytest.approx(whole.alpha_)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([[2, 0], [3, 0], [4, 0]], "no events"),
        ([[2, 1], [-3, 0], [4, 0]], "negative, but is -3 in row 1"),
        ([[1, 2.5], [0, 3], [1, 4]], "look swapped"),
        (pd.DataFrame({"died": [True, False, True], "days": [1, 0, 1]}), "look swapped"),
        ([[5, 1], [3, 2], [4, 1]], "event must be 1 or True"),
        ([[5, 1], [np.nan, 0], [4, 1]], "time contains NaN"),
        ([1, 2, 3], "two columns, time and then event"),
    ],
)
def test_errors_name_their_cause(y, message):
    for fit in (
        clone(MODEL).fit,
        CredibleSetSelector(family="cox").fit,
        partial(dantzig_path, family="cox"),
    ):
        with pytest.raises(ValueError, match=message):
            fit(np.eye(3), y)
