"""The sampler against the manual's posterior, summed over every subset."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_t

from skods import CredibleSetSelector
from skods._credible import posterior, regions
from skods._credible.sources import linear
from skods.datasets import make_sparse_regression

EDGES = np.geomspace(1e-7, 1 / 9, 81)
RIDGES, RIDGE_PRIOR = np.sqrt(EDGES[1:] * EDGES[:-1]), np.diff(np.sqrt(EDGES))


@pytest.fixture(autouse=True)
def many_draws_and_no_outliers(monkeypatch):
    monkeypatch.setattr(posterior, "_FIRST_DRAWS", 12_000)
    monkeypatch.setattr(linear, "_MOST_REPEATS", 0)


def fit(X, y, **settings):
    return CredibleSetSelector(random_state=0, max_draws=12_000, **settings).fit(X, y)


def subsets(bases, weights, m):
    """Each mask, its orthonormal blocks, and its log prior among ``m`` columns or groups."""
    k = np.arange(len(bases))
    odds = np.minimum((k + 1.5) / (k + 2.5) * (k + 1) / np.maximum(m - k, 1), 0.25)
    for mask in itertools.product([False, True], repeat=len(bases)):
        chosen = list(itertools.compress(bases, mask))
        prior = np.log(odds[: len(chosen)] * weights[list(mask)]).sum()
        for a, b in itertools.combinations(chosen, 2):
            shared = ((a.T @ b) ** 2).sum() / min(a.shape[1], b.shape[1])
            prior += 2 * np.log(max(1 - shared**4, 1e-12))
        yield np.array(mask), chosen, prior


def ways_of(X, groups):
    """The basis, the group and the share of its odds, for each whole and each member."""
    X, ways = X - X.mean(axis=0), []
    for g in range(groups.max() + 1):
        own = X[:, groups == g]
        size = own.shape[1]
        ways.append((np.linalg.qr(own)[0], g, 0.5 if size > 1 else 1.0))
        ways += [(x[:, None] / np.linalg.norm(x), g, 0.5 / size) for x in own.T if size > 1]
    bases, owners, shares = zip(*ways)
    return bases, np.array(owners), np.array(shares)


def integrated(chosen, Y, ridges, ridge_prior):
    """A model's evidence, and that times its fit, with a row of ``ridges`` for each grid point.

    Each effect's prior is a difference of two normals, so a model's is a signed sum.
    """
    (n, q), Z = Y.shape, np.hstack([np.empty((len(Y), 0)), *chosen])
    sizes = np.array([block.shape[1] for block in chosen], dtype=int)
    ridges = ridges * np.sqrt(sizes * q)
    lost = (1 + 1 / (4 * ridges)) ** (-sizes * q / 2)
    narrow = np.array(list(itertools.product([0, 1], repeat=sizes.size)))[:, None]
    terms = (np.where(narrow, -lost, 1) / (1 - lost)).prod(axis=2) * ridge_prior
    precisions = (ridges + narrow / 4).repeat(sizes, axis=2)
    matrices = Z.T @ Z + precisions[..., None] * np.eye(Z.shape[1])
    coefs = np.linalg.inv(matrices) @ (Z.T @ Y)
    terms *= (precisions.prod(axis=2) / np.linalg.det(matrices)) ** (q / 2)
    terms *= (1 - (coefs * (Z.T @ Y)).sum(axis=(2, 3)) / (Y**2).sum()) ** (-q * (n - 1) / 2)
    return terms.sum(), Z @ np.einsum("ij,ijkl->kl", terms, coefs)


def enumerated(X, y, groups, weights):
    Y, total, inclusion, fitted = (y - y.mean(axis=0)).reshape(len(y), -1), 0.0, 0.0, 0.0
    bases, owners, shares = ways_of(X, groups)
    sizes = np.bincount(groups)
    weights = weights * np.where(sizes > 1, 2 * np.sqrt(sizes), 1)
    odds, ridges = shares * weights[owners] / weights.mean(), RIDGES[:, None] * Y.shape[1] ** 0.5
    for mask, chosen, prior in subsets(bases, odds, weights.size):
        evidence, own = integrated(chosen, Y, ridges, RIDGE_PRIOR * np.exp(prior))
        total, fitted = total + evidence, fitted + own
        inclusion = inclusion + evidence * np.isin(groups, owners[mask])
    return inclusion / total, np.squeeze(fitted) / total


@pytest.mark.parametrize(
    ("groups", "weights"),
    [
        (np.arange(7), np.ones(7)),
        (np.arange(7), np.array([1, 5, 1, 0.2, 1, 3, 1])),
        (np.array([0, 1, 2, 0, 3, 3, 3]), np.ones(4)),
    ],
)
def test_squared_loss(groups, weights):
    X, y, _ = make_sparse_regression(60, groups.size, 3, design="ar", amplitude=1.6, random_state=1)
    model = fit(X, y, groups=groups, prior_weights=weights[groups])
    inclusion, fitted = enumerated(X, y, groups, weights)
    assert ((inclusion > 0.05) & (inclusion < 0.95)).sum() >= 3
    assert_allclose(model.inclusion_probabilities_, inclusion, atol=0.02)
    assert_allclose(model.predict(X) - y.mean(), fitted, atol=0.03)


def test_several_targets():
    """With so many rows, it hardly matters which model's residuals whiten them."""
    rng = np.random.default_rng(1)
    X = rng.standard_normal((3000, 5))
    Y = X[:, :3] @ rng.normal(0, 0.04, (3, 3)) + rng.standard_normal((3000, 3))
    whitened = Y @ np.linalg.inv(np.linalg.cholesky(np.cov(Y.T))).T
    inclusion = enumerated(X, whitened, np.arange(5), np.ones(5))[0]
    assert ((inclusion > 0.1) & (inclusion < 0.9)).any()
    assert_allclose(
        fit(X, Y @ [[1, 1, 0], [0, 2, 1], [0, 0, 3]]).inclusion_probabilities_,
        inclusion,
        atol=0.025,
    )


