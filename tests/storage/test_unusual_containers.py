"""Containers whose type, layout or labels say something else than a plain array's."""

from decimal import Decimal

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dask.distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.model_selection import cross_val_score

from skods import GeneralizedDantzigSelectorCV, OrderedDantzigSelector, column_stack

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
CALLS = rng.binomial(2, 0.3, (90, 6)).astype(float)
Y = CALLS[:, :2] @ [2.0, -2.0] + 0.3 * rng.standard_normal(90)
NAMES = list("abcdef")


def dense(X):
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


def check_same(stored, plain, **settings):
    expected = OrderedDantzigSelector(**settings).fit(plain, Y)
    model = OrderedDantzigSelector(**settings).fit(stored, Y)
    assert expected.coef_.any()
    assert_allclose(model.coef_, expected.coef_, atol=1e-8)
    assert_allclose(model.predict(stored), expected.predict(plain), atol=1e-8)
    assert_allclose(dense(model.transform(stored)), expected.transform(plain))


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8, np.float32])
def test_repeated_entries_add_up_as_in_toarray(form, dtype):
    once = sparse.csr_array((CALLS * 70 % 128).astype(dtype))
    if form is sparse.coo_array:
        once = once.tocoo()
        arrays = once.data.repeat(4), (once.row.repeat(4), once.col.repeat(4))
    else:
        once = form(once)
        arrays = once.data.repeat(4), once.indices.repeat(4), 4 * once.indptr
    X = form(arrays, shape=CALLS.shape)
    check_same(X, X.toarray())
    assert X.nnz == 4 * once.nnz


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(
    ("part", "change", "error"),
    [("indices", 1, "counted from 1"), ("indices", -1, "from -1"), ("indptr", 10**6, "indptr")],
)
def test_a_malformed_sparse_matrix_is_refused(form, part, change, error):
    X = form(CALLS)
    getattr(X, part)[slice(None) if part == "indices" else 2] += change
    with pytest.raises(ValueError, match=error):
        OrderedDantzigSelector().fit(X, Y)


def declared_as(values, dtype, is_lazy=True):
    """Its first chunk is of the declared type, and the other is not."""
    chunks = values[:40].astype(dtype), values[40:]
    if is_lazy:
        parts = [da.from_delayed(dask.delayed(np.copy)(x), x.shape, dtype) for x in chunks]
        X = da.concatenate(parts)
    else:
        name = f"chunks-{dask.base.tokenize(chunks)}"
        X = da.Array({(name, i, 0): x for i, x in enumerate(chunks)}, name, ((40, 50), (6,)), dtype)
    return X, np.vstack(chunks)


@pytest.mark.parametrize("is_lazy", [True, False])
@pytest.mark.parametrize("dtype", [np.int64, np.int8, bool, np.float32])
def test_dask_chunks_count_and_not_the_declared_type(dtype, is_lazy):
    values = CALLS + np.linspace(0, 0.9, 90)[:, None]
    X, plain = declared_as(values, dtype, is_lazy)
    model, expected = (OrderedDantzigSelector().fit(data, Y) for data in (X, plain))
    assert_allclose(model.coef_, expected.coef_, atol=1e-10)
    assert_allclose(model.predict(X), expected.predict(plain), atol=1e-10)
    values[70, 1] = np.nan
    X, plain = declared_as(values, dtype, is_lazy)
    for refusing in (lambda: model.predict(X), lambda: model.fit(X, Y)):
        with pytest.raises(ValueError, match="NaN in column 1, row 70"):
            refusing()
    check_same(X, plain, missing="mean")


def test_dask_chunks_count_on_a_cluster():
    X, plain = declared_as(CALLS + np.linspace(0, 0.9, 90)[:, None], np.int8)
    with Client(processes=False, n_workers=1, dashboard_address=None):
        coef = OrderedDantzigSelector().fit(X, Y).coef_
    assert_allclose(coef, OrderedDantzigSelector().fit(plain, Y).coef_, atol=1e-8)


