"""The forms in which y comes: durations, labels of every type, and codes for missing values."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from sklearn.base import clone
from survival_reference import efron

from skods import GeneralizedDantzigSelector, GeneralizedDantzigSelectorCV, OrderedDantzigSelector

pytestmark = pytest.mark.filterwarnings("error", "ignore::skods.FDRWarning")

rng = np.random.default_rng(0)
X = rng.standard_normal((120, 4))
DAYS, DIED = np.ceil(400 * rng.exponential(np.exp(-X[:, 0]))), rng.random(120) < 0.7
LATENT = 2 * X[:, 0] + rng.standard_normal(120)
COX = GeneralizedDantzigSelector(0.05, family="cox")


def durations(unit):
    return DAYS.astype(int).astype("m8[D]").astype(f"m8[{unit}]")


SURVIVAL = {
    "pandas": lambda: pd.DataFrame({"time": durations("ns"), "died": DIED}),
    "pandas seconds": lambda: pd.DataFrame({"time": durations("s"), "died": 1 * DIED}),
    "polars": lambda: pl.DataFrame({"time": durations("us"), "died": DIED}),
    "arrow": lambda: pa.table({"time": durations("ms"), "died": DIED}),
    "fields": lambda: np.rec.fromarrays([DIED, durations("h")], names="died,time"),
    "fields, time first": lambda: np.rec.fromarrays([durations("h"), 1 * DIED], names="time,died"),
    "stacked": lambda: np.column_stack([durations("m"), DIED]),
    "pairs": lambda: [(timedelta(days), died) for days, died in zip(DAYS, DIED)],
}


@pytest.mark.parametrize("form", SURVIVAL)
def test_durations_are_days(form):
    y, plain = SURVIVAL[form](), clone(COX).fit(X, np.c_[DAYS, DIED])
    model = pickle.loads(pickle.dumps(clone(COX).fit(X, y)))
    assert_array_equal(model.unique_times_, plain.unique_times_)
    assert model.score(X, y) == plain.score(X, np.c_[DAYS, DIED])
    curve, expected = (own.predict_survival_function(X[:1])[0] for own in (model, plain))
    assert 0.05 < expected(365) < 0.95
    for year in 365, np.timedelta64(365, "D"), timedelta(365), pd.Timedelta(hours=8760):
        assert curve(year) == expected(365)
    assert curve(np.timedelta64(1, "Y")) == expected(365.2425)
    assert_array_equal(curve(pd.Series(durations("ns"))), expected(DAYS))
    assert_array_equal(curve([timedelta(7), timedelta(70)]), expected([7, 70]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_missing_duration_is_refused_unless_it_has_no_weight(frame):
    times, weights = durations("ms"), np.arange(120) != 5
    times[5] = "NaT"
    y = frame({"time": times, "died": DIED})
    with pytest.raises(ValueError, match="time contains NaN, in row 5"):
        clone(COX).fit(X, y)
    model, plain = clone(COX).fit(X, y, weights), clone(COX).fit(X, np.c_[DAYS, DIED], weights)
    assert_array_equal(model.unique_times_, plain.unique_times_)


def test_times_without_a_known_unit_are_refused_or_named():
    curve = clone(COX).fit(X, np.c_[DAYS, DIED]).predict_survival_function(X[:1])[0]
    for time in np.timedelta64(3, "D"), np.datetime64(3, "D"):
        with pytest.raises(ValueError, match="in the unit of the fitted times"):
            curve(time)
    with pytest.raises(ValueError, match=r"holds dates.*end - start"):
        clone(COX).fit(X, pd.DataFrame({"end": np.datetime64(0, "s") + durations("s"), "d": DIED}))
    with pytest.raises(ValueError, match="look swapped"):
        clone(COX).fit(X, pd.DataFrame({"died": 1 * DIED, "time": durations("s")}))
    with pytest.warns(UserWarning, match=r"y holds dates or durations.*'ms'"):
        OrderedDantzigSelector().fit(X, durations("ms"))
    with pytest.warns(UserWarning, match="sample_weight holds dates or durations"):
        GeneralizedDantzigSelector(0.1).fit(np.eye(3), [1, 2, 4], np.array([1, 2, 3], "m8[D]"))
    with pytest.warns(UserWarning, match=r"offset holds dates or durations.*'D'"):
        OrderedDantzigSelector().fit(X, DAYS, offset=durations("D"))


def test_carriers_without_events_leave_the_other_hazard_ratios_alone():
    carriers = ~DIED & (np.arange(120) % 2 == 0)
    y, model = np.c_[DAYS, DIED], clone(COX).set_params(alpha=0.03)
    table = model.fit(np.c_[X[:, :1], carriers], y).summary("set")
    assert table.loc["x1", ["effect", "standard_error", "hazard_ratio"]].isna().all()
    best = minimize(lambda coef: -efron(y, X[:, :1] @ coef, 1 * ~carriers), [0.0], tol=1e-6)
    assert table.loc["x0", "effect"] == pytest.approx(best.x[0], rel=1e-5)
    values = [efron(y, X[:, 0] * (best.x[0] + h), 1 * ~carriers) for h in (-1e-3, 0, 1e-3)]
    error = (-np.diff(values, 2).item() / 1e-6) ** -0.5
    assert table.loc["x0", "standard_error"] == pytest.approx(error, rel=1e-4)


def test_a_column_that_separates_one_class_leaves_the_others_alone():
    y = np.digitize(LATENT, [-1, 1])
    carriers = (y == 2) & (np.arange(120) % 2 == 0)
    model = GeneralizedDantzigSelector(0.01, family="multinomial")
    table = model.fit(np.c_[X[:, :1], carriers], y).summary("set")[["effect", "standard_error"]]
    assert table.loc["x1"].isna().all().all()
    assert_allclose(
        table.loc["x0"], model.fit(X[:, :1], y, ~carriers).summary("set")[table.columns]
    )


def test_a_class_that_a_covariate_separates_is_left_to_it():
    y = np.where(X[:, 1] > 1, 2, LATENT > 0)
    model = OrderedDantzigSelector(0.01, family="multinomial", covariates=[1], max_iter=5000)
    with pytest.warns(UserWarning, match="separated by the covariates in column 1"):
        assert model.fit(X, y).get_support(indices=True).tolist() == [0, 1]
    assert model.coef_[1, 0] > 0 > model.coef_[0, 0] and abs(model.coef_[2, 0]) < 1e-6


def any_strings(labels):
    if not hasattr(getattr(np, "dtypes", None), "StringDType"):
        pytest.skip("needs NumPy 2")
    return labels.astype(np.dtypes.StringDType())


LABELS = {
    "booleans as objects": lambda codes: pd.Series(codes > 0, dtype=object),
    "integers as objects": lambda codes: codes.astype(object),
    "intervals": lambda codes: pd.cut(pd.Series(codes), [-1, 0, 1, 2]),
    "bytes": lambda codes: np.array([b"a", b"b", b"c"])[codes],
    "strings": lambda codes: any_strings(np.array(["a", "bb", "ccc"])[codes]),
    "nullable": lambda codes: pd.Series(codes, dtype="Int64"),
}


@pytest.mark.parametrize("form", LABELS)
@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_labels_of_any_type_fit_and_score(family, form):
    is_binary = family == "binomial" or "booleans" in form
    codes, weights = np.digitize(LATENT, [0] if is_binary else [-1, 1]), np.arange(120) % 3
    labels = LABELS[form](codes)
    model = GeneralizedDantzigSelectorCV(alphas=[0.2, 0.05], cv=2, family=family)
    plain = clone(model.set_params(scoring="neg_log_loss")).fit(X, codes, weights)
    assert_allclose(model.fit(X, labels, weights).score_path_, plain.score_path_)
    accuracy = np.average(plain.predict(X) == codes, weights=weights)
    assert model.score(X, labels, weights) == pytest.approx(accuracy) and accuracy > 0.6


def test_scoring_labels_of_another_type_is_an_error():
    model = GeneralizedDantzigSelector(0.05, family="binomial").fit(X, 1 * DIED)
    with pytest.raises(ValueError, match=r"such as '[01]', but the model was fitted to labels"):
        model.score(X, (1 * DIED).astype(str))


@pytest.mark.parametrize("kind", [int, float, str])
def test_a_phenotype_of_zero_is_called_missing_and_can_be_left_out(kind):
    known, model = np.arange(120) % 9 > 0, GeneralizedDantzigSelector(0.05, family="binomial")
    y = known * (1 + (LATENT > 0))
    with pytest.raises(ValueError, match=r"0 means missing.*sample_weight of 0"):
        model.fit(X, y.astype(kind))
    with pytest.raises(ValueError, match="So is 0"):
        model.fit(X, np.append(-9, y[1:]).astype(kind))
    expected = clone(model).fit(X[known], y[known].astype(kind))
    assert_allclose(model.fit(X, y.astype(kind), known).coef_, expected.coef_, atol=1e-6)
    assert_array_equal(model.classes_, expected.classes_)
