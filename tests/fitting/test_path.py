import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import awkward_design, l1_by_linprog, moments, regression
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_validate

from skods import GeneralizedDantzigSelector, GeneralizedDantzigSelectorCV, dantzig_path
from skods.penalties import L1, GroupL2, KSupport


@pytest.mark.parametrize(
    "penalty",
    ["l1", "sorted-l1", "elastic-net", GroupL2(np.arange(150) // 3), KSupport(3)],
    ids=lambda penalty: penalty if isinstance(penalty, str) else type(penalty).__name__,
)
def test_path_matches_single_fits(penalty):
    X, y = regression(60, 150, correlation=0.4)
    options = {"penalty": penalty, "standardize": True, "tol": 1e-9}
    alphas, coefs, residuals = dantzig_path(X, y, alphas=8, eps=0.05, **options)
    assert alphas[-1] == pytest.approx(0.05 * alphas[0])
    assert residuals.max() <= 1e-9
    assert not coefs[:, 0].any()
    assert GeneralizedDantzigSelector(0.999 * alphas[0], **options).fit(X, y).coef_.any()
    for alpha, coef in zip(alphas, coefs.T):
        assert_allclose(
            coef, GeneralizedDantzigSelector(alpha, **options).fit(X, y).coef_, atol=1e-5
        )


@given(st.integers(0, 2**32 - 1), st.integers(3, 30), st.integers(1, 150))
def test_l1_path_against_linprog(seed, n, p):
    X, y = awkward_design(np.random.default_rng(seed), n, p)
    A, b = moments(X, y)
    assume(np.abs(b).max() > 1e-6)
    alphas, coefs, _ = dantzig_path(X, y, alphas=12, eps=1e-3)
    for index in (4, 11):
        expected = np.abs(l1_by_linprog(A, b, alphas[index])).sum()
        assert np.abs(coefs[:, index]).sum() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("shape", [(30, 900), (200, 60)], ids=["working set", "all columns"])
def test_every_alpha_of_a_long_path_with_copies(shape):
    X, y = regression(*shape, correlation=0.6)
    X[:, 10], X[:, 11] = X[:, 0], -X[:, 1]
    A, b = moments(X, y)
    (
        alphas,
        coefs,
        _,
    ) = dantzig_path(X, y, alphas=60, eps=0.02)
    assert (np.abs(b[:, None] - A @ coefs).max(axis=0) <= alphas * (1 + 1e-7)).all()
    assert_allclose(coefs[[10, 11]], coefs[[0, 1]] * [[1], [-1]], atol=1e-10)
    singles = (GeneralizedDantzigSelector(alpha).fit(X, y).coef_ for alpha in alphas)
    assert_allclose(np.abs(coefs).sum(axis=0), [np.abs(w).sum() for w in singles], atol=1e-6)


def test_grid_starts_where_the_first_penalised_feature_enters():
    X, y = regression(correlation=0.5)
    penalty = L1(np.arange(15) > 0)
    _, coefs, _ = dantzig_path(X, y, penalty=penalty, alphas=2, eps=0.99)
    assert (np.abs(coefs) > 1e-9).sum(axis=0).tolist() == [1, 2]
    assert coefs[0, 0] == pytest.approx(np.polyfit(X[:, 0], y, 1)[0])


def test_own_grid_is_sorted_and_left_alone():
    grid = np.array([0.1, 1.0, 0.3])
    assert dantzig_path(*regression(), alphas=grid)[0].tolist() == [1.0, 0.3, 0.1]
    assert grid.tolist() == [0.1, 1.0, 0.3]


def test_path_reuses_work():
    X, y = regression(40, 60, correlation=0.7)
    alphas, _, _ = dantzig_path(X, y, alphas=100, max_iter=30)
    assert GeneralizedDantzigSelector(alphas[-1]).fit(X, y).n_iter_ > 30


def test_misses_warn():
    with pytest.warns(ConvergenceWarning, match="solves"):
        dantzig_path(*regression(), alphas=5, solver="ladmm", max_iter=2)
    with pytest.warns(ConvergenceWarning) as caught:
        GeneralizedDantzigSelectorCV(alphas=5, solver="ladmm", max_iter=2, n_jobs=2).fit(
            *regression()
        )
    assert "Cross-validation" in str(caught[0].message)


@pytest.mark.parametrize("refit_ols", [False, True])
@pytest.mark.parametrize("cv", [KFold(4), ShuffleSplit(3, train_size=0.5, random_state=0)])
def test_cv_equals_a_grid_search(cv, refit_ols):
    X, y = regression(correlation=0.3)
    X[:15] *= 3  # so that scaling outside the fold would show
    options = {"standardize": True, "refit_ols": refit_ols}
    model = GeneralizedDantzigSelectorCV(alphas=7, cv=cv, n_jobs=2, **options).fit(X, y)
    grid, scoring = {"alpha": model.alphas_}, "neg_mean_squared_error"
    search = GridSearchCV(GeneralizedDantzigSelector(**options), grid, cv=cv, scoring=scoring)
    search.fit(X, y)
    assert model.mse_path_.shape == (7, cv.get_n_splits())
    assert_allclose(model.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"])
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-9)


def test_one_standard_error_rule():
    X, y = regression(noise=2)
    best = GeneralizedDantzigSelectorCV(alphas=30).fit(X, y)
    sparse = GeneralizedDantzigSelectorCV(alphas=30, one_standard_error=True).fit(X, y)
    means = best.mse_path_.mean(axis=1)
    limit = means.min() + best.mse_path_[means.argmin()].std(ddof=1) / np.sqrt(5)
    assert sparse.alpha_ == best.alphas_[means <= limit].max() > best.alpha_


def test_cv_takes_groups():
    X, y = regression()
    groups = np.arange(60) % 6
    by_groups = GeneralizedDantzigSelectorCV(alphas=4, cv=GroupKFold(3)).fit(X, y, groups=groups)
    by_hand = GeneralizedDantzigSelectorCV(alphas=4, cv=list(GroupKFold(3).split(X, y, groups)))
    assert_array_equal(by_groups.mse_path_, by_hand.fit(X, y).mse_path_)


def test_cv_passes_over_infeasible_alphas():
    X, y = regression()
    X[:, 1] *= -1
    with pytest.warns(UserWarning, match="alphas are infeasible"):
        model = GeneralizedDantzigSelectorCV(alphas=20, positive=True).fit(X, y)
    assert np.isinf(model.mse_path_[-1]).any()
    assert (model.coef_[:3] > 0.5).all()
    with pytest.raises(ValueError, match="Every alpha is infeasible"):
        model.set_params(alphas=[1e-4]).fit(X, y)


def test_automatic_path_ends_where_it_turns_infeasible():
    X, y = regression()
    with pytest.warns(UserWarning, match="path ends after") as caught:
        alphas, coefs, _ = dantzig_path(X, y, positive=True, alphas=20)
    assert caught[0].filename == __file__
    assert coefs.shape == (15, alphas.size)
    following = alphas[-1] * 0.01 ** (1 / 19)
    assert l1_by_linprog(*moments(X, y), alphas[-1], positive=True) is not None
    assert l1_by_linprog(*moments(X, y), following, positive=True) is None
    with pytest.raises(ValueError, match="infeasible"):
        dantzig_path(X, y, positive=True, alphas=[*alphas, following])


def test_metadata_routing_reaches_the_splitter():
    X, y = regression()
    groups = np.arange(60) % 6
    model = GeneralizedDantzigSelectorCV(alphas=4, cv=GroupKFold(2))
    expected = [
        model.fit(X[train], y[train], groups=groups[train]).score(X[test], y[test])
        for train, test in GroupKFold(3).split(X, y, groups)
    ]
    with config_context(enable_metadata_routing=True):
        result = cross_validate(model, X, y, cv=GroupKFold(3), params={"groups": groups})
        model.set_params(cv=3).set_fit_request(sample_weight=True)
        weighted = {"groups": groups, "sample_weight": groups + 1}
        model.set_score_request(sample_weight=False)
        cross_validate(model, X, y, cv=GroupKFold(3), params=weighted, error_score="raise")
    assert_allclose(result["test_score"], expected)
