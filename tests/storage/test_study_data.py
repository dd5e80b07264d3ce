"""Missing entries, PLINK files and column stacks, against a plain, filled array."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import make_pipeline

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    column_stack,
    dantzig_path,
)

rng = np.random.default_rng(0)
COMPLETE = rng.binomial(2, 0.3, (203, 90)).astype(float)
Y = COMPLETE[:, :3] @ [1.5, -1.5, 1.2] + rng.standard_normal(203)
CALLS = np.where(rng.random(COMPLETE.shape) < 0.05, np.nan, COMPLETE)
CALLS[:, 7], CALLS[:, 8] = np.nan, np.where(np.isnan(CALLS[:, 8]), np.nan, 1)
CODED = np.nan_to_num(CALLS, nan=-127).astype(np.int8)
WEIGHTS = rng.integers(0, 3, 203)


def filled(X, weights=None):
    means = np.ma.average(np.ma.masked_invalid(X), axis=0, weights=weights).filled(0)
    return np.where(np.isnan(X), means, X), means


def write_bed(folder, calls=CALLS, **options):
    names = [f"rs{j}" for j in range(calls.shape[1])]
    to_bed(folder / "study.bed", calls.copy(), properties={"sid": names})
    return open_bed(folder / "study.bed", **options)


KINDS = {
    "rows": lambda _: CALLS,
    "columns": lambda _: np.asfortranarray(CALLS, np.float32),
    "int8": lambda _: CODED,
    "masked": lambda _: np.ma.masked_equal(CODED.astype(int), -127),
    "nullable": lambda _: pd.DataFrame(CALLS).astype("Int8"),
    "sparse": lambda _: sparse.csr_array(CALLS),
    "dask": lambda _: da.from_array(CODED, chunks=(120, 50)),
    "bed": write_bed,
    "stack": lambda folder: column_stack(
        [
            CALLS[:, :2],
            sparse.csc_array(CALLS[:, 2:40]),
            CODED[:, 40:50],
            write_bed(folder, CALLS[:, 50:]),
        ]
    ),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_missing_entries_stand_for_the_mean(kind, family, tmp_path):
    X, y = KINDS[kind](tmp_path), Y if family == "gaussian" else Y > 1
    model = OrderedDantzigSelector(family=family, covariates=[1, 20, 60], groups=np.arange(90) // 2)
    by_hand = clone(model).fit(filled(CALLS, WEIGHTS)[0], y, WEIGHTS)
    model.set_params(missing="mean").fit(X, y, WEIGHTS)
    assert_allclose(model.coef_, by_hand.coef_, atol=1e-5)
    assert model.coef_[0] and not model.coef_[7:9].any()
    model, plain = pickle.loads(pickle.dumps(model)), filled(CALLS, WEIGHTS)[0]
    assert_allclose(model.predict(X), by_hand.predict(plain), atol=1e-4)
    kept = model.transform(X)
    assert_allclose(kept.toarray() if sparse.issparse(kept) else kept, by_hand.transform(plain))


@every_kind
def test_the_default_raises_and_names_the_option(kind, tmp_path):
    X = KINDS[kind](tmp_path)
    with pytest.raises(ValueError, match="missing='mean'"):
        OrderedDantzigSelector().fit(X, Y)
    with pytest.raises(ValueError, match="missing='mean'"):
        OrderedDantzigSelector().fit(COMPLETE, Y).predict(X)


def test_the_missing_code_is_a_number_outside_genotypes():
    X = rng.integers(-127, 127, (203, 5), dtype=np.int8)
    X[0] = -127
    assert GeneralizedDantzigSelector().fit(X, X[:, 0]).score(X, X[:, 0]) > 0.999


def test_means_are_learned_inside_each_fold():
    model = GeneralizedDantzigSelectorCV(alphas=[0.1], missing="mean").fit(CALLS, Y)
    train, test = next(KFold().split(CALLS))
    X, means = filled(CALLS[train])
    predicted = (
        GeneralizedDantzigSelector(0.1)
        .fit(X, Y[train])
        .predict(np.where(np.isnan(CALLS), means, CALLS)[test])
    )
    assert model.mse_path_[0, 0] == pytest.approx(np.mean((Y[test] - predicted) ** 2))


def test_a_missing_y_is_refused_by_row():
    with pytest.raises(ValueError, match="row 4"):
        OrderedDantzigSelector(missing="mean").fit(CALLS, np.where(np.arange(203) == 4, np.nan, Y))


@pytest.mark.parametrize(
    "model",
    [
        GeneralizedDantzigSelectorCV(alphas=5, scoring="r2"),
        MultiSplitDantzigSelector(n_splits=4, random_state=0),
        CredibleSetSelector(random_state=0),
    ],
)
def test_a_file_fits_as_its_array_does(model, tmp_path):
    model = clone(model).set_params(missing="mean")
    expected = clone(model).fit(CALLS, Y).coef_
    assert_allclose(model.fit(write_bed(tmp_path), Y).coef_, expected, atol=1e-6)
    assert {"rs0", "rs1", "rs2"} <= set(model.summary().index)
    assert dantzig_path(write_bed(tmp_path), Y, alphas=3, missing="mean")[1][0, -1] > 1


@pytest.mark.parametrize("count_A1", [True, False])
@pytest.mark.parametrize("n_rows", [200, 201, 203])
def test_calls_are_those_that_bed_reader_reads(tmp_path, count_A1, n_rows):
    bed, rows = write_bed(tmp_path, CALLS[:n_rows], count_A1=count_A1), [n_rows - 1, 5, 5, 18]
    assert_array_equal(np.asarray(column_stack([bed])), bed.read())
    assert_array_equal(np.asarray(column_stack([bed])[rows]), bed.read(np.s_[rows, :]))


def test_broken_files_are_refused(tmp_path):
    bed = write_bed(tmp_path, COMPLETE)
    with pytest.raises(ValueError, match="X has 203 rows and y 200"):
        OrderedDantzigSelector().fit(bed, Y[:200])
    path = tmp_path / "study.bed"
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ValueError, match="truncated"):
        OrderedDantzigSelector().fit(open_bed(path), Y)
    path.write_bytes(b"\x6c\x1b\x00" + path.read_bytes()[3:])
    with pytest.raises(ValueError, match="variant-major"):
        OrderedDantzigSelector().fit(open_bed(path, skip_format_check=True), Y)


def test_a_stack_in_scikit_learn(tmp_path):
    table = pd.DataFrame({"age": rng.uniform(20, 80, 203), "sex": rng.random(203) < 0.5})
    X, plain = column_stack([table, write_bed(tmp_path)]), np.hstack([table.astype(float), CALLS])
    selector = OrderedDantzigSelector(covariates=[0, 1], missing="mean")
    pipeline = make_pipeline(selector, LinearRegression()).set_output(transform="pandas")
    scores = []
    for data in (plain, X):
        train, test, y_train, y_test = train_test_split(data, Y, random_state=0)
        search = GridSearchCV(
            pipeline, {"ordereddantzigselector__fdr": [0.01, 0.3]}, cv=3, error_score="raise"
        )
        scores.append(
            [*search.fit(train, y_train).cv_results_["mean_test_score"], search.score(test, y_test)]
        )
    assert_allclose(*scores)
    assert search.best_estimator_[-1].feature_names_in_[:3].tolist() == ["age", "sex", "rs0"]
    with pytest.raises(ValueError, match="column 0 is 'sex' and was 'age'"):
        search.predict(column_stack([table[["sex", "age"]], write_bed(tmp_path)]))
    with pytest.raises(ValueError, match=r"same number of rows; got \[203, 5\]"):
        column_stack([table, CALLS[:5]])


def test_nothing_the_size_of_the_data_is_made(tmp_path):
    calls = np.tile(CODED, (5, 400))
    calls[:, 90:] = calls[rng.permutation(len(calls)), 90:]
    np.save(tmp_path / "calls.npy", calls)
    mapped = np.load(tmp_path / "calls.npy", mmap_mode="r")
    model, y = OrderedDantzigSelector(covariates=[0], missing="mean"), np.tile(Y, 5)
    for genotypes in (mapped, write_bed(tmp_path, calls)):
        X = column_stack([np.arange(len(y)) % 7, genotypes])
        model.fit(X, y)
        tracemalloc.start()
        model.fit(X[10:], y[10:])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2 * calls.nbytes  # a float64 copy would be 8
