"""Cross-validation and searches: rare classes, class weights, offsets and what scorers get."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from reference import glm_data
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import d2_tweedie_score, log_loss, make_scorer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.utils.class_weight import compute_sample_weight

from skods import GeneralizedDantzigSelector, GeneralizedDantzigSelectorCV

pytestmark = pytest.mark.filterwarnings("error", "ignore:The least populated class")

rng = np.random.default_rng(0)
X = rng.standard_normal((120, 4))
RANKS = (X[:, 0] + 0.7 * rng.standard_normal(120)).argsort().argsort()
ALPHAS = [0.1, 0.03]
SEARCH = GeneralizedDantzigSelectorCV(alphas=ALPHAS, family="multinomial")


def test_folds_that_all_lack_the_tested_class_are_an_error():
    with pytest.raises(ValueError, match=r"3 of the 3 folds.*lack a class.*Shuffle"):
        clone(SEARCH).set_params(cv=KFold(3)).fit(*load_iris(return_X_y=True))


def test_rows_of_an_unseen_class_do_not_choose_alpha():
    y, rows = np.digitize(RANKS, [50, 100]), np.arange(120)
    is_tested = (y == 2) | (rows % 3 == 0)
    with pytest.warns(UserWarning, match=r"1 of the 1 folds.*lack a class"):
        model = clone(SEARCH).set_params(cv=[(rows[~is_tested], rows[is_tested])]).fit(X, y)
    test = is_tested & (y < 2)
    without = clone(SEARCH).set_params(cv=[(rows[~is_tested], rows[test])]).fit(X, y)
    assert_allclose(model.mse_path_, without.mse_path_)
    assert model.mse_path_.max() < 2 * np.log(2)


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_a_fold_that_trains_on_no_cases_is_dropped(family):
    cases = (np.arange(120) < 40) & (RANKS > 60)
    y = np.c_[120 - RANKS, cases] if family == "cox" else 1 * cases
    model, folds = clone(SEARCH).set_params(family=family), list(KFold(3).split(X))
    expected = clone(model).set_params(cv=folds[1:]).fit(X, y).mse_path_
    with pytest.warns(UserWarning, match="1 of the 3 folds"):
        assert_allclose(model.set_params(cv=folds).fit(X, y).mse_path_, expected)


OWN_LOG_LOSS = make_scorer(log_loss, response_method="predict_proba", greater_is_better=False)


@pytest.mark.parametrize("scoring", ["neg_log_loss", OWN_LOG_LOSS], ids=["named", "made"])
@pytest.mark.parametrize(("edges", "cv"), [([60, 117], 5), ([112], 10)])
def test_log_loss_with_fewer_rows_in_a_class_than_folds(edges, cv, scoring):
    y = np.array(["a", "b", "c"])[np.digitize(RANKS, edges)]
    model = clone(SEARCH).set_params(cv=cv, scoring=scoring).fit(X, y)
    assert_allclose(-2 * model.score_path_, model.mse_path_)


def test_folds_where_a_score_is_undefined_are_left_out():
    model = clone(SEARCH).set_params(cv=10, scoring="roc_auc", family="binomial", alphas=[9, 0.03])
    with pytest.warns(UserWarning, match="Only one class|undefined") as record:
        assert model.fit(X, RANKS >= 112).alpha_ == 0.03
    assert "on 2 of the 10 folds" in str(record[-1].message)


def test_a_class_with_one_training_row_is_fitted():
    y, model = np.digitize(RANKS, [60, 118]), GeneralizedDantzigSelector(1e-3, family="multinomial")
    with pytest.warns(UserWarning, match="Class 2 has only one row"):
        scores = cross_val_score(model, X[:, :1], y, cv=2, error_score="raise")
    assert_allclose(scores, cross_val_score(LogisticRegression(C=100), X[:, :1], y, cv=2), 0.05)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("family", ["cox", "gaussian"])
def test_a_scorer_gets_a_frame_as_a_frame(family, frame):
    y = frame({"days": 1 - RANKS / 120, "died": X[:, 1] < 1})

    def scorer(model, X_test, y_test):
        assert type(y_test) is frame and list(y_test.dtypes) == list(y.dtypes)
        assert_allclose(y_test["days"], 1 - RANKS[np.isin(X[:, 0], X_test[:, 0])] / 120)
        return model.score(X_test, y_test)

    assert clone(SEARCH).set_params(family=family, scoring=scorer).fit(X, y).coef_.any()


def exposed_counts():
    X, _ = glm_data("poisson")
    rng = np.random.default_rng(1)
    exposure = np.exp(rng.standard_normal(len(X)))
    return X, rng.poisson(exposure * np.exp(X[:, 0] / 2)), exposure


def test_routing_takes_an_offset_through_a_grid_search():
    X, y, exposure = exposed_counts()
    model, offset = GeneralizedDantzigSelector(family="poisson"), np.log(exposure)
    search = GridSearchCV(model, {"alpha": [9, 0.1]}, cv=3, error_score="raise")
    with pytest.raises(ValueError, match=r"enable_metadata_routing=True.*counts / exposure"):
        search.fit(X, y, offset=offset)
    with config_context(enable_metadata_routing=True):
        assert search.fit(X, y, offset=offset).best_params_ == {"alpha": 0.1}
    train, test = next(KFold(3).split(X))
    model.set_params(alpha=0.1).fit(X[train], y[train], offset=offset[train])
    expected = d2_tweedie_score(y[test], model.predict(X[test], offset=offset[test]), power=1)
    assert search.cv_results_["split0_test_score"][1] == pytest.approx(expected)


def test_rates_with_weights_are_counts_with_an_offset():
    X, y, exposure = exposed_counts()
    model = GeneralizedDantzigSelector(1e-7, family="poisson")
    rates = cross_val_predict(model, X, y / exposure, cv=3, params={"sample_weight": exposure})
    train, test = next(KFold(3).split(X))
    model.fit(X[train], y[train], offset=np.log(exposure[train]))
    assert_allclose(rates[test], model.predict(X[test], offset=0), rtol=1e-4)


def test_the_default_alpha_says_when_it_selects_nothing():
    X, y = load_breast_cancer(return_X_y=True)
    model = GeneralizedDantzigSelector(family="binomial", standardize=True)
    alpha_max = np.abs((X / X.std(axis=0)).T @ (y - y.mean())).max() / len(y)
    with pytest.warns(UserWarning, match=f"default alpha=1.*alpha_max, {alpha_max:.3g}"):
        clone(model).fit(X, y)
    assert not model.set_params(alpha=1.0).fit(X, y).coef_.any()


@pytest.mark.parametrize("class_weight", ["balanced", {0: 0.5, 1: 3}])
@pytest.mark.parametrize(("family", "edges"), [("binomial", [100]), ("multinomial", [80, 100])])
def test_class_weights_are_scikit_learns(family, edges, class_weight):
    y = np.digitize(RANKS, edges)
    model = GeneralizedDantzigSelector(1e-7, family=family, class_weight=class_weight).fit(X, y)
    theirs = LogisticRegression(C=1e12, tol=1e-10, class_weight=class_weight).fit(X, y)
    assert_allclose(model.predict_proba(X), theirs.predict_proba(X), atol=1e-4)
    # Weights that count no rows would give wrong standard errors.
    plain = clone(model).set_params(class_weight=None).fit(X, y)
    tables = [own.summary("set").sort_index(kind="stable") for own in (model, plain)]
    assert_allclose(*(table[["effect", "standard_error"]] for table in tables))

    search = clone(SEARCH).set_params(family=family, cv=2)
    weights = compute_sample_weight(model.class_weight, y)
    expected = clone(search).fit(X, y, weights)
    search.set_params(class_weight=class_weight, scoring=lambda m, X, y: m.score(X, y)).fit(X, y)
    assert_allclose(search.mse_path_, expected.mse_path_, rtol=1e-6)


def test_balanced_classes_count_repeated_rows():
    y, counts = RANKS > 90, np.arange(120) % 3
    model = GeneralizedDantzigSelector(0.03, family="binomial", class_weight="balanced")
    expected = clone(model).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(model.fit(X, y, counts).predict_proba(X), expected.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"class_weight": "balanced", "family": "poisson"}, "None for family='poisson'"),
        ({"class_weight": "auto"}, "None, 'balanced' or a dict"),
        ({"class_weight": {1: 0}}, r"class_weight\[1\] must be a finite number > 0"),
        ({"class_weight": {"1": 2}}, r"names '1', which is not among y's classes \[0, 1\]"),
    ],
)
def test_wrong_class_weights_are_named(settings, message):
    for model in GeneralizedDantzigSelector(0.1, family="binomial"), clone(SEARCH):
        with pytest.raises(ValueError, match=message):
            model.set_params(**settings).fit(X, RANKS // 60)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_older_pickles_have_no_class_weight():
    path = Path(__file__).parent.parent / "stored_models" / "0.3.0.pickle"
    models = [model for model, _ in pickle.loads(path.read_bytes())[2]]
    found = [clone(model).class_weight for model in models if "Generalized" in type(model).__name__]
    assert set(found) == {None}
