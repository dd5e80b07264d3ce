"""Labels of rows and columns are followed, or a warning says that they were not."""

import re

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import regression
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, train_test_split

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    column_stack,
    dantzig_path,
    metrics,
)
from skods.penalties import L1, GroupL2

pytestmark = pytest.mark.filterwarnings("error")

VALUES, TARGET = regression(40, 6)
IDS = [f"s{i}" for i in range(40)]
X, y = pd.DataFrame(VALUES, IDS, list("abcdef")), pd.Series(TARGET, IDS)
CALLS = np.digitize(VALUES, [-0.5, 0.5]).astype(float)
ORDER = [0, 1, *range(3, 40), 2]
ROW_LABELS = [
    pd.Index(IDS),
    pd.Index(np.arange(40) + 1000),
    pd.date_range("2020-01-01", periods=40),
    pd.MultiIndex.from_product([range(20), ["left", "right"]]),
]


def answer_or_alarm(compute):
    """None if it warns of labels, or refuses them."""
    try:
        return compute()
    except (UserWarning, ValueError) as alarm:
        assert re.search("label|feature names", str(alarm))


@given(
    st.sampled_from(ROW_LABELS),
    st.permutations(range(40)),
    st.sampled_from(["X", "table", "y", "sample_weight", "offset"]),
    st.sampled_from(["fit", "path", "score"]),
)
def test_shuffled_rows_never_change_an_answer_in_silence(index, order, shuffled, use):
    weights, offset = 1.0 + np.arange(40) % 3, np.sin(np.arange(40))
    inputs = {"X": X.iloc[:, :4], "table": X.iloc[:, 4:], "y": y}
    inputs.update(sample_weight=pd.Series(weights), offset=pd.Series(offset))
    inputs = {name: data.set_axis(index) for name, data in inputs.items()}
    fitted = GeneralizedDantzigSelector(0.1).fit(X, y)

    def compute(X, table, **rest):
        X = column_stack([X, table])
        if use == "path":
            return dantzig_path(X, alphas=[0.1], **rest)[1]
        return fitted.score(X, **rest) if use == "score" else clone(fitted).fit(X, **rest).coef_

    expected = compute(**inputs)
    inputs[shuffled] = inputs[shuffled].iloc[order]
    found = answer_or_alarm(lambda: compute(**inputs))
    assert (found is None) == (order != sorted(order))
    assert found is None or np.allclose(found, expected)


@given(
    st.sampled_from([list("abcdef"), [10, 30, 20, 40, 60, 50], [0, 1, 2, 3, 4, 5]]),
    st.permutations(range(6)),
    st.sampled_from(["weights", "groups", "labels", "covariates", "predict", "transform", "stack"]),
)
def test_shuffled_columns_never_change_an_answer_in_silence(names, order, shuffled):
    frame = X.set_axis(names, axis=1)

    def compute(order):
        def given(values):
            return pd.Series(values, names).iloc[order]

        model = {
            "weights": GeneralizedDantzigSelector(0.1, penalty=L1(given([1, 90, 1, 2, 3, 4]))),
            "labels": GeneralizedDantzigSelector(0.1, penalty=GroupL2(given(list("uvvwwu")))),
            "groups": OrderedDantzigSelector(groups=given(list("uvvwwu"))),
            "covariates": OrderedDantzigSelector(covariates=given(np.arange(6) == 4)),
        }.get(shuffled, OrderedDantzigSelector())
        model.fit(frame, y)
        new = frame.iloc[:, order] if shuffled in ("predict", "transform", "stack") else frame
        new = column_stack([new]) if shuffled == "stack" else new
        return model.transform(new) if shuffled == "transform" else model.predict(new)

    found = answer_or_alarm(lambda: compute(order))
    assert found is None or np.allclose(found, compute(list(range(6))))
    assert found is not None or shuffled in ("predict", "transform", "stack")


