"""One rule for what is missing, in every container, and none for rows that are left out."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from bed_reader import to_bed
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    column_stack,
    dantzig_path,
)

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
COMPLETE = rng.binomial(2, 0.3, (90, 6)).astype(np.int8)
Y = COMPLETE[:, :2] @ [2.0, -2.0] + rng.standard_normal(90)
CODED = COMPLETE.copy()
CODED[[0, 5, 11], [0, 1, 3]] = -127
KEPT = (CODED >= 0).all(axis=1)
CALLS = np.where(CODED < 0, np.nan, CODED)
MASKED = np.ma.masked_array(COMPLETE, CODED < 0)


def repeated_entries(X):
    rows, columns = np.nonzero(X)
    entries = np.append(X[rows, columns], 0).astype(np.int8), np.append(columns, columns[-1])
    pointers = np.searchsorted(np.append(rows, rows[-1]), np.arange(91))
    return sparse.csr_array((*entries, pointers), shape=X.shape)


CONTAINERS = {
    "array": np.asarray,
    "mixed frame": lambda X: pd.DataFrame(X).astype({2: float, 5: "category"}).astype({5: int}),
    "nullable frame": lambda X: pd.DataFrame(X).astype("Int8"),
    "sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(np.int8, 0)),
    "polars": lambda X: pl.DataFrame(X).with_columns(pl.col("column_2").cast(pl.Float64)),
    "csr": sparse.csr_array,
    "repeated entries": repeated_entries,
    "stack": lambda X: column_stack([X[:, :1], sparse.csc_array(X[:, 1:])]),
}
MISSING = {
    **{name: lambda form=form: form(CODED) for name, form in CONTAINERS.items()},
    "masked": lambda: MASKED,
    "masked and coded": lambda: np.ma.masked_array(CODED, (CODED < 0) & (np.arange(6) == 0)),
    "null and coded": lambda: pd.DataFrame(CODED).astype("Int8").mask(np.eye(90, 6) * CODED < 0),
    "masked dask": lambda: da.from_array(MASKED, chunks=(50, 6)),
    "floats": lambda: CALLS,
}


def dense(values):
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


@pytest.mark.parametrize("kind", MISSING)
def test_one_rule(kind):
    X, filled = MISSING[kind](), np.where(CODED < 0, np.nanmean(CALLS, axis=0), CODED)
    model = OrderedDantzigSelector(missing="mean").fit(X, Y)
    expected = OrderedDantzigSelector().fit(filled, Y)
    assert_allclose(model.predict(X), expected.predict(filled), atol=1e-6)
    assert_allclose(dense(model.transform(X)), expected.transform(filled))
    strict = OrderedDantzigSelector().fit(X, Y, KEPT)
    assert_allclose(strict.coef_, clone(strict).fit(COMPLETE[KEPT], Y[KEPT]).coef_, atol=1e-7)
    with pytest.raises(ValueError, match="missing='mean'"):
        strict.predict(X)
    with pytest.raises(ValueError, match="missing='mean'"):
        strict.fit(X, Y)
    if kind != "masked dask":  # which stays lazy
        with pytest.raises(ValueError, match=r"missing='mean'|NaN"):
            strict.transform(X)


@pytest.mark.parametrize("kind", CONTAINERS)
def test_outside_genotypes_the_code_is_a_number(kind):
    numbers = np.where(CODED == 2, 50, CODED).astype(np.int8)
    model = GeneralizedDantzigSelector(0.1)
    expected = clone(model).fit(numbers.astype(float), Y).coef_
    assert_allclose(model.fit(CONTAINERS[kind](numbers), Y).coef_, expected, atol=1e-9)


def test_a_mask_that_dask_does_not_declare():
    hidden = da.from_array(MASKED, chunks=(50, 6)).map_blocks(lambda x: x, meta=COMPLETE[:0])
    with pytest.raises(ValueError, match="masked"):
        OrderedDantzigSelector(missing="mean").fit(hidden, Y)


@pytest.mark.parametrize("kind", ["NaN", "infinity", "code", "file"])
@pytest.mark.parametrize("missing", ["raise", "mean"])
def test_a_view_leaves_its_other_rows_out(kind, missing, tmp_path):
    path = tmp_path / "calls.bed"
    to_bed(path, CALLS.copy())
    stored = {"code": CODED, "infinity": np.nan_to_num(CALLS, nan=np.inf)}.get(kind, CALLS)
    np.save(tmp_path / "calls.npy", stored)
    X = column_stack([path if kind == "file" else np.load(tmp_path / "calls.npy", mmap_mode="r")])
    model = OrderedDantzigSelector(covariates=[3], missing=missing)
    expected = clone(model).fit(COMPLETE[KEPT], Y[KEPT]).predict(COMPLETE[KEPT])
    assert_allclose(model.fit(X[KEPT], Y[KEPT]).predict(X[KEPT]), expected, atol=1e-6)
    assert_allclose(model.fit(X, Y, KEPT).predict(X[KEPT]), expected, atol=1e-6)
    with pytest.raises(ValueError, match=r"column ('sid2'|1)"):
        OrderedDantzigSelector().fit(X[1:10], Y[1:10])


@pytest.mark.parametrize(
    ("model", "y", "code"),
    [
        (OrderedDantzigSelector(family="binomial"), 1 + (Y > 0), -9),
        (GeneralizedDantzigSelectorCV(alphas=3, cv=2, scoring="r2"), Y, np.nan),
        (MultiSplitDantzigSelector(n_splits=3, random_state=0), Y + 20, -9),
        (CredibleSetSelector(family="poisson", random_state=0), np.exp(Y / 3).round(), np.nan),
    ],
)
def test_a_row_without_weight_may_hold_anything(model, y, code):
    expected = clone(model).fit(COMPLETE, y, KEPT).coef_
    assert_allclose(
        clone(model).fit(CALLS, np.where(KEPT, y, code), KEPT).coef_, expected, atol=1e-6
    )


@pytest.mark.parametrize("y", [Y + 20, Y / 2, (Y + 20).astype(str)])
def test_plinks_missing_phenotype_warns(y):
    model, coded = OrderedDantzigSelector().fit(COMPLETE, y), np.where(KEPT, y, y.dtype.type(-9))
    for use in (model.fit, dantzig_path, *[model.score] * (y.dtype.kind == "f")):
        with pytest.raises(UserWarning, match="y is exactly -9 in rows 0, 5, 11"):
            use(COMPLETE, coded)


def test_minus_nine_elsewhere():
    OrderedDantzigSelector().fit(COMPLETE, np.maximum((3 * Y).round(), -9))
    with pytest.raises(UserWarning, match="covariate in column 6 is exactly -9 in rows 0, 5, 11"):
        OrderedDantzigSelector(covariates=[6]).fit(np.c_[COMPLETE, np.where(KEPT, Y + 50, -9)], Y)


@pytest.mark.parametrize(
    "labels",
    [
        np.where(KEPT, 1 + (Y > 0), -9),
        np.where(KEPT, 1 + (Y > 0), -9).astype(str),
        pd.Series(Y > 0, dtype="boolean").where(KEPT),
        pd.Series(1 * (Y > 0), dtype="Int64").where(KEPT),
        pd.Series(np.where(Y > 0, "case", "control"), dtype="string").where(KEPT),
        pd.Series(np.where(Y > 0, "case", "control"), dtype="category").where(KEPT),
        [("case" if y > 0 else "control") if kept else np.nan for y, kept in zip(Y, KEPT)],
        pl.Series([str(y > 0) if kept else None for y, kept in zip(Y, KEPT)]),
    ],
)
def test_missing_labels_are_named_by_row(labels):
    model = OrderedDantzigSelector(family="binomial")
    with pytest.raises(ValueError, match="rows 0, 5, 11"):
        model.fit(COMPLETE, labels)
    assert model.fit(COMPLETE, labels, KEPT).classes_.size == 2
