"""Every product of a design, against the same product of a plain matrix."""

import numpy as np
import pytest
from bed_reader import open_bed, to_bed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skods import column_stack
from skods._design import Features, Rows
from skods._storage import base, check_features, dense, packed
from skods._storage.views import StackedStorage

P = 301


def calls(n, missing):
    rng = np.random.default_rng(n)
    X = rng.binomial(2, rng.uniform(0.02, 0.98, P), (n, P)).astype(float)
    X[:, 5], X[:, 6] = 2, np.arange(n) == 1
    X[:, 8] = X[:, 0]
    X[1, 8] = 1 if X[1, 0] != 1 else 0  # a covariate explains nearly all of it
    X[:, 10::2][rng.random((n, P))[:, 10::2] < missing] = np.nan
    return X


def bed(X, folder, count_first=True):
    to_bed(folder / "X.bed", X, count_A1=count_first)
    if len(X) % 4:  # the spare bits of each variant's last byte may hold anything
        codes = np.memmap(folder / "X.bed", np.uint8, "r+", 3, (X.shape[1], len(X) // 4 + 1))
        codes[:, -1] |= 0x40
        codes.flush()
    return open_bed(folder / "X.bed", count_A1=count_first)


FORMS = {
    "bed": bed,
    "bed-second-allele": lambda X, folder: bed(X, folder, False),
    "stack": lambda X, folder: column_stack([X[:, :4], bed(X[:, 4:].copy(), folder)]),
    "rows-of-bed": lambda X, folder: column_stack([bed(X[::-1].copy(), folder)])[::-1],
    "int8": lambda X, folder: np.nan_to_num(X, nan=-127).astype(np.int8),
    "int8-not-calls": lambda X, folder: np.nan_to_num(X + 3, nan=-127).astype(np.int8),
    "fortran": lambda X, folder: np.asfortranarray(X),
    "strided-float32": lambda X, folder: X.astype(np.float32).repeat(2, axis=1)[:, ::2],
    "csc": lambda X, folder: sparse.csc_array(X),
}
WEIGHTS = {
    "equal": lambda n: np.ones(n),
    "fold": lambda n: 1.0 * (np.arange(n) % 3 > 0),
    "unequal": lambda n: np.arange(n) % 4 / 2,
}


def plain_design(X, shares, covariates):
    means = shares @ np.nan_to_num(X) / (shares @ ~np.isnan(X))
    Z = np.where(np.isnan(X), means, X) - means
    roots = np.sqrt(shares)[:, None]
    if covariates.size:
        Z = Z - Z[:, covariates] @ np.linalg.lstsq(roots * Z[:, covariates], roots * Z, None)[0]
    spread = np.sqrt(shares @ Z**2)
    return Z * (spread > 1e-9) / np.maximum(spread, 1e-9)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(("n", "missing", "n_covariates"), [(64, 0, 0), (1103, 0.05, 2)])
@pytest.mark.parametrize("form", FORMS)
def test_products(form, n, missing, n_covariates, weights, tmp_path, monkeypatch):
    monkeypatch.setattr(base, "BLOCK_ENTRIES", 2**16)
    monkeypatch.setattr(packed, "_PLANE_BYTES", 2**14)
    monkeypatch.setattr(dense, "_LARGE", 2**10)
    X, rows, covariates = calls(n, missing), Rows(WEIGHTS[weights](n)), np.arange(n_covariates)
    storage = check_features(FORMS[form](X, tmp_path))
    features = Features(storage, covariates=covariates, impute=missing > 0).filled(rows)
    fixed, rng = features.fixed_part(rows), np.random.default_rng(0)
    vectors = np.array([fixed.split(v)[1] for v in rng.standard_normal((40, n))])
    design, b = features.scan(fixed, vectors[0])
    Z = plain_design(X, rows.shares, covariates)
    A, products = Z.T * rows.shares @ Z, vectors * rows.shares @ Z

    assert_array_equal(design.informative, Z.any(axis=0))
    assert_allclose(b, products[0], atol=1e-11)
    for count in (1, 2, 7, 40):
        assert_allclose(design.correlate(vectors[:count]), products[:count], atol=1e-11)
    columns = rng.permutation(P)
    assert_allclose(design.gram(columns), A[columns][:, columns], atol=1e-10)
    assert_allclose(design.gram(columns, 70), A[columns[-70:]][:, columns], atol=1e-10)
    for some in (np.array([8, 2, 10]), columns[:50]):
        assert design.cross(some).dtype == np.float32
        assert_allclose(design.cross(some), A[some], atol=2e-5)
    for part in (slice(None), slice(7, 50), np.array([60, 3, 3, 41])):
        assert_allclose(design.take(columns, part), Z[part][:, columns], atol=1e-9)
    coefs, used = rng.standard_normal((3, P)), rows.weights > 0
    fitted = design.combine_columns(columns, coefs)
    assert_allclose(fitted[:, used], coefs @ Z[used][:, columns].T, atol=1e-8)


def test_missing_call_in_a_row_with_no_weight_is_still_reported(tmp_path):
    X, rows = calls(64, 0), Rows(WEIGHTS["fold"](64))
    X[3, 20] = np.nan
    features = Features(check_features(bed(X, tmp_path)))
    with pytest.raises(ValueError, match=r"NaN in column 'sid21', row 3"):
        features.scan(features.fixed_part(rows))


def with_covariates(n, stacked):
    X = calls(n, 0)
    X[-1, 20:23], X[:, 23] = (0, 1, 2), 1
    if stacked:
        X[:, :7] = np.random.default_rng(0).standard_normal((n, 7))
    return X


@pytest.mark.parametrize("n", [64, 1103, 1300])
@pytest.mark.parametrize("stacked", [False, True])
def test_genotypes_and_covariates_take_one_pass(n, stacked, monkeypatch):
    monkeypatch.setattr(dense, "_LARGE", 2**10)
    X, rows, covariates = with_covariates(n, stacked), Rows(np.full(n, 2.0)), np.arange(7)
    genotypes = DenseSpy(X[:, 7 * stacked :].astype(np.int8))
    storage = StackedStorage([check_features(X[:, :7]), genotypes], None) if stacked else genotypes
    features = Features(storage, covariates=covariates)
    fixed = features.fixed_part(rows)
    y = fixed.split(np.random.default_rng(1).standard_normal(n))[1]
    design, b = features.scan(fixed, y)
    Z = plain_design(X, rows.shares, covariates)
    assert_array_equal(design.informative, Z.any(axis=0))
    assert_allclose(b, y @ Z / n, atol=1e-11)
    assert_allclose(design.take(np.arange(P)), Z, atol=1e-9)


class DenseSpy(dense.DenseStorage):
    moments = correlate = None


@pytest.mark.parametrize(
    ("column", "value", "message"), [(40, -127, "missing code"), (P, np.nan, "NaN in column 301")]
)
def test_the_one_pass_misses_no_bad_entry(column, value, message, monkeypatch):
    monkeypatch.setattr(dense, "_LARGE", 2**10)
    X = np.column_stack([with_covariates(64, True), np.arange(64)])
    X[30, column] = value
    storage = check_features(column_stack([X[:, :7], X[:, 7:P].astype(np.int8), X[:, P:]]))
    features = Features(storage, covariates=np.arange(7))
    with pytest.raises(ValueError, match=message):
        features.scan(features.fixed_part(Rows(np.ones(64))))
