"""Categorical covariates, against dummies made by hand."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from reference import regression
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    column_stack,
    dantzig_path,
    simulate_fdr,
)
from skods.penalties import L1, GroupL2

pytestmark = pytest.mark.filterwarnings("error")

VALUES, TARGET = regression(120, 8)
CODES = np.arange(120) % 3
VALUES[:, 5] += 2 * (CODES == 1)  # so that one slope for the site would make it a discovery
y = TARGET + np.array([0, 6, 1])[CODES]
WORDS = np.array(["north", "south", "west"])[CODES]
NUMBERS = pd.DataFrame(VALUES).add_prefix("g")
DUMMIES = np.c_[VALUES, np.eye(3)[CODES, 1:]]
FORMS = {
    "integer categories": NUMBERS.assign(site=pd.Categorical(CODES + 1, [0, 1, 2, 3])),
    "intervals": NUMBERS.assign(site=pd.cut(CODES, 3)),
    "text": NUMBERS.assign(site=WORDS).astype({"g0": "Float64"}),
    "objects": NUMBERS.assign(site=WORDS).to_numpy(),
    "sparse frame": NUMBERS.astype(pd.SparseDtype(float, 0)).assign(site=WORDS),
    "stack": column_stack([sparse.csc_array(VALUES), WORDS.tolist()]),
    **{
        f"polars {dtype.base_type()}": pl.DataFrame(VALUES).with_columns(
            site=pl.Series(WORDS, dtype=dtype)
        )
        for dtype in (pl.String, pl.Categorical, pl.Enum(["north", "south", "east", "west"]))
    },
}
X = FORMS["text"]


def check_as_dummies(model, X, y, dummies=DUMMIES, **by_hand):
    expected = clone(model).set_params(covariates=range(8, dummies.shape[1]), **by_hand)
    expected.fit(dummies, y)
    model = pickle.loads(pickle.dumps(model.set_params(covariates=[8]).fit(X, y).fit(X, y)))
    assert_allclose(model.coef_[..., :8], expected.coef_[..., :8], atol=1e-5)
    method = "predict_proba" if hasattr(model, "classes_") else "predict"
    assert_allclose(getattr(model, method)(X), getattr(expected, method)(dummies), atol=1e-4)
    assert model.transform(X).shape[1] == model.get_support().sum()
    for name in ("coef_", "dual_coef_", "scores_", "pvalues_", "residual_correlations_"):
        assert not hasattr(model, name) or getattr(model, name).shape[-1] == 9
    return model, expected


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_factor(form):
    model, expected = check_as_dummies(OrderedDantzigSelector(), FORMS[form], y)
    table = model.summary().query("covariate").sort_values("level")
    assert_allclose(table["coefficient"], expected.coef_[8:], atol=1e-5)
    assert table["column"].tolist() == [8, 8]
    assert model.coef_[5] == model.coef_[8] == 0
    assert b"pandas" not in pickle.dumps(model)


@pytest.mark.parametrize(
    ("model", "target", "by_hand"),
    [
        (OrderedDantzigSelector(family="binomial", warm_start=True), TARGET > 0, {}),
        (OrderedDantzigSelector(groups=[*"aabbccddx"]), y, {"groups": [*"aabbccddxx"]}),
        (
            GeneralizedDantzigSelector(0.1, penalty=L1(range(1, 10))),
            y,
            {"penalty": L1(range(1, 11))},
        ),
        (
            GeneralizedDantzigSelector(0.1, penalty=GroupL2([*"aabbccddx"])),
            y,
            {"penalty": GroupL2([*"aabbccddxx"])},
        ),
        (GeneralizedDantzigSelectorCV(alphas=3, cv=2, scoring="r2"), y, {}),
        (MultiSplitDantzigSelector(n_splits=3, random_state=0), y, {}),
        (OrderedDantzigSelector(warm_start=True), np.c_[y, np.sin(np.arange(120)) - y], {}),
        (OrderedDantzigSelector(family="cox"), np.c_[np.exp(y / 9), np.arange(120) % 5 > 0], {}),
    ],
)
def test_every_estimator(model, target, by_hand):
    check_as_dummies(clone(model), X, target, **by_hand)


def test_credible_sets_paths_and_audits():
    model = CredibleSetSelector(covariates=["site"], random_state=0).fit(X, y)
    assert sorted(found.tolist() for found in model.sets_) == [[0], [1], [2]]
    assert model.inclusion_probabilities_.shape == (9,)
    assert model.score(X, y) > 0.9
    path = dantzig_path(X, y, alphas=3, covariates=["site"])[1]
    assert path.shape == (9, 3)
    assert_allclose(
        path[:8], dantzig_path(DUMMIES, y, alphas=3, covariates=[8, 9])[1][:8], atol=1e-7
    )
    selector = OrderedDantzigSelector(covariates=["site"])
    assert simulate_fdr(selector, X, amplitude=4, n_repeats=3, random_state=0).power == 1


def test_without_an_intercept_every_level_has_an_effect():
    model = GeneralizedDantzigSelector(0.1, fit_intercept=False)
    check_as_dummies(model, X, y + 5, np.c_[VALUES, np.eye(3)[CODES]])


def test_two_levels_have_their_contrast_in_coef():
    frame = NUMBERS.assign(sex=np.where(CODES == 1, "m", "f"))
    model, expected = check_as_dummies(OrderedDantzigSelector(), frame, y, DUMMIES[:, :9])
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    assert model.summary().loc["sex", ["level", "reference"]].tolist() == ["m", "f"]


def test_missing_levels():
    frame, dummies = X.assign(site=X["site"].mask(np.arange(120) == 4)), DUMMIES.copy()
    with pytest.raises(ValueError, match="NaN in column 'site', row 4"):
        OrderedDantzigSelector(covariates=["site"]).fit(frame, y)
    dummies[4, 8:] = np.nan
    check_as_dummies(OrderedDantzigSelector(missing="mean"), frame, y, dummies)


def test_new_rows_are_matched_by_level():
    frame = FORMS["integer categories"]
    model = OrderedDantzigSelector(covariates=["site"]).fit(frame, y)
    expected, some = model.predict(frame), CODES > 0
    for site in (pd.Categorical(CODES + 1, [3, 1, 2]), CODES + 1.0, (CODES + 1).astype(str)):
        assert_allclose(model.predict(frame.assign(site=site)[some]), expected[some])
    for use in (model.predict, model.transform):
        with pytest.raises(ValueError, match=r"'site' has the level 4 in row 2.*were 1, 2, 3\."):
            use(frame.assign(site=pd.Categorical(CODES + 2)))
    model.fit(X, y, sample_weight=CODES > 0)
    assert model.transform(X[some])["site"][:2].tolist() == ["south", "west"]
    with pytest.raises(ValueError, match="level 'north' in row 0"):
        model.predict(X)


@pytest.mark.parametrize("form", ["text", "polars Enum"])
def test_the_next_step_of_a_pipeline_gets_the_factor(form):
    step = OrderedDantzigSelector(covariates=["site"])
    pipeline = make_pipeline(clone(step), clone(step))
    pipeline.set_output(transform="pandas" if form == "text" else "polars")
    assert pipeline.fit(FORMS[form], y).score(FORMS[form], y) > 0.9
    kept = step.set_params(covariates=[8]).fit(FORMS["stack"], y).transform(FORMS["stack"])
    assert kept[:, -1].tolist() == WORDS.tolist()


def test_categorical_candidates():
    frame = FORMS["integer categories"]
    with pytest.warns(UserWarning, match="'site' is categorical but no covariate"):
        model = OrderedDantzigSelector().fit(frame, y)
    assert_allclose(model.coef_, OrderedDantzigSelector().fit(frame.astype(float), y).coef_)
    with pytest.raises(ValueError, match=r"'site' holds text.*covariates="):
        OrderedDantzigSelector().fit(FORMS["polars Enum"], y)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CODES.astype(str), "numbers as text. It is read as a factor with 3 levels"),
        (TARGET.astype(str), "numbers as text. It is read as numbers"),
        (["n/a", *(np.arange(119) % 9).astype(str)], "mostly numbers, but holds 'n/a'"),
        ([f"s{i}" for i in range(120)], "another level in each row"),
    ],
)
def test_doubtful_text(text, message):
    with pytest.raises((UserWarning, ValueError), match=message):
        OrderedDantzigSelector(covariates=["site"]).fit(X.assign(site=text), y)
