"""Noise that is not what the model assumes gets a warning that names it, and other noise none."""

import re
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.base import clone

from skods import (
    CredibleSetSelector,
    DebiasedDantzigSelector,
    FDRWarning,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
)
from skods._fdr import inflation

ORDERED, SPLIT = OrderedDantzigSelector(), MultiSplitDantzigSelector(n_splits=6, random_state=0)
SETS = CredibleSetSelector(n_chains=2, random_state=0)


def said(model, *data, **more):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*data, **more)
    return " ".join(str(warning.message) for warning in caught if warning.category is FDRWarning)


def clustered(rng, width):
    return rng.standard_normal((600, width)) + rng.standard_normal((40, width)).repeat(15, axis=0)


def panel(rng):
    return clustered(rng, 30), clustered(rng, 1)[:, 0]


def series(rng):
    values = lfilter([0.6], [1, -0.8], rng.standard_normal((300, 31)), axis=0)
    return values[:, 1:], values[:, 0]


def class_weights(rng):
    y = rng.choice(3, 800, p=[0.7, 0.2, 0.1])
    return rng.standard_normal((800, 50)), y, 1 / np.bincount(y)[y]


def rare_targets(rng):
    X = rng.binomial(2, rng.uniform(0.005, 0.05, 300), (1000, 300))
    return X, 1.0 * (rng.random((1000, 4)) < 0.02)


def two_cohorts(rng):
    cohort = 1 * (rng.random(1000) < 0.15)
    X = rng.binomial(2, rng.beta(0.5, 2.5, (2, 200)).clip(0.01, 0.5)[cohort])
    return np.c_[cohort, X], rng.standard_normal(1000) * np.where(cohort, 2.5, 1)


def outlier(rng):
    return rng.binomial(2, 0.02, (300, 200)), np.append(10, rng.standard_normal(299))


def of_family(family):
    def draw(rng):
        X, y = panel(rng)
        times = np.c_[np.exp(y), np.ones(600)]
        outcomes = {"binomial": y > 0, "poisson": rng.poisson(np.exp(2 + y / 2)), "cox": times}
        return X, outcomes.get(family, np.digitize(y, [-1, 1]))

    return draw, {"family": family}, "Neighbouring rows", [ORDERED]


BALANCED = {"family": "multinomial", "weight_kind": "precision"}
PURE_NOISE = {
    "panel": (panel, {}, "panel data.*clusters=", [ORDERED, SPLIT, SETS]),
    "series": (series, {}, "time series.*errors='serial'", [ORDERED, SETS]),
    "class weights": (class_weights, BALANCED, "class weights.*without weights", [ORDERED]),
    "rare targets": (rare_targets, {}, "(unequal|rare events).*one target at a time", [ORDERED]),
    "two cohorts": (two_cohorts, {"covariates": [0]}, "cohorts differ", [ORDERED, SETS]),
    "outlier": (outlier, {}, "outliers", [ORDERED]),
    **{name: of_family(name) for name in ("binomial", "poisson", "multinomial", "cox")},
}


@pytest.mark.parametrize(
    ("name", "model"),
    [(name, model) for name, (*_, models) in PURE_NOISE.items() for model in models],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_false_discoveries_come_with_their_cause(name, model):
    draw, settings, cause, _ = PURE_NOISE[name]
    model, named = clone(model).set_params(**settings), []
    for seed in range(12):
        message = said(model, *draw(np.random.default_rng(seed)))
        if model.get_support().sum() > len(settings.get("covariates", [])):
            named.append(bool(re.search(cause, message)))
    assert sum(named) >= 3 and len(named) - sum(named) <= 2


@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize("design", ["normal", "panel", "rare"])
def test_well_behaved_noise_is_left_alone(design, is_sorted):
    rng, count = np.random.default_rng(0), 0
    for _ in range(60):
        X = clustered(rng, 60) if design == "panel" else rng.standard_normal((600, 60))
        X = 1.0 * (np.sort(X, axis=0)[-5] < X) if design == "rare" else X
        y = X[:, :4] @ (rng.uniform(0.1, 0.5, 4) / X[:, :4].std(axis=0)) + rng.standard_normal(600)
        rows = np.argsort(y) if is_sorted else slice(None)
        count += "could explain" in said(clone(ORDERED), X[rows], y[rows])
    assert count <= 3


def test_clusters_that_false_discoveries_absorb_are_still_seen():
    rng, named = np.random.default_rng(0), []
    for _ in range(40):
        values = 0.5 * rng.standard_normal((400, 81)) + rng.standard_normal((20, 81)).repeat(20, 0)
        model = clone(ORDERED)
        message = said(model, values[:, 1:], values[:, 0])
        if model.get_support().sum() >= 5:
            named.append("Neighbouring rows" in message)
    assert len(named) >= 30 and np.mean(named) >= 0.7  # the residual alone shows 0.2


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_events_that_rare_columns_separate_are_not_taken_for_noiseless(family):
    rng = np.random.default_rng(0)
    y = np.repeat([0, 2 * (family == "multinomial"), 1], [50, 46, 4])
    X, model = np.c_[np.eye(100)[:, -4:], rng.standard_normal((100, 200))], clone(ORDERED)
    assert "all but separate y" in said(model.set_params(family=family), X, y)
    assert 0.7 < model.dispersion_ < 1.05 and not model.get_support()[4:].any()


def test_sampling_weights_of_survival_times_are_named():
    rng, named = np.random.default_rng(0), []
    model = OrderedDantzigSelector(family="cox", weight_kind="precision")
    for _ in range(20):
        X, y = rng.standard_normal((600, 100)), np.c_[rng.random(600), rng.random(600) < 0.6]
        message = said(model, X, y, rng.lognormal(0, 0.7, 600))
        if model.get_support().any():
            named.append("sampling weights" in message)
    assert len(named) >= 8 and np.mean(named) > 0.85


def test_true_precisions_and_clear_signals_are_left_alone():
    rng = np.random.default_rng(0)
    (X, noise), weights = panel(rng), rng.lognormal(size=600)
    model = OrderedDantzigSelector(1e-12, weight_kind="precision")
    assert not said(model, X, 3 * X[:, 0] + noise) and model.get_support().sum() == 1
    y = 0.15 * X[:, 0] + rng.standard_normal(600) / weights**0.5
    assert not said(model.set_params(fdr=0.1), X, y, weights) and model.get_support()[0]


def test_the_excess_for_dependence_is_twice_that_of_theory():
    rng = np.random.default_rng(0)
    rows = lfilter([1], [1, -0.7], rng.standard_normal((3, 50_000)))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    scores = inflation.Scores(*rows[:, None], np.ones(50_000), 3.0)
    excess = (1 + 0.49) / (1 - 0.49) - 1
    assert inflation.dependence(scores) == pytest.approx(1 + 2 * excess, rel=0.05)


def test_the_debiased_selector_says_what_its_errors_miss():
    rng = np.random.default_rng(0)
    (X, y), model = panel(rng), DebiasedDantzigSelector()
    assert "Pass clusters=" in said(model, X, y)
    assert not said(model, X, y, clusters=np.arange(600) // 15)
    unequal = rng.standard_normal(600) * X[:, 0]
    assert not said(model, X[:, :5], unequal)
    assert "unequal variance" in said(model.set_params(errors="classical"), X[:, :5], unequal)
    counts = rng.negative_binomial(1, 0.2, 600)
    assert "times as much" in said(model.set_params(family="poisson"), X, counts)
