import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from matplotlib import pyplot
from numpy.testing import assert_allclose
from reference import regression
from sklearn.exceptions import NotFittedError

import skods
from skods import plot
from skods.solvers import PDSP


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


@pytest.fixture
def data():
    X, y = regression(100, 40)
    return pd.DataFrame(X).add_prefix("g"), y


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_coefficients(data):
    model = skods.OrderedDantzigSelector().fit(*data)
    _, given = pyplot.subplots()
    assert plot.plot_coefficients(model, max_features=2, ax=given) is given
    assert labels(given) == ["g0", "g1"]
    assert_allclose([bar.get_width() for bar in given.patches], model.coef_[:2])
    assert "top 2 shown" in given.get_title()


def test_scores(data):
    ax = plot.plot_scores(skods.MultiSplitDantzigSelector(n_splits=4, random_state=0).fit(*data))
    assert labels(ax)[:3] == ["g0", "g1", "g2"]


def test_correlations_stay_under_the_lambdas_in_sum(data):
    model = skods.OrderedDantzigSelector(refit_ols=True).fit(*data)
    lambdas, rest, selected = (line.get_ydata() for line in plot.plot_correlations(model).lines)
    assert selected.size == model.get_support().sum()
    sizes = np.sort(np.append(rest, selected))[::-1]
    assert np.max(sizes.cumsum() / lambdas.cumsum()) == pytest.approx(1)


def test_inclusion(data):
    X, y = data
    X = X.assign(g7=X["g0"], age=np.arange(100.0))
    model = skods.CredibleSetSelector(covariates=["age"], random_state=0).fit(X, y)
    ax = plot.plot_inclusion(model, 10.0 * np.arange(40))
    sets = dict(zip(*ax.get_legend_handles_labels()[::-1]))
    assert sorted(sets) == ["g0 and 1 more (1.00)", "g1 (1.00)", "g2 (1.00)"]
    assert_allclose(sets["g0 and 1 more (1.00)"].get_xydata(), [[0, 0.5], [70, 0.5]])
    assert ax.lines[0].get_xdata().size == 36
    assert ax.get_title() == "4 of 40 features selected, in 3 sets"
    with pytest.raises(ValueError, match="positions"):
        plot.plot_inclusion(model, [1, 2])
    empty = plot.plot_inclusion(model.fit(X, 0 * y))
    assert empty.texts[0].get_text() == "No features selected"


def test_positions_are_matched_by_label(data):
    X, y = data
    model = skods.CredibleSetSelector(covariates=["g39"], random_state=0).fit(X, y)
    positions = pd.Series(10.0 * np.arange(40), X.columns)[::-1]
    for given in (positions, positions.drop("g39"), positions.to_dict(), positions.to_frame()):
        assert set_positions(plot.plot_inclusion(model, given)) == {"g0": 0, "g1": 10, "g2": 20}
    with pytest.raises(ValueError, match="no entry for column 'g5'"):
        plot.plot_inclusion(model, positions.drop("g5"))
    model.set_params(covariates=None).fit(X.to_numpy(), y)
    ax = plot.plot_inclusion(model, positions, feature_names=X.columns)
    assert set_positions(ax) == {"g0": 0, "g1": 10, "g2": 20}
    with pytest.warns(UserWarning, match="read by position"):
        plot.plot_inclusion(model, positions)


def set_positions(ax):
    lines, names = ax.get_legend_handles_labels()
    return {name.split()[0]: line.get_xdata()[0] for line, name in zip(lines, names)}