def test_an_outlier_against_a_rare_column(monkeypatch):
    """The noise is bounded, so only the two carriers could be outliers."""
    monkeypatch.setattr(linear, "_MOST_REPEATS", 1)
    n, rng = 200, np.random.default_rng(0)
    X, y = 1.0 * (np.arange(n) < 2)[:, None], rng.uniform(-1.7, 1.7, n)
    y[:2] = 6.5, 1.8
    column = ways_of(X, np.arange(1))[0][0]
    blocks = column, *(np.eye(n)[:2, :, None] - 1 / n)
    pairs = np.array(list(itertools.product(RIDGES, repeat=2)))
    evidence = np.zeros(2)
    for mask in map(np.array, itertools.product([False, True], repeat=3)):
        k, chosen = np.arange(mask[1:].sum()), list(itertools.compress(blocks, mask))
        prior = 0.25 ** mask[0] * np.prod(0.7 * (k + 1) / (n - k) * (1 + 2.5 * column[0] ** 2))
        grid = pairs[:, [0, 1, 1]][:, mask], np.outer(RIDGE_PRIOR, RIDGE_PRIOR).ravel()
        evidence[int(mask[0])] += prior * integrated(chosen, (y - y.mean())[:, None], *grid)[0]
    expected = evidence[1] / evidence.sum()
    assert 0.2 < expected < 0.8
    assert_allclose(fit(X, y).inclusion_probabilities_, expected, atol=0.03)


def two_loci(n):
    rng = np.random.default_rng(3)
    X = rng.standard_normal((n, 2)).repeat(4, axis=1) + 0.3 * rng.standard_normal((n, 8))
    return X, (X[:, 1] - X[:, 6]) * 4.5 / n**0.5 + rng.standard_normal(n)


def test_across_two_regions(monkeypatch, capsys):
    monkeypatch.setattr(regions, "_UNSPLIT", 0)
    monkeypatch.setattr(regions, "_SMALL", 0)
    X, y = two_loci(3000)
    model = fit(X, y, verbose=1)
    assert "region 2 of 2" in capsys.readouterr().out
    inclusion = enumerated(X, y, np.arange(8), np.ones(8))[0]
    assert ((inclusion > 0.1) & (inclusion < 0.9)).sum() >= 3
    assert_allclose(model.inclusion_probabilities_, inclusion, atol=0.03)


def test_across_windows(monkeypatch):
    monkeypatch.setattr(regions, "_MOST_PER_MOVE", 0)
    monkeypatch.setattr(regions, "_SEGMENT", 1)
    X, y, _ = make_sparse_regression(
        60, 7, 4, design="ar", correlation=0.5, amplitude=2.6, random_state=1
    )
    windows, arrange = [], regions._arrange
    monkeypatch.setattr(regions, "_arrange", lambda *a: windows.append(arrange(*a)) or windows[-1])
    model = fit(X, y)
    assert len(windows[-1][2]) > 2
    assert_allclose(
        model.inclusion_probabilities_, enumerated(X, y, np.arange(7), np.ones(7))[0], atol=0.025
    )


def test_a_binary_response_with_a_rare_column():
    """Each subset's integral over its effects and the intercept is by importance sampling."""
    rng = np.random.default_rng(4)
    X = rng.standard_normal((150, 5))
    X[:, 1], X[:, 4] = X[:, 0] + 0.5 * X[:, 1], np.arange(150) < 4
    y = (rng.random(150) < expit(X[:, 0] - 2.2)) | (np.arange(150) < 3)
    values, masks = [], []
    for mask, chosen, prior in subsets(ways_of(X, np.arange(5))[0], np.ones(5), 5):
        Z = np.hstack([np.ones((150, 1)) / 150**0.5, *chosen]) / y.std()
        mode, ridge = np.zeros(Z.shape[1]), np.diag(np.append(0, np.full(len(chosen), 0.02)))
        for _ in range(25):
            mean = expit(Z @ mode)
            hessian = Z.T * mean * (1 - mean) @ Z + ridge
            mode += np.linalg.solve(hessian, (y - mean) @ Z - ridge @ mode)
        guide = multivariate_t(mode, 1.5 * np.linalg.inv(hessian), df=4, seed=0)
        draws = guide.rvs(6000).reshape(6000, -1)
        predictors, squares = draws @ Z.T, draws[:, 1:] ** 2
        terms = predictors @ y - np.logaddexp(0, predictors).sum(axis=1) - guide.logpdf(draws)
        terms += np.log(-np.expm1(-squares / 8)).sum(axis=1)
        each = 0.5 * np.log(RIDGES / (2 * np.pi)) - np.log(1 - (1 + 1 / (4 * RIDGES)) ** -0.5)
        normal = len(chosen) * each - 0.5 * np.outer(squares.sum(axis=1), RIDGES)
        values.append(prior + logsumexp(terms[:, None] + normal, b=RIDGE_PRIOR))
        masks.append(mask)
    inclusion = np.exp(values - logsumexp(values)) @ np.array(masks)
    assert ((inclusion > 0.1) & (inclusion < 0.9)).sum() >= 2
    assert_allclose(fit(X, y, family="binomial").inclusion_probabilities_, inclusion, atol=0.025)