CHUNKED = da.from_array(CALLS, chunks=(40, 6))


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (CHUNKED.map_blocks(sparse.csr_matrix), "chunks are scipy.csr_matrix"),
        (CHUNKED.map_blocks(sparse.csc_array, meta=np.empty((0, 0))), "chunks are scipy.csc_array"),
        (CHUNKED.map_blocks(lambda x: 1j * x, meta=np.empty((0, 0))), "chunk of dtype complex"),
        (aslinearoperator(CALLS), "LinearOperator"),
    ],
    ids=["sparse chunks", "sparse chunks declared dense", "complex chunks", "operator"],
)
def test_what_cannot_be_read_is_named(X, cause):
    model = OrderedDantzigSelector().fit(CALLS, Y)
    for refusing in (lambda: model.predict(X), lambda: model.fit(X, Y)):
        with pytest.raises(ValueError, match=cause):
            refusing()


@pytest.mark.parametrize(
    "dtypes",
    [
        "Sparse[float]",
        "Sparse[int]",
        pd.SparseDtype(float, 1),
        pd.SparseDtype(float, pd.NA),
        {"a": "Sparse[float]"},
        {"a": "Sparse[int]"},
        {"a": "Sparse[int]", "b": "Sparse[float]", "c": "Int64"},
    ],
    ids=str,
)
def test_sparse_frames_with_any_fill(dtypes):
    X = pd.DataFrame(CALLS, columns=NAMES).astype(dtypes)
    check_same(X, CALLS)
    kept = OrderedDantzigSelector().set_output(transform="pandas").fit_transform(X, Y)
    assert_array_equal(kept[["a", "b"]], CALLS[:, :2])


def test_what_a_sparse_frame_leaves_out_as_nan_is_missing():
    values = np.where(np.arange(90)[:, None] == 7, np.nan, CALLS)
    X = pd.DataFrame(values).astype("Sparse[float]")
    check_same(X, values, missing="mean")
    with pytest.raises(ValueError, match="NaN"):
        OrderedDantzigSelector().fit(CALLS, Y).transform(X)


FRAME = pd.DataFrame(CALLS, columns=NAMES).assign(
    site=np.resize(["north", "east", "west"], 90),
    batch=pd.Categorical(np.resize([7, 3, 5, 5], 90), [7, 5, 3]),
    smokes=np.arange(90) % 5 == 0,
)
TABLE = pa.Table.from_pandas(FRAME)


@pytest.mark.parametrize(
    "X",
    [
        TABLE,
        TABLE.to_batches()[0],
        pa.concat_tables([TABLE[:31], TABLE[31:]]),
        TABLE.set_column(0, "a", pa.array(map(Decimal, CALLS[:, 0]))),
        column_stack([TABLE])[np.arange(90)],
    ],
    ids=["table", "batch", "chunked", "decimal", "stack"],
)
def test_arrow_tables_have_names_and_factors(X):
    covariates = ["site", "batch", "smokes"]
    model, expected = (OrderedDantzigSelector(covariates=covariates).fit(x, Y) for x in (X, FRAME))
    assert_array_equal(model.feature_names_in_, FRAME.columns)
    pd.testing.assert_frame_equal(model.summary(), expected.summary())
    assert_allclose(model.predict(X), expected.predict(FRAME))
    assert_allclose(model.predict(FRAME), expected.predict(X))
    assert_array_equal(model.transform(X), expected.transform(FRAME))
    with pytest.raises(ValueError, match="column 0 is 'b' and was 'a'"):
        model.predict(TABLE.select([1, 0, *range(2, 9)]))


def test_arrow_tables_in_cross_validation():
    model = GeneralizedDantzigSelectorCV(alphas=3, cv=2, scoring="r2", covariates=["c"])
    table, frame = TABLE.select(NAMES), FRAME[NAMES]
    assert_allclose(model.fit(table, Y).coef_.copy(), model.fit(frame, Y).coef_)
    scores = [cross_val_score(model, X, Y, cv=2) for X in (column_stack([table]), frame)]
    assert_allclose(*scores)


def test_nulls_and_missing_calls_in_an_arrow_table():
    values = CALLS.copy()
    values[3, 0] = values[4, 1] = np.nan
    columns = [pa.array(column, from_pandas=True) for column in values.T]
    columns[1] = pa.array(np.nan_to_num(values[:, 1], nan=-127).astype(np.int8))
    check_same(pa.table(columns, NAMES), values, missing="mean")
    with pytest.raises(ValueError, match=r"column 'day'.*date32"):
        dated = TABLE.select(NAMES).append_column("day", pa.array(range(90), pa.date32()))
        OrderedDantzigSelector().fit(dated, Y)
