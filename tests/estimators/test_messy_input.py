import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import regression
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    dantzig_path,
)
from skods._utils import memory
from skods.penalties import L1

pytestmark = pytest.mark.filterwarnings("error")

MODELS = [
    OrderedDantzigSelector(),
    GeneralizedDantzigSelector(0.1),
    GeneralizedDantzigSelector(0.05, penalty="sorted-l1", standardize=True),
    GeneralizedDantzigSelectorCV(alphas=5, cv=3, standardize=True, refit_ols=True),
    MultiSplitDantzigSelector(n_splits=5, random_state=0),
    CredibleSetSelector(random_state=0),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda m: type(m).__name__)
dense_and_sparse = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])


@every_model
@dense_and_sparse
def test_constant_columns_are_never_selected(model, form):
    X, y = regression()
    X[:, 5:9] = [0, 0.1, 1e15 / 3, -1e200]
    X[:, 9] = np.where(np.arange(60) % 2, 0.3, 0.1 + 0.2)  # equal but for rounding
    X[:, 10] = np.where(np.arange(60) == 0, 0, 1e9 / 7)  # constant in one fold
    model = clone(model).fit(form(X), y)
    assert not model.coef_[5:10].any()
    assert model.score(form(X), y) > 0.8


@dense_and_sparse
def test_column_that_is_constant_where_there_is_weight(form):
    X, y = regression()
    X[:, 5] = np.where(np.arange(60) < 3, 0, 1e9 / 7)
    model = GeneralizedDantzigSelector(1e-4, standardize=True)
    expected = clone(model).fit(X[3:], y[3:]).coef_
    assert_allclose(model.fit(form(X), y, np.arange(60) >= 3).coef_, expected, atol=1e-9)
    assert model.coef_[5] == 0


@every_model
@dense_and_sparse
def test_large_offset_loses_no_accuracy(model, form):
    X, y = regression()
    X, y = np.round(X * 1024) / 1024, np.round(y * 1024) / 1024  # exact beside the offset
    shifted = clone(model).fit(form(X + 2.0**32), y + 2.0**32)
    assert_allclose(shifted.coef_, clone(model).fit(X, y).coef_, atol=1e-6)


@every_model
def test_constant_target(model):
    X, _ = regression()
    model = clone(model).fit(X, np.full(60, 0.7))
    assert not model.coef_.any()
    assert_array_equal(model.predict(X), 0.7)
    with pytest.warns(UserWarning, match="No features were selected"):
        assert model.transform(X).shape == (60, 0)


@every_model
def test_only_constant_columns(model):
    _, y = regression()
    assert clone(model).fit(np.ones((60, 3)), y).predict([[1, 1, 1]]) == pytest.approx(y.mean())


@every_model
@pytest.mark.parametrize("p", [15, 400])
def test_duplicates_are_selected_together_in_any_order(model, p):
    warnings.filterwarnings("ignore", ".*add little once the others")  # which copies do
    X, y = regression(100, p)
    X[:, [7, 8, -1]] = X[:, [0, 0, 1]] * [1, -1, -1]
    coef = clone(model).fit(X, y).coef_
    assert coef[:2].all()
    assert_allclose(coef[[7, 8, -1]], coef[[0, 0, 1]] * [1, -1, -1], rtol=1e-9)
    order = np.random.default_rng(0).permutation(p)
    error = 0.01 if isinstance(model, CredibleSetSelector) else 1e-6  # its draws follow the order
    assert_allclose(clone(model).fit(X[:, order], y).coef_, coef[order], atol=error)


def test_more_duplicates_than_the_working_set_holds():
    X, y = regression(50, 600)
    X[:, 300:] = X[:, [0]]
    coefs = dantzig_path(X, y, alphas=4)[1]
    assert_allclose(coefs[300:], np.tile(coefs[0], (300, 1)))
    assert coefs[0, -1] == pytest.approx(2 / 301, rel=0.2)


def test_duplicate_with_a_heavier_weight_is_left_out():
    X, y = regression(p=6)
    X[:, 4] = X[:, 5] = X[:, 0]
    model = GeneralizedDantzigSelector(0.1, penalty=L1([1, 1, 1, 1, 2, 1])).fit(X, y)
    assert model.coef_[4] == 0 < model.coef_[5] == model.coef_[0]


@every_model
def test_one_column_and_a_column_vector(model):
    X, y = regression(p=1)
    with pytest.warns(DataConversionWarning):
        model = clone(model).fit(X, y[:, None])
    assert model.coef_ == pytest.approx([2], abs=0.3)
    assert model.predict(X).shape == (60,)


