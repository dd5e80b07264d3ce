"""An n for each variant."""

import numpy as np
import pandas as pd
import pytest
from linked import count_true, genotypes, names, standardized, trait, z_scores
from numpy.testing import assert_allclose

from skods import CredibleSetSelector, GeneralizedDantzigSelector

pytestmark = pytest.mark.filterwarnings("error")
N, P, SIGNALS = 6000, 90, [15, 46, 75]
X, PANEL = standardized(genotypes(N, P)), genotypes(1000, P, seed=1)
R = np.corrcoef(X.T)
IS_SHORT = np.arange(P) % 3 == 0


def measured_scores(y, is_shared, seed=0):
    """The z and n of each column, when a third are measured on 40% of the rows."""
    rng = np.random.default_rng(seed)
    measured = (rng.random((N, 1 if is_shared else P)) < 0.4) | ~IS_SHORT
    z = [z_scores(X[rows, j, None], y[rows])[0] for j, rows in enumerate(measured.T)]
    return np.array(z), measured.sum(axis=0)


def fit(z, n, **arguments):
    return CredibleSetSelector(random_state=0).fit_statistics(z, n, **arguments)


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("is_own", [True, False])
def test_signals_on_few_rows_are_found_with_their_whole_effects(is_shared, is_own):
    n_true, n_sets, ratios = 0, 0, []
    for seed in range(5):
        y, panel = trait(X, SIGNALS, 25, seed), genotypes(1000, P, 1 + seed)
        source = {"correlations": R} if is_own else {"panel": panel}
        model = fit(*measured_scores(y, is_shared, seed), **source)
        n_true, n_sets = n_true + count_true(model, SIGNALS), n_sets + len(model.sets_)
        effects = model.summary(by="set").set_index("column")["effect"].reindex(SIGNALS)
        effects *= 1 if is_own else panel[:, SIGNALS].std(axis=0)
        ratios.append(effects * y.std() * N**0.5 / [25, -25, 25])
    assert n_true == 15 and n_sets <= 17
    assert_allclose(np.nanmean(ratios, axis=0), 1, atol=0.1)


def test_independent_columns_have_their_own_standard_errors():
    z, n = np.array([12.0, 0.3, -12, 0.1, -0.5]), np.array([10**6, 10**6, 10**4, 10**4, 10**5])
    table = fit(z, n, correlations=np.eye(5)).summary(by="set").loc[["x0", "x2"]]
    assert_allclose(table["effect"], [0.012, -0.12], rtol=0.03)
    assert_allclose(table["standard_error"], [0.001, 0.01], rtol=0.1)


@pytest.mark.parametrize("source", [{"panel": PANEL}, {"correlations": R}], ids=["panel", "own"])
def test_nearly_equal_counts_give_nearly_the_fit_of_one(source):
    z, model = z_scores(X, trait(X, SIGNALS, 10)), GeneralizedDantzigSelector(0.04)
    expected = model.fit_statistics(z, N, **source).coef_
    assert (model.fit_statistics(z, np.full(P, N), **source).coef_ == expected).all()
    assert_allclose(model.fit_statistics(z, N - IS_SHORT, **source).coef_, expected, atol=1e-3)


def test_counts_are_matched_by_label_and_may_be_missing():
    z, n = measured_scores(trait(X, SIGNALS, 10), True)
    labelled = pd.Series(n, names(P), float)
    labelled["rs1"], labelled["other"], z[2] = np.nan, 10**7, np.nan
    model, coefs = GeneralizedDantzigSelector(0.04), []
    for scores, counts in (
        (np.where(np.arange(P) == 1, np.nan, z), n),
        (pd.Series(z, names(P)), labelled[::-1]),
        (pd.Series(z, names(P)), labelled.drop("rs2").to_dict()),
        (pd.Series(z, names(P)), labelled.to_frame()),
    ):
        with pytest.warns(UserWarning, match="2 with a missing z or n"):
            coefs.append(model.fit_statistics(scores, counts, panel=PANEL).coef_)
    assert coefs[0].any() and (np.array(coefs) == coefs[0]).all()


def test_a_flip_is_still_found():
    z, n = measured_scores(trait(X, SIGNALS, 25), False)
    z[[14, 45]] *= -1
    with pytest.warns(UserWarning, match="2 z-scores contradict"):
        model = fit(z, n, panel=PANEL)
    assert model.mismatched_.tolist() == [14, 45]
    assert count_true(model, SIGNALS) == len(model.sets_) == 3
