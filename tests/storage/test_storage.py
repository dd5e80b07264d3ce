"""The same numbers give the same answer, however they are stored."""

import tracemalloc
import uuid

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import KFold, PredefinedSplit

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    dantzig_path,
)
from skods._design import gram


class Path(BaseEstimator):
    def fit(self, X, y, sample_weight=None):
        self.coef_ = dantzig_path(X, y, alphas=3, eps=0.2, sample_weight=sample_weight)[1]
        return self


MODELS = [
    OrderedDantzigSelector(refit_ols=True),
    GeneralizedDantzigSelector(0.05, fit_intercept=False, standardize=True),
    GeneralizedDantzigSelectorCV(alphas=3, eps=0.2, cv=2, standardize=True),
    MultiSplitDantzigSelector(n_splits=2, random_state=0),
    CredibleSetSelector(random_state=0),
    Path(),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda m: type(m).__name__)


def genotypes(n=301, p=130, high=100):
    rng = np.random.default_rng(0)
    X = rng.binomial(1, 0.2, (n, p)) * rng.integers(1, high + 1, (n, p)).astype(float)
    return X, (X[:, :4] @ [3, -3, 2, 2]) / high + 0.3 * rng.standard_normal(n)


def with_repeated_entries(X):
    half = sparse.csr_array(X / 2)
    arrays = half.data.repeat(2), half.indices.repeat(2), 2 * half.indptr
    return sparse.csr_array(arrays, shape=X.shape)


def mixed_frame(X):
    dtypes = ["Int8", "float32", pd.SparseDtype(float, 0), pd.SparseDtype(float, 1), "Float64"]
    return pd.DataFrame(X).astype({j: dtypes[j % 5] for j in range(X.shape[1])})


FORMS = {
    "fortran": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=1)[:, ::2],
    "float32": lambda X: X.astype(np.float32),
    "float16": lambda X: X.astype(np.float16),
    "big-endian": lambda X: X.astype(">f8"),
    "int8": lambda X: X.astype(np.int8),
    "list": lambda X: X.tolist(),
    "csr": sparse.csr_matrix,
    "csc-int8": lambda X: sparse.csc_array(X.astype(np.int8)),
    "coo": sparse.coo_array,
    "repeated-entries": with_repeated_entries,
    "pandas": pd.DataFrame,
    "pandas-nullable": lambda X: pd.DataFrame(X).astype("Int64"),
    "pandas-sparse": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "pandas-mixed": mixed_frame,
    "polars": lambda X: pl.DataFrame(X).with_columns(pl.col("column_0").cast(pl.Int8)),
    "dask": lambda X: da.from_array(X, chunks=(200, 70)),
}


def check_same_fit(model, stored, X, y):
    expected, model = clone(model).fit(X, y), clone(model).fit(stored, y)
    assert expected.coef_.any()
    assert_allclose(model.coef_, expected.coef_, atol=1e-8)
    if hasattr(model, "predict"):
        assert_allclose(model.predict(stored), expected.predict(X), atol=1e-6)
        assert np.shape(model.transform(stored)) == expected.transform(X).shape


@every_model
@pytest.mark.parametrize("form", FORMS)
def test_storage_does_not_matter(model, form):
    X, y = genotypes()
    check_same_fit(model, FORMS[form](X), X, y)


@every_model
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_bool(model, form):
    X, y = genotypes(high=1)
    check_same_fit(model, form(X.astype(bool)), X, y)


@every_model
def test_read_only_memory_map(model, tmp_path):
    X, y = genotypes()
    np.save(tmp_path / "X.npy", X.astype(np.int8))
    y.flags.writeable = False
    check_same_fit(model, np.load(tmp_path / "X.npy", mmap_mode="r"), X, y)


@every_model
@pytest.mark.parametrize("form", [np.array, np.asfortranarray, with_repeated_entries])
@pytest.mark.filterwarnings("ignore::skods.FDRWarning")  # the weights are arbitrary
def test_inputs_are_not_changed(model, form):
    X, y = genotypes()
    inputs = form(X), y, np.arange(301.0) % 3
    before = joblib.hash([getattr(inputs[0], "indices", inputs[0]), *inputs[1:]])
    clone(model).fit(*inputs)
    assert joblib.hash([getattr(inputs[0], "indices", inputs[0]), *inputs[1:]]) == before
    assert_array_equal(sparse.csr_array(inputs[0]).toarray(), X)


