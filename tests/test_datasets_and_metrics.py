import numpy as np
import pytest
from numpy.testing import assert_allclose

from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("gaussian", [0, 0]),
        ("orthogonal", [0, 0]),
        ("ar", [0.8, 0.64]),
        ("equicorrelated", [0.8, 0.8]),
    ],
)
def test_simulated_designs(kind, expected):
    X, y, coef = make_sparse_regression(5000, 3, 2, design=kind, sigma=2, random_state=0)
    assert_allclose((X.T @ X)[0], [1, *expected], atol=1e-12 if kind == "orthogonal" else 0.04)
    assert_allclose(np.sort(np.abs(coef)), np.sqrt(2 * np.log(3)) * np.array([0, 1, 1]))
    assert np.std(y - X @ coef) == pytest.approx(2, rel=0.05)


def test_metrics():
    assert false_discovery_proportion([1, 0, 0], [0, 0, 0]) == 0
    assert false_discovery_proportion([1, 0, 0], [-2, 1, 1]) == pytest.approx(2 / 3)
    assert power([1, -1, 0], [True, False, True]) == 0.5
    with pytest.raises(ValueError, match="one entry per feature"):
        power([1, 0, 0], [0])


def test_a_set_is_one_discovery():
    truth, sets = [1, 1, 0, 0, 2, 0], [np.array([0, 1, 2]), np.array([3, 5])]
    assert false_discovery_proportion(truth, sets) == 0.5
    assert power(truth, sets) == pytest.approx(1 / 3)
    assert false_discovery_proportion(truth, []) == power(truth, []) == 0
    with pytest.raises(ValueError, match="disjoint"):
        power(truth, [[0, 1], [1]])
