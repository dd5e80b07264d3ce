"""What every estimator must do, as part of scikit-learn."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from reference import regression
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import skods
from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
)
from skods.penalties import GroupL2
from skods.solvers import LADMM

ESTIMATORS = [
    OrderedDantzigSelector(),
    GeneralizedDantzigSelector(0.3),
    GeneralizedDantzigSelectorCV(alphas=5, cv=3),
    MultiSplitDantzigSelector(n_splits=4, random_state=0),
    CredibleSetSelector(n_chains=2, random_state=0),
]
every_estimator = pytest.mark.parametrize("model", ESTIMATORS, ids=lambda m: type(m).__name__)


@pytest.mark.filterwarnings(
    "ignore:No features were selected", "ignore:Nothing was selected", "ignore::skods.FDRWarning"
)
@parametrize_with_checks(
    [
        *ESTIMATORS,
        OrderedDantzigSelector(lambdas="bh", refit_ols=True),
        GeneralizedDantzigSelector(),
        GeneralizedDantzigSelector(penalty="sorted-l1", standardize=True),
        OrderedDantzigSelector(missing="mean"),
        *(
            clone(model).set_params(family=family)
            for model in ESTIMATORS
            for family in ("binomial", "poisson")
            if hasattr(model, "family")
        ),
        *(clone(model).set_params(family="multinomial") for model in ESTIMATORS[:2]),
        CredibleSetSelector(n_chains=2, family="multinomial", random_state=0),
    ]
)
def test_scikit_learn_checks(estimator, check):
    compares_weights = "sample_weight_equivalence" in check.func.__name__
    if compares_weights and is_classifier(estimator) and sklearn.__version__.startswith("1.6."):
        pytest.skip("scikit-learn 1.6 gives the weighted and the repeated rows different labels")
    check(estimator)


@every_estimator
def test_names_in_a_pipeline(model):
    X, y = regression()
    frame = pd.DataFrame(X).add_prefix("gene")
    pipeline = make_pipeline(clone(model), LinearRegression()).set_output(transform="pandas")
    names = pipeline.fit(frame, y)[-1].feature_names_in_
    assert_array_equal(names, pipeline[0].get_feature_names_out())
    assert {"gene0", "gene1", "gene2"} <= set(names)
    with pytest.raises(ValueError, match="feature names"):
        pipeline[0].predict(frame.iloc[:, ::-1])


def test_grid_search_over_fdr_in_two_processes():
    searches = [
        GridSearchCV(OrderedDantzigSelector(), {"fdr": [0.01, 0.1, 0.4]}, n_jobs=n_jobs)
        for n_jobs in (1, 2)
    ]
    serial, parallel = (s.fit(*regression()).cv_results_["mean_test_score"] for s in searches)
    assert_allclose(parallel, serial)
    assert np.unique(serial).size == 3


@pytest.mark.parametrize(
    "model",
    [
        *ESTIMATORS,
        GeneralizedDantzigSelector(
            0.3, penalty=GroupL2(np.arange(15) // 3), solver=LADMM(record_history=True)
        ),
    ],
)
def test_pickle_names_only_public_classes(model):
    class PublicOnly(pickle.Unpickler):
        def find_class(self, module, name):
            if not module.startswith("numpy"):
                assert module in ("skods", "skods.penalties", "skods.solvers")
                assert name in __import__(module, fromlist=["__all__"]).__all__
            return super().find_class(module, name)

    X, y = regression()
    model = clone(model).fit(X, y)
    assert_array_equal(
        PublicOnly(io.BytesIO(pickle.dumps(model))).load().predict(X), model.predict(X)
    )


@every_estimator
def test_failed_fit_changes_nothing(model):
    X, y = regression()
    bad = pd.DataFrame(X[:, :4], columns=list("abcd")).assign(c=np.nan)
    model = clone(model)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(bad, y)
    with pytest.raises(NotFittedError):
        model.predict(X)
    before = model.fit(X, y).predict(X)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(bad, y)
    assert_array_equal(model.predict(X), before)


@every_estimator
def test_verbose(model, capsys):
    clone(model).fit(*regression())
    assert capsys.readouterr().out == ""
    clone(model).set_params(verbose=2).fit(*regression())
    assert "residual" in capsys.readouterr().out


@every_estimator
def test_every_hyperparameter_is_checked_by_name(model):
    for name in model.get_params():
        with pytest.raises(ValueError, match=f"^{name} must be"):
            clone(model).set_params(**{name: "nonsense"}).fit(*regression())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (OrderedDantzigSelector(fdr=0), r"fdr must be a number in \(0, 1\)"),
        (OrderedDantzigSelector(fdr=np.nan), "fdr"),
        (OrderedDantzigSelector(sigma=0), "sigma"),
        (OrderedDantzigSelector(sigma=np.inf), "sigma"),
        (OrderedDantzigSelector(lambdas=np.arange(15)), "non-increasing"),
        (OrderedDantzigSelector(lambdas=[2, 1]), "length 15"),
        (OrderedDantzigSelector(max_iter=0), "max_iter"),
        (GeneralizedDantzigSelector(alpha=0), "alpha must be a finite number > 0"),
        (GeneralizedDantzigSelectorCV(alphas=[1, -1]), "alphas"),
        (GeneralizedDantzigSelectorCV(cv=1), "cv"),
    ],
)
def test_out_of_range_hyperparameters(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*regression())


@pytest.mark.parametrize("model", ESTIMATORS[:3])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
def test_refit_is_least_squares_on_the_selection(model, fit_intercept):
    X, y = regression()
    model = clone(model).set_params(refit_ols=True, fit_intercept=fit_intercept).fit(X, y)
    ols = LinearRegression(fit_intercept=fit_intercept).fit(model.transform(X), y)
    assert_allclose(model.coef_[model.get_support()], ols.coef_)
    assert model.intercept_ == pytest.approx(ols.intercept_)


@pytest.mark.parametrize("solver", ["pdsp", "pdsp-plain"])
def test_warm_start(solver):
    X, y = regression(100, 200)
    model = GeneralizedDantzigSelector(0.1, penalty="sorted-l1", solver=solver, refit_ols=True)
    cold = clone(model).fit(X, y)
    model.set_params(warm_start=True, alpha=0.2).fit(X, y).set_params(alpha=0.1).fit(X, y)
    assert_allclose(model.coef_, cold.coef_, atol=1e-6)
    assert model.fit(X, y).n_iter_ == 1 < cold.n_iter_
    assert model.fit(X[:, :5], y).coef_.size == 5
    assert not model.fit(X[:, :5], np.ones(100)).coef_.any()


def test_public_surface():
    public = {name for name in vars(skods) if not name.startswith("_")}
    assert public <= set(skods.__all__) and all(hasattr(skods, name) for name in skods.__all__)


class CoxOnNumbers(GeneralizedDantzigSelector):
    """It reads the checks' y as the times of events."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self._times(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self._times(y))

    @staticmethod
    def _times(y):
        if y is None:
            return y
        times = np.abs(np.asarray(y).real.astype(float))
        return np.column_stack([times, np.ones(len(times))])


@pytest.mark.filterwarnings("ignore:No features were selected")
@parametrize_with_checks([CoxOnNumbers(0.1, family="cox")])
def test_scikit_learn_checks_for_survival_times(estimator, check):
    check(estimator)
