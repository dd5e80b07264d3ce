"""More than two classes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
    dantzig_path,
)
from skods.datasets import make_sparse_regression

MODELS = [
    OrderedDantzigSelector(family="multinomial"),
    GeneralizedDantzigSelector(0.03, family="multinomial"),
    GeneralizedDantzigSelectorCV(alphas=4, eps=0.1, cv=2, family="multinomial"),
    CredibleSetSelector(n_chains=2, family="multinomial", random_state=0),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda m: type(m).__name__)


def classes(n=200, p=8, count=4):
    X, y, _ = make_sparse_regression(
        n, p, 2, amplitude=3, family="multinomial", intercept=np.arange(count) / 3, random_state=0
    )
    return X * n**0.5, y


@pytest.mark.parametrize("options", [{"alpha": 1e-7}, {"alpha": 1e-3, "refit_ols": True}])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_unpenalised_fit_is_scikit_learns(options, fit_intercept):
    X, y = classes(p=4)
    ours = GeneralizedDantzigSelector(family="multinomial", fit_intercept=fit_intercept, **options)
    theirs = LogisticRegression(C=1e12, tol=1e-10, fit_intercept=fit_intercept).fit(X, y)
    assert_allclose(ours.fit(X, y).coef_, theirs.coef_, atol=1e-4)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-4)


def test_a_general_optimiser_finds_nothing_better():
    X, y = classes(p=3, count=3)
    model = GeneralizedDantzigSelector(0.02, family="multinomial").fit(X, y)

    def scores(x):
        residuals = np.eye(3)[y] - softmax(X @ x[3:].reshape(3, 3).T + x[:3], axis=1)
        return residuals.mean(axis=0)[1:], np.linalg.norm(X.T @ residuals / 200, axis=1) / 2**0.5

    def size(x):
        return np.sqrt((x[3:].reshape(3, 3) ** 2).sum(axis=0) + 1e-14).sum()

    ours = np.append(model.intercept_, model.coef_)
    assert_allclose(scores(ours)[0], 0, atol=1e-10)
    assert scores(ours)[1].max() == pytest.approx(0.02, rel=1e-6)
    constraints = [
        {"type": "eq", "fun": lambda x: scores(x)[0]},
        {"type": "ineq", "fun": lambda x: 0.02 - scores(x)[1]},
    ]
    found = minimize(size, 1.2 * ours + 0.01, constraints=constraints, method="SLSQP", tol=1e-9)
    assert size(ours) == pytest.approx(found.fun, rel=1e-4)


@every_model
def test_no_class_is_special(model):
    X, y = classes()
    expected, names = clone(model).fit(X, y), np.array(["c", "a", "d", "b"])
    renamed = clone(model).fit(X, names[y])
    assert expected.coef_.any()
    assert_allclose(renamed.coef_, expected.coef_[names.argsort()], atol=1e-5)
    assert_array_equal(renamed.predict(X), names[expected.predict(X)])


@every_model
def test_two_classes_are_binomial(model):
    X, y = classes(count=2)
    ours, plain = clone(model).fit(X, y), clone(model).set_params(family="binomial").fit(X, y)
    assert_allclose(ours.coef_, [-plain.coef_ / 2, plain.coef_ / 2])
    assert_allclose(ours.predict_proba(X), plain.predict_proba(X))
    assert_allclose(ours.decision_function(X), plain.decision_function(X))


def test_path_on_separable_classes():
    X, y = load_wine(return_X_y=True)
    alphas, coefs, residuals = dantzig_path(X, y, family="multinomial", standardize=True, alphas=12)
    assert coefs.shape == (3, 13, 12) and residuals.max() <= 1e-7 and not coefs[..., 0].any()
    model = GeneralizedDantzigSelector(alphas[-1], family="multinomial", standardize=True).fit(X, y)
    assert_allclose(model.coef_, coefs[..., -1], atol=1e-4)
    assert model.score(X, y) == 1


def test_null_columns_that_enter_in_a_crowd_take_few_steps():
    model = GeneralizedDantzigSelector(0.002, family="multinomial").fit(*classes(3000, 30, 3))
    assert model.get_support().sum() > 20 and model.n_iter_ < 200


def test_held_out_deviance_is_the_log_loss():
    X, y = classes()
    model = clone(MODELS[2]).set_params(scoring="neg_log_loss").fit(X, y)
    assert_allclose(model.mse_path_, -2 * model.score_path_)


@pytest.mark.parametrize(
    ("settings", "y", "arguments", "message"),
    [
        ({}, list("aabcde"), {}, "4 of the 6 rows have a class of their own"),
        ({}, [1] * 6, {}, "only one class"),
        ({}, np.arange(6) / 7, {}, "needs classes"),
        ({}, [0, 1, 2] * 2, {"offset": np.arange(6)}, "takes no offset"),
        ({"positive": True}, [0, 1, 2] * 2, {}, "positive must be False"),
        ({"family": "binomial"}, [0, 1, 2] * 2, {}, "use family='multinomial'"),
    ],
)
def test_errors_name_their_cause(settings, y, arguments, message):
    for model in MODELS:
        if settings.keys() <= model.get_params().keys():
            with pytest.raises(ValueError, match=message):
                clone(model).set_params(**settings).fit(np.eye(6), y, **arguments)
