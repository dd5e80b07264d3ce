import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.isotonic import isotonic_regression

from skods.penalties import L1, ElasticNet, GroupL2, KSupport, SortedL1

seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, 40)
NORMS = ["l1", "sorted", "group", "k-support"]


def draw_penalty(kind, size, rng):
    if kind == "l1":
        return L1(rng.uniform(0.1, 2, size))
    if kind == "sorted":
        return SortedL1(np.sort(np.append(rng.integers(0, 5, size - 1), 5) / 3)[::-1])
    if kind == "group":
        return GroupL2(rng.integers(0, 5, size))
    if kind == "k-support":
        return KSupport(int(rng.integers(1, size + 1)))
    return ElasticNet(rng.uniform())


def draw_vector(size, rng):
    x = 3 * rng.standard_normal(size)
    return np.round(x) if rng.random() < 0.5 else x  # ties and zeros


@given(seeds, st.integers(1, 300))
def test_sorted_l1_prox_is_isotonic_regression(seed, size):
    rng = np.random.default_rng(seed)
    penalty, x, step = draw_penalty("sorted", size, rng), draw_vector(size, rng), rng.uniform(0, 3)
    order = np.argsort(-np.abs(x))
    expected = np.empty(size)
    shifted = np.abs(x)[order] - step * penalty.lambdas
    expected[order] = isotonic_regression(shifted, y_min=0, increasing=False)
    assert_allclose(penalty.prox(x, step), np.sign(x) * expected, atol=1e-12)


@pytest.mark.parametrize("kind", NORMS)
@given(seeds, sizes)
def test_moreau_identity(kind, seed, size):
    """What the prox removes is the projection on the dual ball: inside it, and aligned."""
    rng = np.random.default_rng(seed)
    norm, x, step = draw_penalty(kind, size, rng), draw_vector(size, rng), rng.uniform(0.01, 5)
    w = norm.prox(x, step)
    assert norm.dual_norm(x - w) <= step * (1 + 1e-10)
    assert (x - w) @ w == pytest.approx(step * norm.value(w), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("kind", NORMS)
@given(seeds, sizes)
def test_hoelder_inequality(kind, seed, size):
    rng = np.random.default_rng(seed)
    norm, w, z = draw_penalty(kind, size, rng), draw_vector(size, rng), draw_vector(size, rng)
    assert np.abs(w) @ np.abs(z) <= norm.value(w) * norm.dual_norm(z) * (1 + 1e-12)


@pytest.mark.parametrize("kind", [*NORMS, "elastic-net"])
@given(seeds, sizes)
def test_prox_is_firmly_non_expansive_and_minimises(kind, seed, size):
    rng = np.random.default_rng(seed)
    penalty, x, y = draw_penalty(kind, size, rng), draw_vector(size, rng), draw_vector(size, rng)
    w, u = penalty.prox(x, 0.7), penalty.prox(y, 0.7)
    assert (w - u) @ (w - u) <= (w - u) @ (x - y) + 1e-10
    # (x - w) / step must be a subgradient at w.
    assert penalty.value(u) >= penalty.value(w) + (x - w) @ (u - w) / 0.7 - 1e-9


def test_k_support_runs_from_l1_to_l2():
    x = np.array([3.0, -1.0, 0.5, 2.0])
    assert KSupport(1).value(x) == pytest.approx(6.5)
    assert KSupport(4).value(x) == pytest.approx(np.linalg.norm(x))
    assert_allclose(KSupport(1).prox(x, 0.8), [2.2, -0.2, 0, 1.2])


def test_dual_norm_is_infinite_off_a_zero_weight():
    assert L1([0, 2]).dual_norm([0, 3]) == 1.5
    assert L1([0, 2]).dual_norm([1e-3, 3]) == np.inf


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        (L1([1, 1]), "weights must be of length 3"),
        (L1([1, -1, 1]), "weights must not be negative"),
        (L1([0, 0, 0]), "all zero"),
        (SortedL1([1, 2, 3]), "non-increasing"),
        (SortedL1([np.inf, 2, 1]), "lambdas must be finite"),
        (SortedL1("oscar"), "lambdas must be one of"),
        (SortedL1("gaussian"), "n_samples"),
        (SortedL1(fdr=2), "fdr"),
        (GroupL2([0, 1]), "one label per feature"),
        (GroupL2([[0, 1], [2]]), "one label per feature"),
        (GroupL2([0, 1, np.nan]), "NaN"),
        (GroupL2([0, 0, 1], [1, 1, 1]), "one entry per group"),
        (GroupL2(list("aab"), {"a": 1}), "group 'b'"),
        (KSupport(4), "k must be at most"),
        (KSupport(1.5), "k must be an integer"),
        (ElasticNet(2), "l1_ratio"),
    ],
)
def test_invalid_settings(penalty, message):
    with pytest.raises(ValueError, match=message):
        penalty.value(np.ones(3))