def test_variants_stand_at_their_positions(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "a.bed"
    calls = rng.binomial(2, 0.4, (100, 4)).astype(float)
    y, model = (
        calls[:, [1, 2]] @ [3, 3] + rng.standard_normal(100),
        skods.CredibleSetSelector(random_state=0),
    )
    to_bed(path, calls, {"chromosome": ["7"] * 4, "bp_position": [100, 900, 950, 1000]})
    ax = plot.plot_inclusion(model.fit(path, y))
    assert set_positions(ax) == {"sid2": 900, "sid3": 950}
    assert ax.get_xlabel() == "Position on chromosome 7"
    to_bed(path, calls, {"chromosome": [*"99XX"], "bp_position": [100, 900, 50, 250]})
    ax = plot.plot_inclusion(model.fit(path, y))
    assert set_positions(ax) == {"sid2": 800, "sid3": 810}
    assert [label.get_text() for label in ax.get_xticklabels()] == ["9", "X"]


def test_several_targets(data):
    X, y = data
    targets = pd.DataFrame({"up": y, "down": np.cos(np.arange(100)) - y})
    model = skods.OrderedDantzigSelector().fit(X, targets)
    ax = plot.plot_coefficients(model, max_features=1)
    assert_allclose([bar.get_width() for bar in ax.patches], model.coef_[:, 0])
    assert ax.get_legend_handles_labels()[1] == ["up", "down"]
    assert plot.plot_correlations(model).lines[2].get_xdata().size == model.get_support().sum()
    alphas, coefs, _ = skods.dantzig_path(X, targets, alphas=3, eps=0.3)
    line = plot.plot_path(alphas, coefs, max_features=1).lines[-1]
    assert_allclose(line.get_ydata(), np.hypot(*coefs[:, 0]))


def test_groups_and_families_are_named(data):
    X, y = data
    groups = [f"gene{j // 4}" for j in range(40)]
    model = skods.OrderedDantzigSelector(groups=groups, family="binomial").fit(X, y > 0)
    ax = plot.plot_coefficients(model)
    assert labels(ax)[0] == "gene0: g0"
    assert (ax.get_xlabel(), ax.get_title()) == (
        "Coefficient (log odds ratio)",
        "1 of 10 groups selected",
    )
    assert plot.plot_correlations(model).lines[0].get_xdata().size == 10
    tuned = skods.GeneralizedDantzigSelectorCV(alphas=3, eps=0.3, family="binomial").fit(X, y > 0)
    assert plot.plot_cv(tuned).get_ylabel() == "Mean deviance"


def test_path(data):
    alphas, coefs, _ = skods.dantzig_path(*data, alphas=10)
    ax = plot.plot_path(alphas, coefs, feature_names=data[0].columns, max_features=3)
    assert ax.get_legend_handles_labels()[1] == ["g0", "g1", "g2"]
    assert len(ax.lines) == 1 + coefs.any(axis=1).sum()


def test_cv(data):
    model = skods.GeneralizedDantzigSelectorCV(alphas=6).fit(*data)
    curve, marker = plot.plot_cv(model).lines
    assert_allclose(curve.get_ydata(), model.mse_path_.mean(axis=1))
    assert marker.get_xdata()[0] == model.alpha_


def test_convergence(data):
    model = skods.OrderedDantzigSelector(solver=PDSP(record_history=True)).fit(*data)
    assert plot.plot_convergence(model).lines[0].get_xdata()[-1] == model.n_iter_


# Matplotlib 3.7 calls pyparsing by its deprecated names.
@pytest.mark.filterwarnings("error", "ignore:'[a-zA-Z]+' (argument is )?deprecated")
def test_nothing_selected(data):
    X, y = data
    model = skods.OrderedDantzigSelector(sigma=100, solver=PDSP(record_history=True)).fit(X, y)
    alphas, coefs, _ = skods.dantzig_path(X, y, alphas=[50, 100])
    for ax in (plot.plot_coefficients(model), plot.plot_path(alphas, coefs)):
        assert ax.texts[0].get_text() == "No features selected"
    assert plot.plot_correlations(model).get_title() == "0 of 40 features selected"
    assert plot.plot_convergence(model).lines[0].get_xdata().tolist() == [1]


def test_wrong_model(data):
    model = skods.OrderedDantzigSelector()
    with pytest.raises(NotFittedError):
        plot.plot_coefficients(model)
    with pytest.raises(ValueError, match="record_history=True"):
        plot.plot_convergence(model.fit(*data))
    with pytest.raises(ValueError, match="GeneralizedDantzigSelectorCV"):
        plot.plot_cv(model)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_intervals(data, family):
    X, y = data
    y = y if family == "gaussian" else np.random.default_rng(0).poisson(np.exp(0.5 * X["g1"]))
    model = skods.DebiasedDantzigSelector(family=family, covariates=["g0"]).fit(X, y)
    ax = plot.plot_intervals(model, level=0.9, max_features=4)
    table = model.summary(level=0.9).iloc[:4]
    assert labels(ax) == list(table.index) and "g0" not in labels(ax)
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    expected = table[["lower", "upper"]].to_numpy()
    assert_allclose(ends, expected if family == "gaussian" else np.exp(expected))
    assert ax.get_xscale() == ("linear" if family == "gaussian" else "log")
    assert "of 39 tested features selected (top 4 shown)" in ax.get_title()
    with pytest.raises(ValueError, match="a DebiasedDantzigSelector"):
        plot.plot_intervals(skods.GeneralizedDantzigSelector(0.1).fit(X, y))
