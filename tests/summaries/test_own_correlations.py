"""With the study's own correlations, the answer is that of the rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linked import as_lists, genotypes, names, standardized, trait, z_scores
from numpy.testing import assert_allclose
from sklearn.base import clone

from skods import (
    CredibleSetSelector,
    FDRWarning,
    GeneralizedDantzigSelector,
    OrderedDantzigSelector,
    penalties,
)

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(add little|one or two rows|background)")
GROUPS = np.arange(60) // 3


def study(n=300, p=60, seed=0, linkage=0.9):
    X = standardized(genotypes(n, p, seed, linkage))
    y = standardized(trait(X, [p // 6, p // 2, p - 5], 9, seed))
    return X, y, z_scores(X, y), np.corrcoef(X.T)


def both(model, X, y, z, R):
    return clone(model).fit(X, y), clone(model).fit_statistics(z, len(y), correlations=R)


@pytest.mark.parametrize(
    "model",
    [
        OrderedDantzigSelector(),
        OrderedDantzigSelector(groups=GROUPS),
        OrderedDantzigSelector(refit_ols=True, lambdas="bh"),
        GeneralizedDantzigSelector(0.1, positive=True),
        GeneralizedDantzigSelector(0.1, penalty="sorted_l1"),
        GeneralizedDantzigSelector(0.1, penalty=penalties.ElasticNet()),
        GeneralizedDantzigSelector(0.1, penalty=penalties.GroupL2(GROUPS)),
        GeneralizedDantzigSelector(0.2, penalty=penalties.KSupport(3)),
        *(
            GeneralizedDantzigSelector(0.1, solver=name, tol=1e-5)
            for name in ("ladmm", "hpe", "tfocs", "mirror-prox", "pdsp-plain")
        ),
    ],
    ids=repr,
)
def test_coefficients(model):
    X, y, z, R = study(linkage=0.5)
    if getattr(model, "positive", False):
        X, z, R = X * np.sign(z), np.abs(z), R * np.sign(np.outer(z, z))
    rows, statistics = both(model, X, y, z, R)
    assert rows.coef_.any()
    assert_allclose(statistics.coef_, rows.coef_, atol=10 * model.tol)
    assert statistics.kkt_residual_ <= model.tol
    assert_allclose(statistics.predict(X), rows.predict(X), atol=100 * model.tol)
    pd.testing.assert_frame_equal(*(m.summary(by="set") for m in (statistics, rows)), atol=1e-4)


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([(40, 150), (200, 30), (500, 400)]), st.booleans())
def test_noise_level_and_coefficients_at_any_shape(seed, shape, intercept):
    X = genotypes(*shape, seed)
    y = trait(X, [3, 20], 8, seed) + 1
    X, y = (values - intercept * values.mean(axis=0) for values in (X, y))
    X, y = (values / np.sqrt((values**2).mean(axis=0)) for values in (X, y))
    model = OrderedDantzigSelector(fit_intercept=intercept, tol=1e-9)
    rows, statistics = both(model, X, y, z_scores(X, y, intercept), X.T @ X / len(y))
    assert statistics.sigma_ == pytest.approx(rows.sigma_)
    assert_allclose(statistics.coef_, rows.coef_, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"groups": GROUPS}, {"prior_weights": 1.0 + GROUPS}])
def test_credible_sets(options):
    X, y, z, R = study(1000)
    rows, statistics = both(CredibleSetSelector(random_state=0, **options), X, y, -z, R)
    assert len(rows.sets_) == 3
    assert as_lists(statistics) == as_lists(rows)
    assert_allclose(statistics.inclusion_probabilities_, rows.inclusion_probabilities_, atol=0.06)
    assert_allclose(-statistics.coef_, rows.coef_, atol=0.015)
    first, second = (m.summary(by="set").sort_values("column") for m in (statistics, rows))
    assert_allclose(-first["effect"], second["effect"], atol=0.01)
    assert_allclose(first["standard_error"], second["standard_error"], rtol=0.2)


def test_the_draws_are_those_of_rows_that_have_no_outliers():
    X, y, _, R = study(1000)
    y = standardized(y.clip(0.1))  # when most of y is tied, no row counts as an outlier
    rows, statistics = both(CredibleSetSelector(random_state=0), X, y, z_scores(X, y), R)
    assert as_lists(statistics) == as_lists(rows) != []
    assert_allclose(statistics.coef_, rows.coef_, atol=1e-9)


@pytest.mark.parametrize("spoil", [lambda R: R.round(3), np.float32, lambda R: R * 119 / 120])
def test_correlations_as_people_have_them(spoil):
    _, _, z, R = study(120, 200)
    assert np.linalg.eigvalsh(R.round(3))[0] < -1e-3
    given_z, given_R = z.round(3), spoil(R)
    before = given_R.copy()
    exact, rough = (
        OrderedDantzigSelector().fit_statistics(a, 120, correlations=b)
        for a, b in ((z, R), (given_z, given_R))
    )
    assert rough.kkt_residual_ <= 1e-7
    assert_allclose(rough.coef_, exact.coef_, atol=0.01)
    assert (given_R == before).all()
    exact, rough = (
        CredibleSetSelector(random_state=0).fit_statistics(a, 120, correlations=b)
        for a, b in ((z, R), (given_z, given_R))
    )
    assert as_lists(rough) == as_lists(exact) != []


def test_labels_missing_scores_and_constant_columns():
    X, y, z, R = study()
    R[7], R[:, 7], z[2] = np.nan, np.nan, np.nan
    order = np.random.default_rng(0).permutation(60)
    labelled = pd.DataFrame(R, names(60), names(60)).drop(index="rs4", columns="rs4")
    message = "3 of 60 .* 1 with a missing z or n, 1 absent .* 1 monomorphic"
    with pytest.warns(UserWarning, match=message):
        model = GeneralizedDantzigSelector(0.05).fit_statistics(
            pd.Series(z, names(60)).iloc[order], 300, correlations=labelled.iloc[::-1]
        )
    X[:, [2, 4, 7]] = 0
    assert_allclose(model.coef_, GeneralizedDantzigSelector(0.05).fit(X, y).coef_[order], atol=1e-6)
    assert model.feature_names_in_.tolist() == names(60)[order].tolist()


def test_a_pair_without_a_correlation_loses_its_weaker_column():
    X, y, z, R = study()
    R[10, [0, 20]] = R[[0, 20], 10] = R[30, 40] = R[40, 30] = np.nan
    with pytest.warns(UserWarning, match="2 with a missing correlation"):
        model = GeneralizedDantzigSelector(0.05).fit_statistics(z, 300, correlations=R)
    X[:, [10, 40]] = 0
    assert_allclose(model.coef_, GeneralizedDantzigSelector(0.05).fit(X, y).coef_, atol=1e-6)


def test_prior_weights_are_matched_to_the_labels_of_z():
    _, _, z, R = study(1000)
    weights = pd.Series(1.0, range(100, 160)).mask(lambda s: s.index == 130, 0.0)[::-1]
    model = CredibleSetSelector(prior_weights=weights, random_state=0)
    model.fit_statistics(pd.Series(z, range(100, 160)), 1000, correlations=R)
    assert model.inclusion_probabilities_[30] == 0 < model.inclusion_probabilities_[10] - 0.9


@pytest.mark.parametrize("kind", [OrderedDantzigSelector, CredibleSetSelector])
def test_one_kind_of_fit_leaves_nothing_of_the_other(kind):
    X, y, z, R = study()
    make = kind if kind is OrderedDantzigSelector else lambda: kind(random_state=0)

    def on_rows(model):
        return model.fit(pd.DataFrame(X[:, :40], columns=names(40)), y)

    def on_statistics(model):
        return model.fit_statistics(z, 300, correlations=R)

    for first, second in ((on_rows, on_statistics), (on_statistics, on_rows)):
        np.testing.assert_equal(vars(second(first(make()))), vars(second(make())))
    model = on_statistics(make())
    stored = pickle.dumps(model)
    assert b"skods._" not in stored
    with pytest.raises(ValueError, match="59 entries"):
        model.fit_statistics(z[1:], 300, correlations=R)
    assert pickle.dumps(model) == stored
    assert model.mismatched_.size == 0


def test_scores_of_zero():
    model = CredibleSetSelector().fit_statistics(np.zeros(8), 50, correlations=np.eye(8))
    assert model.sets_ == []
    assert not model.coef_.any()


def test_one_flipped_score_warns():
    X, _, _, R = study(5000, linkage=0.99)
    z = z_scores(X, trait(X, [30], 5))
    z[31] *= -1
    with pytest.warns(FDRWarning, match="contradict the correlations"):
        GeneralizedDantzigSelector(0.05).fit_statistics(z, 5000, correlations=R)


def test_signals_that_cancel_are_no_contradiction():
    X, _, _, R = study(5000, linkage=0.99)
    z = z_scores(X, trait(X, [30, 31], 40))
    model = CredibleSetSelector(random_state=0).fit_statistics(z, 5000, correlations=R)
    assert as_lists(model) == [[30], [31]]