@pytest.mark.parametrize(
    "model",
    [
        OrderedDantzigSelector(),
        GeneralizedDantzigSelectorCV(alphas=2, cv=2),
        MultiSplitDantzigSelector(n_splits=2, random_state=0),
        CredibleSetSelector(random_state=0),
    ],
)
def test_the_warning_names_the_row_and_the_cure(model):
    message = r"row 2 is 's2' in X and 's3' in y\. To align them: y = y\.loc\[X\.index\]$"
    with pytest.warns(UserWarning, match=message):
        fitted = clone(model).fit(X, y.iloc[ORDER])
    assert_allclose(fitted.coef_, clone(model).fit(VALUES, TARGET[ORDER]).coef_, atol=1e-9)
    with pytest.raises(UserWarning, match=message):
        fitted.score(X, y.iloc[ORDER])


def test_other_inputs_with_row_labels():
    model = OrderedDantzigSelector().fit(X, y, offset=0 * y)
    with pytest.raises(UserWarning, match="in X and 's3' in offset"):
        model.predict(X, offset=y.iloc[ORDER])
    with pytest.raises(UserWarning, match="in y and 's3' in sample_weight"):
        model.fit(VALUES, y, (0 * y + 1).iloc[ORDER])
    with pytest.raises(UserWarning, match="y lacks 1 of the labels of X"):
        model.fit(X, y.rename({"s5": "t5"}))
    search = GeneralizedDantzigSelectorCV(alphas=2, cv=GroupKFold(2))
    with pytest.raises(UserWarning, match="in X and 's3' in groups"):
        search.fit(X, y, groups=(y > 0).iloc[ORDER])
    with pytest.raises(ValueError, match=r"groups .*row 39"):
        search.fit(X, y, groups=["u", "v", "w"] * 13 + [np.nan])


def write(path, rows=slice(None), columns=slice(None), iid=IDS, fid=("0",) * 40):
    ids = {"iid": np.array(iid)[rows], "fid": np.array(fid)[rows]}
    to_bed(path, CALLS[rows, columns].copy(), properties={**ids, "sid": X.columns[columns]})
    return path


NUMBERS, FAMILIES = np.arange(40) + 7, np.arange(40) // 2


@pytest.mark.parametrize("form", [open_bed, str, lambda x: [x], lambda x: column_stack([x])])
@pytest.mark.parametrize(
    ("ids", "index"),
    [
        ({}, IDS),
        ({"iid": [f"{i:03}" for i in NUMBERS]}, NUMBERS),
        ({"fid": FAMILIES}, pd.MultiIndex.from_arrays([FAMILIES, IDS])),
        ({"fid": IDS}, pd.MultiIndex.from_arrays([["0"] * 40, IDS])),
    ],
)
def test_the_given_line_aligns_y_with_a_file(form, ids, index, tmp_path):
    target = pd.Series(TARGET, index)
    scope = {"X": form(write(tmp_path / "a.bed", **ids)), "y": target.iloc[ORDER]}
    OrderedDantzigSelector().fit(scope["X"], target)
    with pytest.raises(UserWarning, match="row 2") as alarm:
        OrderedDantzigSelector().fit(scope["X"], scope["y"])
    exec(str(alarm.value).partition("To align them: ")[2], globals(), scope)
    assert_array_equal(scope["y"], TARGET)


def test_samples_that_only_their_family_tells_apart(tmp_path):
    path = write(tmp_path / "a.bed", iid=["1", "2"] * 20, fid=FAMILIES)
    target = pd.Series(TARGET, pd.MultiIndex.from_arrays([FAMILIES, [1, 2] * 20]))
    OrderedDantzigSelector().fit(path, target)
    with pytest.raises(UserWarning, match="row 0 is '0 1' in X and '1 1' in y"):
        OrderedDantzigSelector().fit(path, target.iloc[np.roll(np.arange(40), -2)])