@every_model
@pytest.mark.parametrize("n", [3, 4, 5])
def test_very_few_rows(model, n):
    X, y = regression(n)
    warnings.filterwarnings("ignore", "The model filled all the room")
    assert clone(model).fit(X, y).predict(X).mean() == pytest.approx(y.mean())


def spoiled(value):
    X, _ = regression()
    X[7, 4] = value
    return X


def frame(X):
    return pd.DataFrame(X).add_prefix("g")


X, y = regression()
BAD_FEATURES = [
    (spoiled(np.nan), "NaN in column 4, row 7"),
    (spoiled(-np.inf), "infinity in column 4"),
    (sparse.csr_array(spoiled(np.nan)), "NaN in column 4"),
    (frame(spoiled(np.inf)), "infinity in column 'g4'"),
    (frame(spoiled(np.nan)).astype("Float64"), "NaN in column 'g4'"),
    (frame(spoiled(np.nan)).astype(pd.SparseDtype(float)), "NaN in column 'g4'"),
    (pl.DataFrame(spoiled(np.nan)).fill_nan(None), "NaN in column 'column_4'"),
    (np.ma.masked_invalid(spoiled(np.nan)), "missing.*column 4"),
    (frame(X).assign(g2="liver"), "column 'g2' holds text"),
    (frame(X).assign(g2=pd.Categorical(["a", "b"] * 30)), "column 'g2' holds text"),
    (frame(X).assign(g2=pd.Timestamp(0)), "column 'g2' holds"),
    (frame(X).assign(g2="liver").to_numpy(), "column 2 holds text"),
    (pl.DataFrame(X).with_columns(column_2=pl.lit("liver")), "column 'column_2' holds text"),
]
BAD_FITS = [
    *(((features, y, None), message) for features, message in BAD_FEATURES),
    ((X * 1e200, y, None), "column 0 of X are too large or too small"),
    ((X * 1e-200, y, None), "column 0 of X are too large or too small"),
    ((X, y[:-1], None), "X has 60 rows and y 59"),
    ((X, np.where(np.arange(60) == 3, np.nan, y), None), "y contains NaN, in row 3"),
    ((X, pd.Series([None, *y[1:]], dtype="Float64"), None), "y .*(NaN|missing)"),
    ((X, ["a"] * 60, None), "y must hold numbers"),
    ((X, y, -np.ones(60)), "sample_weight must not be negative"),
    ((X, y, np.zeros(60)), "sample_weight must not be all zero"),
    ((X, y, np.full(60, 1e308)), "sample_weight is too large"),
    ((X, y, np.ones(3)), "sample_weight must be of length 60"),
    ((X, y, np.full(60, np.nan)), "sample_weight must be finite"),
    ((X, y, np.ma.masked_equal(np.arange(60), 3)), "sample_weight .* contains NaN"),
]


@pytest.mark.parametrize(("arguments", "message"), BAD_FITS, ids=[m for _, m in BAD_FITS])
def test_bad_input_names_its_cause(arguments, message):
    for model in MODELS:
        with pytest.raises(ValueError, match=message):
            clone(model).fit(*arguments)
    with pytest.raises(ValueError, match=message):
        dantzig_path(*arguments[:2], sample_weight=arguments[2])


def test_multi_split_takes_one_target():
    with pytest.raises(ValueError, match="single target"):
        MultiSplitDantzigSelector().fit(X, np.c_[y, y])


@pytest.mark.parametrize(("features", "message"), BAD_FEATURES, ids=[m for _, m in BAD_FEATURES])
def test_predict_checks_its_input(features, message):
    named = pd.DataFrame(X, columns=features.columns) if hasattr(features, "columns") else X
    model = OrderedDantzigSelector().fit(named, y)
    with pytest.raises(ValueError, match=message):
        model.predict(features)


@pytest.mark.parametrize("model", [OrderedDantzigSelector(), MultiSplitDantzigSelector()])
def test_normalised_weights_cannot_estimate_noise(model):
    with pytest.raises(ValueError, match="sample_weight counts repeats"):
        model.fit(X, y, sample_weight=np.full(60, 1 / 60))


def test_work_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "physical_memory", lambda: 2000)
    with pytest.raises(MemoryError, match="fewer alphas"):
        dantzig_path(X, y)
    with pytest.raises(MemoryError, match="refit_ols=False"):
        GeneralizedDantzigSelector(1e-3, refit_ols=True).fit(X, y)
