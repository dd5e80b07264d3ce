"""The debiased selector as an estimator: its inputs, its table and its errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from skods import DebiasedDantzigSelector, column_stack

CLUSTERS = np.arange(150) % 30


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (150, 80)).astype(float)
    return X, X[:, 0] - X[:, 1] + rng.standard_normal(150)


def results_of(model):
    return np.c_[model.effects_, model.standard_errors_, model.confidence_intervals()]


# Their data has few rows, copies among its columns, and classes that are separated.
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [DebiasedDantzigSelector(family=family) for family in ("gaussian", "binomial", "poisson")]
)
def test_scikit_learn_checks(estimator, check):
    compares_weights = "sample_weight_equivalence" in check.func.__name__
    if compares_weights and is_classifier(estimator) and sklearn.__version__.startswith("1.6."):
        pytest.skip("scikit-learn 1.6 gives the weighted and the repeated rows different labels")
    check(estimator)


def test_storage_workers_and_columns_do_not_matter(data, capsys):
    X, y = data
    model = DebiasedDantzigSelector().fit(X, y)
    for other in (sparse.csc_array(X), X.astype(np.int8), column_stack([X[:, :9], X[:, 9:]])):
        assert_allclose(results_of(clone(model).fit(other, y)), results_of(model), atol=1e-7)
    parallel = DebiasedDantzigSelector(n_jobs=2, verbose=1).fit(X, y)
    assert_allclose(results_of(parallel), results_of(model), atol=1e-10)
    assert "block of columns 2 of 2 done" in capsys.readouterr().out
    assert model.solver_steps_["pivots"] > 80 and sum(model.solver_steps_.values()) == model.n_iter_
    one = DebiasedDantzigSelector(columns=[1]).fit(X, y)
    assert_allclose(results_of(one)[1], results_of(model)[1], atol=1e-7)
    assert np.isnan(np.delete(results_of(one), 1, axis=0)).all()
    assert one.get_support(indices=True).tolist() == [1]


@pytest.mark.filterwarnings("ignore:Neighbouring rows")
@pytest.mark.parametrize("is_clustered", [False, True])
def test_frequencies_are_repeats(data, is_clustered):
    (X, y), counts = data, np.random.default_rng(1).integers(0, 4, 150)
    clusters = (CLUSTERS, CLUSTERS.repeat(counts)) if is_clustered else (None, None)
    model = DebiasedDantzigSelector(columns=[0, 1, 2, 3])
    weighted = results_of(model.fit(X, np.where(counts, y, np.nan), counts, clusters=clusters[0]))
    model.fit(X.repeat(counts, axis=0), y.repeat(counts), clusters=clusters[1])
    assert_allclose(weighted, results_of(model), atol=1e-6)


def test_clusters_take_any_labels_and_any_route(data):
    X, y = data
    model = DebiasedDantzigSelector(columns=[0, 5])
    expected = clone(model).fit(X, y, clusters=CLUSTERS).pvalues_
    names = [f"person {g}" for g in CLUSTERS]
    mixed = [g // 2 if g % 2 else str(g // 2) for g in CLUSTERS.tolist()]
    dates = pd.to_datetime(CLUSTERS, unit="D")
    for labels in (names, mixed, [divmod(g, 7) for g in CLUSTERS], pd.Categorical(names), dates):
        assert_allclose(model.fit(X, y, clusters=labels).pvalues_, expected)
    pipeline = make_pipeline(StandardScaler(), clone(model))
    pipeline.fit(X, y, debiaseddantzigselector__clusters=CLUSTERS)
    assert_allclose(pipeline[-1].pvalues_, expected, rtol=1e-6)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), clone(model).set_fit_request(clusters=True))
        folds = cross_validate(pipeline, X, y, params={"clusters": CLUSTERS}, return_estimator=True)
    model.fit(X[30:], y[30:], clusters=CLUSTERS[30:])
    assert_allclose(folds["estimator"][0][-1].pvalues_, model.pvalues_, rtol=1e-6)


def test_summary_with_factors(data):
    X, y = data
    frame = pd.DataFrame(X[:, :3], columns=list("abc"))
    frame = frame.assign(site=np.array(list("uvw"))[CLUSTERS % 3], sex=["f", "m"] * 75)
    model = DebiasedDantzigSelector(0.01, covariates=["site", "sex"]).fit(frame, y)
    table = pickle.loads(pickle.dumps(model)).summary()
    assert sorted(table.index[:2]) == ["a", "b"] and table["level"].tolist()[3:] == ["v", "w", "m"]
    assert table["selected"].tolist() == [True] * 2 + [False] * 4
    assert table["covariate"].tolist() == [False] * 3 + [True] * 3
    peer = smf.ols("y ~ a + b + c + site + sex", frame.assign(y=y)).fit(cov_type="HC3")
    terms = [*table.index[:3], "site[T.v]", "site[T.w]", "sex[T.m]"]
    assert_allclose(table[["effect", "standard_error"]], np.c_[peer.params[terms], peer.bse[terms]])
    assert_allclose(model.effects_[3:], [np.nan, peer.params["sex[T.m]"]])
    assert_array_equal(model.summary("set").index, table.index[:2])
    assert b"_debiasing" not in pickle.dumps(model)


@pytest.mark.parametrize("p", [1, 2, 9])
def test_a_tiny_alpha_gives_the_directions_of_least_squares(data, p):
    X, y = data[0][:, :p], data[1]
    effects = [DebiasedDantzigSelector(alpha=alpha).fit(X, y).effects_ for alpha in (0, 1e-6)]
    assert_allclose(*effects, atol=1e-5)


def test_y_without_noise(data):
    X, _ = data
    model = DebiasedDantzigSelector().fit(X, 2 * X[:, 3])
    assert model.get_support(indices=True).tolist() == [3]
    assert model.effects_[3] == pytest.approx(2)
    assert (model.fit(X, np.ones(150)).pvalues_ == 1).all()


@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
def test_a_missed_tolerance_warns(data):
    with pytest.warns(ConvergenceWarning, match="did not reach"):
        DebiasedDantzigSelector(max_iter=1, columns=[0, 1], alpha=0.02).fit(*data)


@pytest.mark.parametrize(
    ("options", "clusters", "message"),
    [
        ({"family": "cox"}, None, "only those are debiased"),
        ({"errors": "HC3"}, None, "errors must be"),
        ({"alpha": -1}, None, "alpha must be"),
        ({"columns": []}, None, "at least one column"),
        ({"columns": [80]}, None, "columns must be"),
        ({"errors": "serial"}, CLUSTERS, "clusters needs errors='robust'"),
        ({}, CLUSTERS[1:], "one label for each row"),
        ({}, np.where(CLUSTERS, CLUSTERS, np.nan), "missing label.*rows 0, 30"),
        ({}, np.zeros(150), "one label only"),
    ],
)
def test_bad_settings(data, options, clusters, message):
    with pytest.raises(ValueError, match=message):
        DebiasedDantzigSelector(**options).fit(*data, clusters=clusters)


def test_bad_shapes(data):
    X, y = data
    with pytest.raises(ValueError, match="needs more rows than columns"):
        DebiasedDantzigSelector(alpha=0).fit(X[:50], y[:50])
    with pytest.raises(ValueError, match="only one target"):
        DebiasedDantzigSelector().fit(X, np.c_[y, -y])