@every_model
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.filterwarnings("ignore::skods.FDRWarning")  # repeats are no independent rows
def test_weights_equal_repeated_rows(model, form):
    X, y = genotypes()
    y = np.round(y)
    counts, folds = np.random.default_rng(1).integers(0, 4, 301), np.arange(301) % 2
    weighted, repeated = clone(model), clone(model)
    if hasattr(model, "cv"):
        weighted.cv, repeated.cv = PredefinedSplit(folds), PredefinedSplit(folds.repeat(counts))
    weighted.fit(form(X), y, counts)
    repeated.fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-8)


@pytest.mark.parametrize(
    "form", ["fortran", "float32", "int8", "csr", "pandas"], ids=lambda form: form
)
def test_fit_and_predict_do_not_copy(form):
    # Blocks of working columns take up to 8 MB, so one-byte entries need a wider X to dwarf them.
    X, y = genotypes(2000, 15_000 if form == "int8" else 5000)
    stored = FORMS[form](X)
    size = stored.data.nbytes if form == "csr" else np.asarray(stored).nbytes
    model = OrderedDantzigSelector().fit(stored, y)
    tracemalloc.start()
    model.fit(stored, y).predict(stored)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 2


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("solver", ["pdsp", "pdsp-plain"])
def test_gram_matrix_that_does_not_fit_is_not_formed(form, solver, monkeypatch):
    X, y = genotypes(40, 200, high=1)
    model = GeneralizedDantzigSelector(0.05, penalty="sorted-l1", solver=solver)
    expected = clone(model).fit(X, y).coef_
    monkeypatch.setattr(gram, "_ALWAYS_AFFORDABLE_BYTES", 0)
    monkeypatch.setattr(gram.DesignGram, "_dense_block", None)
    monkeypatch.setattr(GeneralizedDantzigSelector, "_refits", False)  # summary's block is small
    assert_allclose(model.fit(form(X.astype(np.int8)), y).coef_, expected, atol=1e-5)


def counted(X, folder):
    """A lazy array that leaves a file behind each time that a chunk is built."""

    def build(chunk):
        (folder / uuid.uuid4().hex).touch()
        return chunk

    return da.from_array(X, chunks=(200, 70)).map_blocks(build, meta=X[:0])


@every_model
def test_lazy_array_is_built_once(model, tmp_path):
    X, y = genotypes()
    fitted = clone(model).fit(counted(X, tmp_path), y)
    assert len(list(tmp_path.iterdir())) == 4
    assert_allclose(fitted.coef_, clone(model).fit(X, y).coef_, atol=1e-8)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_dask_array_on_a_cluster_is_never_gathered(client, monkeypatch):
    X, y = genotypes(400, 600)
    stored = da.from_array(X, chunks=(200, 300)).persist()
    sizes, compute = [], da.Array.compute

    def spy(array, **options):
        sizes.append(array.size)
        return compute(array, **options)

    monkeypatch.setattr(da.Array, "compute", spy)
    check_same_fit(OrderedDantzigSelector(), stored, X, y)
    assert 0 < max(sizes) < X.size / 10


def test_lazy_array_is_built_once_on_a_cluster(client, tmp_path):
    X, y = genotypes()
    assert OrderedDantzigSelector().fit(counted(X, tmp_path), y).coef_[:4].all()
    assert len(list(tmp_path.iterdir())) == 4


def test_cross_validation_on_the_dask_backend(client):
    X, y = genotypes()
    model = GeneralizedDantzigSelectorCV(alphas=4, cv=KFold(3))
    expected = clone(model).fit(X, y).mse_path_

    def tasks_done():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks_done()
    with joblib.parallel_config(backend="dask"):
        model.set_params(n_jobs=2).fit(X, y)
    assert tasks_done() > before
    assert_allclose(model.mse_path_, expected)
