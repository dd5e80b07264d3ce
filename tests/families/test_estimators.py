"""Classifiers and count regressors, as users meet them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import glm_data
from scipy import sparse
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.multiclass import OneVsRestClassifier

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
    simulate_fdr,
)
from skods.datasets import make_sparse_regression

MODELS = [
    OrderedDantzigSelector(),
    GeneralizedDantzigSelector(0.05),
    GeneralizedDantzigSelectorCV(alphas=6, cv=3),
    CredibleSetSelector(n_chains=2, random_state=0),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda m: type(m).__name__)


@every_model
def test_any_two_labels(model):
    X, y = glm_data("binomial")
    model = clone(model).set_params(family="binomial")
    assert is_classifier(model) and not is_regressor(model)
    expected = clone(model).fit(X, y).predict_proba(X)
    words = np.array(["no", "yes"])[y]
    for labels in (words, y == 1, 2.5 * y - 1, pd.Series(words, dtype="category")):
        model.fit(sparse.csr_array(X), labels)
        assert_allclose(model.predict_proba(X), expected, atol=0.02)
        assert_array_equal(model.classes_, np.unique(labels))
        assert (model.predict(X) == np.asarray(labels)).mean() > 0.75
    assert (model.summary()["odds_ratio"][["x0", "x1"]] > 1).tolist() == [True, False]
    model.set_params(family="gaussian").fit(X, y)
    assert not hasattr(model, "predict_proba") and not hasattr(model, "classes_")


def test_meta_estimators():
    X, y = load_iris(return_X_y=True)
    model = GeneralizedDantzigSelector(0.01, family="binomial")
    assert OneVsRestClassifier(model).fit(X, y).score(X, y) > 0.9
    assert CalibratedClassifierCV(model).fit(X, y == 2).score(X, y == 2) > 0.9


@every_model
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_an_offset_is_a_known_coefficient(model, family):
    X, y = glm_data(family, 400)
    known = (1.5 if family == "gaussian" else 0.6) * X[:, 0]
    model = clone(model).set_params(family=family).fit(X, y, offset=known)
    assert abs(model.coef_[0]) < 0.1 < model.coef_[2]
    linear = X @ model.coef_ + model.intercept_ + known
    assert_allclose(
        model.predict(X, offset=known), np.exp(linear) if family == "poisson" else linear
    )
    with pytest.raises(ValueError, match="fitted with an offset"):
        model.predict(X)
    with pytest.raises(ValueError, match="400 rows and offset 3"):
        model.fit(X, y, offset=known[:3])


def test_refit_is_the_unpenalised_fit():
    peers = {
        "binomial": LogisticRegression(C=1e12, tol=1e-12),
        "poisson": PoissonRegressor(alpha=0, tol=1e-12),
    }
    for family, peer in peers.items():
        X, y = glm_data(family)
        model = GeneralizedDantzigSelector(0.08, family=family, refit_ols=True).fit(X, y)
        peer.fit(model.transform(X), y)
        assert_allclose(model.coef_[model.get_support()], np.ravel(peer.coef_), atol=1e-5)
        assert model.score(X, y) == pytest.approx(peer.score(model.transform(X), y))
    with pytest.warns(ConvergenceWarning, match="separate y"):
        model.set_params(family="binomial").fit(X, X[:, 0] > 0)
    assert np.isfinite(model.coef_).all()


@pytest.mark.parametrize("scoring", ["neg_log_loss", "roc_auc"])
def test_cross_validation_agrees_with_a_grid_search(scoring):
    X, y = glm_data("binomial")
    labels, alphas = np.array(["a", "b"])[y], [0.2, 0.05, 0.01]
    model = GeneralizedDantzigSelectorCV(
        alphas=alphas, cv=3, scoring=scoring, family="binomial"
    ).fit(X, labels)
    single = GeneralizedDantzigSelector(family="binomial")
    search = GridSearchCV(single, {"alpha": alphas}, cv=3, scoring=scoring).fit(X, labels)
    assert_allclose(
        model.score_path_.mean(axis=1), search.cv_results_["mean_test_score"], atol=1e-5
    )
    assert model.alpha_ == search.best_params_["alpha"]
    train, test = next(StratifiedKFold(3).split(X, y))
    chances = single.set_params(alpha=0.05).fit(X[train], y[train]).predict_proba(X[test])
    assert model.mse_path_[1, 0] == pytest.approx(2 * log_loss(y[test], chances), rel=1e-5)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_an_exposure_in_place_of_its_logarithm_is_refused(family):
    (X, y), model = glm_data(family, 400), OrderedDantzigSelector(family=family)
    with pytest.raises(ValueError, match="pass its logarithm"):
        model.fit(X, y, offset=np.linspace(1, 3650, 400))
    unexposed = np.where((y == 0) & (np.arange(400) < 20), -1e4, 0.0)
    assert model.fit(X, y, offset=unexposed).get_support()[0]


def test_a_scorer_sees_the_offset():
    X, y = glm_data("poisson")
    model = GeneralizedDantzigSelectorCV(
        alphas=4, scoring="neg_mean_poisson_deviance", family="poisson"
    )
    model.fit(X, y, np.arange(150) % 3, offset=X[:, 0] / 2)
    assert_allclose(-model.score_path_, model.mse_path_)


def test_rare_cases_keep_their_power():
    X = make_sparse_regression(1000, 50, random_state=0)[0]
    selector = OrderedDantzigSelector(family="binomial")
    result = simulate_fdr(selector, X, n_signals=5, intercept=-2.5, n_repeats=30, random_state=0)
    assert result.fdr <= 0.1 + 2 * result.fdr_se and result.power > 0.9


def test_overdispersed_counts_are_noticed():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 100))
    model = OrderedDantzigSelector(family="poisson").fit(X, rng.negative_binomial(2, 0.2, 2000))
    assert model.dispersion_ == pytest.approx(5, rel=0.15) and not model.coef_.any()


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({"family": "binomial"}, ["a"] * 6, "only one class: 'a'"),
        ({"family": "binomial"}, [0, 1, 2] * 2, "has 3 classes"),
        ({"family": "binomial"}, ["a", "b", None] * 2, "rows 2, 5"),
        ({"family": "poisson"}, [0, -1, 2] * 2, "-1 in row 1"),
        ({"family": "poisson"}, [0] * 6, "all zeros"),
        ({"family": "gamma"}, [1] * 6, "family must be one of"),
        ({"family": "poisson", "solver": "ladmm"}, [0, 1] * 3, "LADMM takes only"),
    ],
)
def test_errors_name_their_cause(settings, y, message):
    with pytest.raises(ValueError, match=message):
        GeneralizedDantzigSelector(**settings).fit(np.eye(6), y)