@pytest.mark.parametrize("second", ["table", "file"])
def test_the_given_line_aligns_the_parts_of_a_stack(second, tmp_path):
    first, other = write(tmp_path / "a.bed", columns=slice(3)), tmp_path / "b.bed"
    table = pd.DataFrame(CALLS, IDS).iloc[ORDER, 3:]
    parts = [open_bed(first), table if second == "table" else write(other, ORDER, slice(3, 6))]
    with pytest.raises(UserWarning, match=r"'s2' in parts\[0\] and 's3' in parts\[1\]") as alarm:
        column_stack(parts)
    exec(str(alarm.value).partition("To align them: ")[2], globals(), {"parts": parts})
    assert_array_equal(column_stack(parts), CALLS)
    if second == "file":
        with pytest.raises(UserWarning, match=r"'s2' in X\[0\] and 's3' in X\[1\]"):
            OrderedDantzigSelector().fit([first, other], y)


def test_row_numbers_are_no_labels(tmp_path):
    model, path = OrderedDantzigSelector(), write(tmp_path / "a.bed")
    model.fit(X.iloc[ORDER], pd.Series(TARGET[ORDER]))
    model.fit(X.iloc[ORDER].reset_index(drop=True), y.iloc[ORDER])
    stack = column_stack([pd.DataFrame({"age": VALUES[:, 5]}), path])
    for target in (pd.Series(TARGET), y):
        model.fit(*train_test_split(stack, target, random_state=0)[::2])
    with pytest.raises(UserWarning, match="row 0 is 's1' in X and 's0' in y"):
        model.fit(stack[1:], y.iloc[:-1])


SEX = np.arange(40) % 2


@pytest.mark.parametrize(
    "values",
    [SEX, SEX > 0, SEX[:30], [*SEX], pd.Series(SEX > 0, IDS), X[["a"]], np.array(["m", "f"])[SEX]],
)
def test_covariates_are_not_the_values_themselves(values):
    with pytest.raises(ValueError, match=r"names, indices or a mask.*column_stack"):
        OrderedDantzigSelector(covariates=values).fit(X, y)


def test_numbers_that_are_both_positions_and_labels():
    with pytest.raises(UserWarning, match="read as positions"):
        OrderedDantzigSelector(covariates=[1]).fit(X.set_axis(range(1, 7), axis=1), y)


@pytest.mark.parametrize("form", [list, pd.Series, lambda x: pd.Series(x, dtype="string")])
@pytest.mark.parametrize("nothing", [np.nan, None, pd.NA])
def test_a_missing_label_is_no_group(form, nothing):
    model = OrderedDantzigSelector(groups=form(["u", "u", "v", "v", nothing, "w"]))
    with pytest.raises(ValueError, match="label of column 4"):
        model.fit(X, y)
    assert set(model.set_params(covariates=["e"]).fit(X, y).summary("set")["group"]) == {"u", "v"}


def test_a_missing_label_that_became_text():
    with pytest.raises(UserWarning, match="label 'nan'"):
        OrderedDantzigSelector(groups=np.array(["u", "u", "v", "v", np.nan, "w"])).fit(X, y)


def test_metrics_and_inverse_transform_match_by_label():
    truth = pd.Series([3, 0, 0, 2], list("abcd"))
    found = pd.Series([0, 0, 1, 1], list("dcba"))
    assert metrics.false_discovery_proportion(truth, found[["a", "b", "c", "d"]]) == 0.5
    assert metrics.power(truth, found[["a", "c", "d", "b"]]) == 0.5
    assert metrics.power([[3, 0, 0], [0, 0, 1]], np.array([[0, 0, 1], [0, 0, 0]])) == 0.5
    model = OrderedDantzigSelector().fit(X, y)
    restored = model.inverse_transform(X[model.get_feature_names_out()[::-1]])
    assert_array_equal(restored, VALUES * model.get_support())
