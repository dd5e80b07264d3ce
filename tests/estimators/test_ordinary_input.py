"""Input that is common in practice, and easy to misread."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import eight_columns

from skods import (
    FDRWarning,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    dantzig_path,
)
from skods.penalties import L1, GroupL2

pytestmark = pytest.mark.filterwarnings("error")
X, y, noise = eight_columns()
FDR_SELECTORS = [OrderedDantzigSelector, lambda **s: MultiSplitDantzigSelector(random_state=0, **s)]


@pytest.mark.parametrize("levels", [2, 4, 7])
def test_factor_with_all_its_dummies(levels):
    level = np.random.default_rng(1).integers(levels, size=200)
    data = np.c_[X, np.eye(levels)[level]], y + 4 * level
    assert MultiSplitDantzigSelector(random_state=0).fit(*data).score(*data) > 0.93


def test_total_beside_its_parts():
    data = np.c_[X, (X[:, 0] - X[:, 1]).round(2)], y
    assert MultiSplitDantzigSelector(random_state=0).fit(*data).score(*data) > 0.9


@pytest.mark.parametrize("aggregation", ["vote", "quantile"])
@pytest.mark.parametrize("units", [[2.54], [2.54, 3.1, 7.7, 1.9]])
def test_one_measurement_in_several_units(units, aggregation):
    data = np.c_[X, (X[:, [0]] * units).round(2)], y
    model = MultiSplitDantzigSelector(aggregation=aggregation, random_state=0)
    with pytest.warns(FDRWarning, match="cannot tell"):
        model.fit(*data)
    assert model.score(*data) > 0.9


@pytest.mark.parametrize("make", FDR_SELECTORS)
def test_precision_weights_have_no_scale(make):
    plain = make().fit(X, y).coef_
    for size in (100, 0.02):
        assert_allclose(make(weight_kind="precision").fit(X, y, np.full(200, size)).coef_, plain)
    spread = np.geomspace(0.1, 30, 200)
    target = y - noise + spread * noise
    small, large = (
        make(weight_kind="precision").fit(X, target, size / spread**2).coef_ for size in (1e-9, 1e9)
    )
    assert_allclose(small, large, atol=1e-6)
    assert_allclose(small[:2], [2, -3], atol=0.15)


@pytest.mark.parametrize("make", FDR_SELECTORS)
def test_fractional_frequencies_warn(make):
    with pytest.warns(FDRWarning, match="weight_kind='precision'"):
        make().fit(X, y, np.full(200, 1.5))
    make().fit(X, y, np.full(200, 2.0))


@pytest.mark.parametrize("labelled", [pd.Series, dict])
def test_values_are_aligned_by_label(labelled):
    frame = pd.DataFrame(X[:, :3], columns=list("abc"))

    def fit(penalty):
        return GeneralizedDantzigSelector(0.1, penalty=penalty).fit(frame, y).coef_

    assert_array_equal(fit(L1(labelled({"c": 50, "b": 1, "a": 1}))), fit(L1([1, 1, 50])))
    groups, weights = labelled({"c": "v", "a": "u", "b": "u"}), labelled({"v": 50, "u": 1})
    assert_array_equal(fit(GroupL2(groups, weights)), fit(GroupL2([0, 0, 1], [1, 50])))
    with pytest.raises(ValueError, match="no entry for column 'a'"):
        fit(L1(labelled({"c": 50, "b": 1, "z": 1})))


def test_labels_with_nothing_to_match():
    model = GeneralizedDantzigSelector(0.1, penalty=L1(pd.Series({"c": 50, "b": 1, "a": 1})))
    with pytest.warns(UserWarning, match="read by position"):
        assert model.fit(X[:, :3], y).coef_[0] == 0
    model.set_params(penalty=L1(pd.Series([50, 1, 1])))
    assert model.fit(pd.DataFrame(X[:, :3], columns=list("abc")), y).coef_[0] == 0


def test_cv_says_when_infeasible_alphas_cut_it_short():
    with pytest.warns(UserWarning, match="of the 100 alphas are infeasible.*positive=True"):
        GeneralizedDantzigSelectorCV(positive=True).fit(X, y)


def test_unequal_scales_warn():
    wide = X * [1e4, 1, 1, 1, 1, 1, 1, 1]
    for fit in (GeneralizedDantzigSelectorCV().fit, dantzig_path):
        with pytest.warns(UserWarning, match="7 of 8 out of the reach.*standardize=True"):
            fit(wide, y)
    assert GeneralizedDantzigSelectorCV(standardize=True).fit(wide, y).score(wide, y) > 0.9


@pytest.mark.parametrize("dtype", ["datetime64[ms]", "timedelta64[ms]"])
@pytest.mark.parametrize("form", [np.asarray, pd.Series, pl.Series, list])
def test_missing_date_is_refused(dtype, form):
    times = (1000 * y).astype(int).astype(dtype)
    times[5] = "NaT"
    with pytest.raises(ValueError, match=r"y .*(row 5|missing)"):
        OrderedDantzigSelector().fit(X, form(times))


def test_lazy_frame_must_be_collected():
    with pytest.raises(ValueError, match=r"X\.collect\(\)"):
        OrderedDantzigSelector().fit(pl.DataFrame(X).lazy(), y)


def test_fdr_warning_can_be_filtered():
    warnings.filterwarnings("ignore", category=FDRWarning)
    assert OrderedDantzigSelector().fit(X, y, np.full(200, 1.5)).coef_[:2].all()
