import numpy as np
import pytest
from scipy.optimize import nnls

from skods._design.least_squares import LeastSquares


def columns(seed, closeness):
    """Columns in very different units, of which the last is ``closeness`` from the first."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((30, rng.integers(3, 12)))
    X[:, -1] = X[:, 0] + closeness * X[:, -1]
    return X * 10.0 ** rng.integers(-8, 9, X.shape[1]), rng.standard_normal(30)


@pytest.mark.parametrize("closeness", [1.0, 1e-2, 1e-4, 0.0])
@pytest.mark.parametrize("seed", range(5))
def test_least_squares_agrees_with_a_pseudo_inverse(seed, closeness):
    X, y = columns(seed, closeness)
    norms = np.linalg.norm(X, axis=0)
    inverse = np.linalg.pinv(X / norms, 1e-10)
    fit = LeastSquares(X.T @ X, y @ X)

    assert fit.rank == X.shape[1] - (closeness == 0)
    assert fit.identified().tolist() == [closeness > 0, *[True] * (X.shape[1] - 2), closeness > 0]
    np.testing.assert_allclose(fit.coef * norms, inverse @ y, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(fit.spreads() * norms, np.linalg.norm(inverse, axis=1), rtol=1e-5)
    assert fit.explained == pytest.approx(y @ (X / norms) @ inverse @ y, rel=1e-6)
    coef = fit.non_negative_coef()
    assert coef.min() >= 0
    assert np.linalg.norm(y - X @ coef) == pytest.approx(nnls(X / norms, y)[1], rel=1e-7)
