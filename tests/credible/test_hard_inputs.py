"""Inputs on which an approximation or a cap would give confident, wrong sets."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit
from sklearn.utils.class_weight import compute_sample_weight

from skods import CredibleSetSelector, FDRWarning

pytestmark = pytest.mark.filterwarnings("error")


def fit(X, y, weights=None, **settings):
    return CredibleSetSelector(0.05, random_state=0, **settings).fit(X, y, weights)


def sure_sets(model):
    """A target leaves room for a doubtful set beside many certain ones."""
    sets = zip(model.sets_, model.set_probabilities_)
    return sorted(found.tolist() for found, chance in sets if chance > 0.9)


def test_a_hundred_signals_in_blocks_of_four_copies():
    rng = np.random.default_rng(0)
    X, signals = rng.standard_normal((1000, 1500)), np.sort(rng.choice(1500, 100, replace=False))
    y = 0.3 * X[:, signals].sum(axis=1) + rng.standard_normal(1000)
    model = fit(X.repeat(4, axis=1), y)
    blocks = [list(range(4 * j, 4 * j + 4)) for j in signals]
    assert all(block in sure_sets(model) for block in blocks) and len(model.sets_) <= 106


@pytest.mark.parametrize(("count", "blur"), [(600, 0.003), (5000, 0.0), (5000, 0.003)])
def test_a_crowd_of_copies_is_one_set_and_hides_nothing(count, blur):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((300, 50))
    y = X[:, 0] + 0.5 * X[:, 1] - 0.5 * X[:, 2] + rng.standard_normal(300)
    model = fit(np.hstack([X, X[:, :1] + blur * rng.standard_normal((300, count))]), y)
    assert sure_sets(model) == [[0, *range(50, 50 + count)], [1], [2]]
    assert model.inclusion_probabilities_[50:].max() < 3 / count


def test_nothing_but_near_copies():
    rng = np.random.default_rng(2)
    X = rng.standard_normal((300, 1)) + 0.003 * rng.standard_normal((300, 100))
    assert sure_sets(fit(X, X[:, 0] + rng.standard_normal(300))) == [list(range(100))]


@pytest.mark.parametrize("seed", range(3))
def test_low_and_high_counts(seed):
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, 0.3, (2000, 50))
    assert fit(X, rng.poisson(0.02, 2000), family="poisson").sets_ == []
    assert sure_sets(fit(X, rng.poisson(3 * X[:, 0]), family="poisson")) == [[0]]
    overdispersed = rng.poisson(rng.gamma(0.3, 20, 2000))
    assert fit(X, overdispersed, family="poisson").sets_ == []


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("coef", [(2.5, 1.5, -1), (4, -2, 1)])
def test_strong_effects_on_counts(coef, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, 100))
    model = fit(X, rng.poisson(np.exp(X[:, :3] @ coef)), family="poisson")
    assert sure_sets(model) == [[0], [1], [2]]
    assert_allclose(model.coef_[:3], coef, atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_rare_variants_that_carry_nearly_all_counts(seed):
    rng = np.random.default_rng(seed)
    X = rng.random((2000, 50)) < 0.01
    X[X[:, :3].sum(axis=1) > 1, :3] = False
    y = rng.poisson(np.where(X[:, :3].any(axis=1), 300, 0.01) * rng.gamma(5, 0.2, 2000))
    assert sure_sets(fit(X, y, family="poisson")) == [[0], [1], [2]]
    assert fit(X, rng.permutation(y), family="poisson").sets_ == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("risk", [0.8, 1.0])
def test_a_rare_variant_with_a_high_risk(risk, seed):
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, 0.3, (2000, 50))
    X[:, 0] = np.arange(2000) < 20
    model = fit(X, rng.random(2000) < np.where(X[:, 0], risk, 0.02), family="binomial")
    assert sure_sets(model) == [[0]] and 3 < model.coef_[0] < 50


@pytest.mark.parametrize("seed", range(3))
def test_effects_that_nearly_separate_the_classes(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, 50))
    y = rng.random(200) < expit(X[:, :3] @ [8, 8, -8])
    assert sure_sets(fit(X, y, family="binomial")) == [[0], [1], [2]]


@pytest.mark.parametrize("seed", range(3))
def test_balanced_class_weights_on_noise(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal((1000, 50)), rng.random(1000) < 0.03
    weights = compute_sample_weight("balanced", y)
    assert fit(X, y, weights, family="binomial", weight_kind="precision").sets_ == []


def test_a_group_that_takes_most_of_the_rows():
    rng = np.random.default_rng(0)
    X, groups = rng.standard_normal((200, 150)), np.arange(150).clip(119)
    noise = rng.standard_normal(200)
    model = fit(X, 0.5 * X[:, :120].sum(axis=1) + noise, groups=groups, n_chains=2)
    assert sure_sets(model) == [list(range(120))]
    assert fit(X, noise, groups=groups, n_chains=2).sets_ == []
    with pytest.warns(FDRWarning, match="would fit any y"):
        fit(X[:100], noise[:100], groups=groups, n_chains=2)


def test_signals_that_no_set_can_name():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((60, 1))
    X = factor + 1.2 * rng.standard_normal((60, 3000))
    with pytest.warns(
        UserWarning, match=r"there are signals.*most probable are column \d+ \(.*background=True"
    ):
        assert fit(X, factor[:, 0] > 0, family="binomial").sets_ == []
    assert fit(X, rng.random(60) < 0.5, family="binomial").sets_ == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_chains": 10**9}, "n_chains must be at most"),
        ({"groups": np.zeros(20_000, int)}, "groups must be at most 2000 columns each"),
    ],
)
def test_absurd_sizes_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(np.eye(10, 20_000), np.arange(10.0), **settings)


def test_a_nearly_full_model_of_wide_data_warns(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 400))
    y = X[:, :8] @ np.full(8, 3.0) + rng.standard_normal(120)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(CredibleSetSelector(0.01, random_state=0).fit(X, y).sets_) == 8
    monkeypatch.setattr("skods._credible.units.Units.room", lambda self, n_rows: 10)
    with pytest.warns(FDRWarning) as caught:
        CredibleSetSelector(0.01, random_state=0).fit(X, y)
    assert any("these rows allow 10" in str(one.message) for one in caught)


@pytest.mark.parametrize("sizes", ["equal", "unequal"])
def test_groups_among_near_copies_when_one_column_acts(sizes):
    false = found = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((1000, 10)).repeat(40, axis=1) + rng.normal(0, 0.1, (1000, 400))
        groups = np.arange(400) // 4 if sizes == "equal" else np.cumsum(rng.random(400) < 0.3)
        signals = 40 * rng.choice(10, 5, replace=False) + rng.integers(40, size=5)
        y = 0.3 * X[:, signals].sum(axis=1) + rng.standard_normal(1000)
        sets = CredibleSetSelector(groups=groups, n_chains=2, random_state=0).fit(X, y).sets_
        false += sum(not np.isin(signals, one).any() for one in sets)
        found += len(sets)
    assert found >= 34 and false <= 0.1 * found


@pytest.mark.parametrize("seed", range(30))
def test_a_combination_of_targets_with_no_noise(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((500, 50))
    y = 2 * X[:, 0] + rng.standard_normal(500)
    Y = np.column_stack([y, y - X[:, 3]])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A combination of the targets has next to no noise")
        model = fit(X, Y)
    if seed == 0:
        with pytest.warns(UserWarning, match="next to no noise"):
            fit(X, Y)
    assert sure_sets(model) == [[0], [3]] and model.score(X, Y) > 0.75


@pytest.mark.parametrize(("z", "gaps", "rho"), [(80, 0.03, 0.9), (40, 0.1, 0.8)])
@pytest.mark.parametrize("seed", range(3))
def test_neighbours_that_predict_a_strong_signals_missing_entries(z, gaps, rho, seed):
    rng = np.random.default_rng(seed)
    X = lfilter([(1 - rho**2) ** 0.5], [1, -rho], rng.standard_normal((2000, 100)), axis=1)
    y = X[:, [20, 50, 80]].sum(axis=1) * z / 2000**0.5 + rng.standard_normal(2000)
    X[rng.random(X.shape) < gaps] = np.nan
    sets = sure_sets(fit(X, y, missing="mean"))
    assert [np.isin([20, 50, 80], found).sum() for found in sets] == [1, 1, 1]


def test_serial_noise_is_noticed_in_groups_of_copies():
    rng = np.random.default_rng(0)
    series = lfilter([1], [1, -0.9], rng.standard_normal((1000, 21)), axis=0)
    with pytest.warns(FDRWarning, match="Neighbouring rows have correlated noise"):
        assert fit(series[:, 1:].repeat(2, axis=1), series[:, 0], groups=np.arange(40) // 2).sets_


@pytest.mark.parametrize("n_targets", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_groups_with_no_noise_at_all(n_targets, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(2, (130, 24))
    y = np.squeeze(X[:, :9] @ rng.standard_normal((9, n_targets)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = fit(X, y, groups=np.arange(24) // 3)
    assert sure_sets(model) == [[0, 1, 2], [3, 4, 5], [6, 7, 8]] and model.score(X, y) > 0.9999


@pytest.mark.parametrize(("n_signals", "shares"), [(1, (0, 0.25)), (10, (0.75, 1))])
def test_signals_that_few_rows_of_correlated_columns_cannot_locate(n_signals, shares):
    rng, warned = np.random.default_rng(0), []
    X = rng.standard_normal((70, 6)) @ rng.standard_normal((6, 2000)) / 2
    X += rng.standard_normal(X.shape)
    for _ in range(16):
        y = X[:, rng.choice(2000, n_signals)] @ rng.choice([-0.6, 0.6], n_signals)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = CredibleSetSelector(random_state=0).fit(X, y + rng.standard_normal(70))
        if model.sets_:
            warned.append(any("can locate" in str(warning.message) for warning in caught))
    assert len(warned) >= 3 and shares[0] <= np.mean(warned) <= shares[1]
