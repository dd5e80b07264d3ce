"""Counts that come as rates, or in other units, on far more columns than rows."""

import numpy as np
import pytest

from skods import CredibleSetSelector, FDRWarning, OrderedDantzigSelector

pytestmark = pytest.mark.filterwarnings(
    "ignore::skods.FDRWarning", "ignore:The chains did not agree"
)


def overdispersed(seed):
    rng = np.random.default_rng(seed)
    X, exposure = rng.normal(size=(100, 500)), np.exp(rng.normal(0, 0.7, 100))
    return X, rng.poisson(exposure * np.exp(2.5 * X[:, 0]) * rng.gamma(0.7, 1 / 0.7, 100)), exposure


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e3])
@pytest.mark.parametrize("is_weighted", [True, False])
def test_rates_in_any_unit_give_the_signal_and_no_other_set(is_weighted, unit):
    model = CredibleSetSelector(
        family="poisson", weight_kind="precision", n_chains=2, max_draws=200, random_state=0
    )
    for seed in range(10):
        X, counts, exposure = overdispersed(seed)
        model.fit(X, unit * counts / exposure, exposure if is_weighted else None)
        assert [found.tolist() for found in model.sets_] == [[0]]


def test_exposures_given_as_frequencies_are_noticed():
    X, counts, exposure = overdispersed(0)
    days = np.ceil(50 * exposure)
    with pytest.warns(FDRWarning, match="looks like rates.*offset=np.log"):
        OrderedDantzigSelector(family="poisson").fit(X[:, :5], counts / days, days)
