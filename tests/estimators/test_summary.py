"""The tables, against fits by scipy's optimiser and against the truth."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, softmax

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    column_stack,
)
from skods._estimators import effects

pytestmark = pytest.mark.filterwarnings("error", "ignore::skods.FDRWarning")

rng = np.random.default_rng(0)
SCALES = np.array([1, 30, 0.1, 1, 1, 1, 1, 1])
X = (rng.standard_normal((400, 8)) + 0.3 * rng.standard_normal((400, 1)) + 1) * SCALES
COEF = np.array([0.9, -0.8, 0.7, 0, 0, 0, 0, 0.5]) / SCALES
SIGNAL = (X - X.mean(axis=0)) @ COEF
NOISE = rng.standard_normal(400)
TARGETS = {
    "gaussian": SIGNAL + NOISE,
    "binomial": rng.random(400) < expit(SIGNAL),
    "poisson": rng.poisson(np.exp(SIGNAL + NOISE / 3)),
}


def by_optimiser(family, columns, y, counts, offset):
    """The estimates and their Wald errors, on repeated rows."""
    A = np.c_[X[:, columns] / SCALES[columns], np.ones(400)].repeat(counts, axis=0)
    y, offset = y.repeat(counts), offset.repeat(counts)
    mean = {"gaussian": np.positive, "binomial": expit, "poisson": np.exp}[family]
    start = np.zeros(A.shape[1])
    coef = optimize.root(lambda c: A.T @ (y - mean(A @ c + offset)), start, method="lm").x
    mu = mean(A @ coef + offset)
    variance = {"gaussian": 1 + 0 * mu, "binomial": mu * (1 - mu), "poisson": mu}[family]
    pearson = np.sum((y - mu) ** 2 / variance) / (len(A) - A.shape[1])
    inverse = np.linalg.inv(A.T * variance @ A) * (1 if family == "binomial" else pearson)
    return np.array([coef, np.sqrt(inverse.diagonal())])[:, :-1] / SCALES[columns]


@pytest.mark.parametrize("family", TARGETS)
@pytest.mark.parametrize(
    "model",
    [
        OrderedDantzigSelector(),
        GeneralizedDantzigSelector(0.05),
        GeneralizedDantzigSelectorCV(alphas=3, cv=2, standardize=True),
    ],
)
def test_effects_are_the_unpenalised_fit(model, family, monkeypatch):
    if isinstance(model, GeneralizedDantzigSelectorCV):
        monkeypatch.setattr("skods._families.likelihood_response.affordable_entries", lambda _: 0)
        monkeypatch.setattr("skods._families.likelihood._ENTRIES_AT_ONCE", 1000)
        monkeypatch.setattr("skods._families.regression._ENTRIES_AT_ONCE", 1000)
        monkeypatch.setattr(effects, "_MOST_UNSOLVED", 0)
    y, counts, offset = TARGETS[family], np.arange(400) % 3, np.sin(np.arange(400)) / 5
    model.set_params(family=family, covariates=[7]).fit(X, y, counts, offset=offset)
    table = model.summary(by="set")
    expected = by_optimiser(family, [*table["column"], 7], y, counts, offset)[:, :-1]
    assert_allclose(table["effect"], expected[0], rtol=1e-4)
    assert_allclose(table["standard_error"], expected[1], rtol=2e-3)
    assert_allclose(table["upper"] - table["effect"], 1.96 * expected[1], rtol=5e-3)
    assert {0, 1} <= set(table["column"]) and (table["size"] == 1).all()
    if family != "gaussian":
        name = {"binomial": "odds_ratio", "poisson": "rate_ratio"}[family]
        ratios = table[[name, f"{name}_lower", f"{name}_upper"]]
        assert_allclose(np.log(ratios), table[["effect", "lower", "upper"]])


def test_few_rows_get_students_interval():
    x, y = X[:12, :1], 5 * X[:12, 0] + NOISE[:12]
    row = MultiSplitDantzigSelector(random_state=0).fit(x, y).summary("set").loc["x0"]
    line = stats.linregress(x[:, 0], y)
    expected = stats.t.interval(0.95, 10, line.slope, line.stderr)
    assert_allclose(row[["lower", "upper"]], expected)


def draw(kind, signal, rng):
    """The family, a y, and the true effects for each unit of the signal."""
    if kind == "targets":
        noise = rng.standard_normal((400, 2)) @ [[1, 2], [0, 1]]
        return "gaussian", np.outer(signal, [1, -2]) + noise, [1, -2]
    if kind == "multinomial":
        chances = softmax(np.outer(signal, [1, 0, -1]), axis=1)
        return kind, (rng.random((400, 1)) > chances.cumsum(axis=1)).sum(axis=1), [1, 0, -1]
    if kind == "cox":
        times, ends = rng.exponential(np.exp(-signal)), rng.exponential(3, 400)
        return kind, np.c_[np.minimum(times, ends), times < ends], [1]
    if kind == "overdispersed":
        return "poisson", 3 * rng.poisson(np.exp(signal) / 3), [1]
    if kind == "binomial":
        return kind, rng.random(400) < expit(signal), [1]
    y = rng.poisson(np.exp(signal)) if kind == "poisson" else signal + rng.standard_normal(400)
    return kind, y, [1]


ALPHAS = {"multinomial": 0.1, "gaussian": 0.3, "targets": 0.3, "poisson": 0.4, "overdispersed": 0.4}


def coverage(model, kind, repeats):
    """For each effect of six clear signals that was found, whether its interval holds the truth."""
    rng, covered, truth = np.random.default_rng(1), [], np.resize([0.8, -0.8], 6)
    for _ in range(repeats):
        X = rng.standard_normal((400, 12))
        family, y, units = draw(kind, X[:, :6] @ truth, rng)
        table = model.set_params(family=family).fit(X, y).summary("set").query("column < 6")
        true = truth[table["column"]] * np.resize(units, len(table))
        covered += list((table["lower"] < true) & (true < table["upper"]))
    assert len(covered) >= 0.96 * 6 * repeats
    return covered


every_kind = pytest.mark.parametrize(
    "kind", ["gaussian", "binomial", "poisson", "overdispersed", "targets", "multinomial", "cox"]
)


@every_kind
def test_refitted_intervals_cover_clear_signals(kind):
    model = GeneralizedDantzigSelector(ALPHAS.get(kind, 0.06), tol=0.03)
    assert 0.9 <= np.mean(coverage(model, kind, 25)) <= 0.99


@every_kind
def test_intervals_of_credible_sets_cover_clear_signals(kind):
    model = CredibleSetSelector(n_chains=2, random_state=0)
    assert 0.9 <= np.mean(coverage(model, kind, 20)) < 1


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "poisson", "cox"])
def test_each_exact_copy_has_the_whole_effect(kind):
    family, y, _ = draw(kind, SIGNAL, np.random.default_rng(0))
    model = OrderedDantzigSelector(0.001, family=family)
    alone = model.fit(X, y).summary("set").loc["x0"]
    table = model.fit(np.c_[X, -2 * X[:, 0]], y).summary("set")
    assert_allclose(table.loc[["x0", "x8"], "effect"], alone["effect"] / np.array([1, -2]), 1e-2)
    assert_allclose(table.loc["x8", "standard_error"], alone["standard_error"] / 2, 1e-2)


def test_a_column_that_separates_y_has_no_effect_to_quote():
    y = TARGETS["binomial"]
    carriers = y & (np.arange(400) % 3 == 0)
    table = OrderedDantzigSelector(family="binomial").fit(np.c_[X, carriers], y).summary("set")
    assert table.loc["x8", ["effect", "lower", "odds_ratio"]].isna().all()
    columns = table["column"].drop("x8").tolist()
    expected = by_optimiser("binomial", columns, y, 1 * ~carriers, np.zeros(400))
    assert_allclose(table.drop("x8")[["effect", "standard_error"]], expected.T, rtol=1e-3)


def test_a_level_without_cases_leaves_the_other_effects_alone():
    level = np.arange(400) % 7 == 0
    y, model = TARGETS["binomial"] & ~level, OrderedDantzigSelector(family="binomial")
    with pytest.warns(UserWarning, match="separated"):
        table = model.set_params(covariates=[8]).fit(np.c_[X, level], y).summary("set")
    expected = by_optimiser("binomial", table["column"].tolist(), y, 1 * ~level, np.zeros(400))
    assert_allclose(table[["effect", "standard_error"]], expected.T, rtol=1e-3)


def test_a_group_is_one_row():
    y, groups = TARGETS["gaussian"], [*"abbcdefg"]
    model = OrderedDantzigSelector(0.001, groups=groups).fit(X, y)
    table = model.summary("set").set_index("group").sort_index()
    assert table["members"].to_dict() == {"a": ["x0"], "b": ["x1", "x2"], "g": ["x7"]}
    assert table["size"].to_dict() == {"a": 1, "b": 2, "g": 1}
    expected = by_optimiser("gaussian", [0, 7, 1, 2], y, 1, np.zeros(400))[:, :2]
    assert_allclose(table.loc[["a", "g"], ["effect", "standard_error"]], expected.T, rtol=1e-6)
    assert np.isnan(table.loc["b", "effect"])


@pytest.mark.parametrize("by", ["column", "set"])
def test_tables_say_whose_odds_and_which_target(by):
    labels = np.where(TARGETS["binomial"], "case", "control")
    odds = OrderedDantzigSelector(family="binomial").fit(X, labels).summary(by)
    assert odds.loc["x0", "odds_of"] == "control" and odds.loc["x0", "odds_ratio"] < 1
    both = OrderedDantzigSelector(family="multinomial").fit(X, labels).summary(by).loc["x0"]
    assert both["odds_of"].tolist() == ["case", "control"]
    assert_allclose(both["odds_ratio"], odds.loc["x0", "odds_ratio"] ** np.array([-0.5, 0.5]))
    targets = pd.DataFrame({"up": SIGNAL + NOISE, "down": NOISE[::-1] - SIGNAL})
    table = OrderedDantzigSelector().fit(X, targets).summary(by).loc["x0"].set_index("target")
    assert_allclose(
        table.loc[["up", "down"], "effect" if by == "set" else "coefficient"],
        [0.9, -0.9],
        atol=0.25,
    )


@pytest.mark.parametrize("by", ["column", "set"])
@pytest.mark.parametrize("model", [OrderedDantzigSelector(), CredibleSetSelector(random_state=0)])
def test_tables_place_variants_and_name_the_counted_allele(model, by, tmp_path):
    calls = np.digitize(X[:, [3, 0]], [0.5, 1.5]).astype(float)
    variants = {"chromosome": ["2", "X"], "bp_position": [5, 123456789], "sid": ["a", "b"]}
    to_bed(tmp_path / "a.bed", calls, {**variants, "allele_1": ["A", "C"], "allele_2": ["G", "T"]})
    for count_A1, alleles, sign in ((True, ["C", "T"], 1), (False, ["T", "C"], -1)):
        stack = column_stack([X[:, 7], open_bed(tmp_path / "a.bed", count_A1=count_A1)])
        table = model.set_params(covariates=[0]).fit(stack, TARGETS["gaussian"]).summary(by)
        place = table.loc["b", ["chromosome", "position", "counted_allele", "other_allele"]]
        assert place.tolist() == ["X", 123456789, *alleles]
        assert sign * table.loc["b", "effect" if by == "set" else "coefficient"] > 0.5
        assert by == "set" or table.loc["x0", ["chromosome", "position"]].isna().all()


def test_nothing_selected_and_a_wrong_option():
    model = OrderedDantzigSelector(family="binomial", sigma=100).fit(X, TARGETS["binomial"])
    assert model.summary().empty and "odds_ratio_upper" in model.summary("set")
    with pytest.raises(ValueError, match="by must be one of 'column', 'set'"):
        model.summary("group")


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_models_of_earlier_releases_have_rows_without_effects(release):
    path = Path(__file__).parent.parent / "stored_models" / f"{release}.pickle"
    for model, _ in pickle.loads(path.read_bytes())[2]:
        table, columns = model.summary("set"), model.summary()
        assert table["size"].sum() == len(columns) - len(getattr(model, "covariates", None) or [])
        assert table["standard_error"].isna().all()
        if hasattr(model, "sets_"):
            assert table["members"].map(len).tolist() == table["size"].tolist()
