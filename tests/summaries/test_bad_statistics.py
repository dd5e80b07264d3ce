"""Each mistake gets a message that names its cause."""

import numpy as np
import pandas as pd
import pytest
from linked import genotypes, names, trait, z_scores
from scipy.stats import norm

from skods import CredibleSetSelector, FDRWarning, GeneralizedDantzigSelector

X = genotypes(400, 50, linkage=0.8) * np.resize([1, 1, -1], 50)
Z, R = z_scores(X, trait(X, [10, 30], 10)), np.corrcoef(X.T)
LABELLED = pd.DataFrame(R, names(50), names(50))


def changed(values, where, value):
    values = values.copy()
    values[where] = value
    return values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"correlations": None}, "exactly one"),
        ({"panel": X}, "exactly one"),
        ({"correlations": R**2}, "squared"),
        ({"correlations": (R**2).round(3), "panel_size": 400}, "squared"),
        ({"correlations": np.abs(R)}, "absolute"),
        ({"correlations": np.cov(X.T)}, "covariance"),
        ({"correlations": X}, r"square matrix; got shape \(400, 50\)"),
        ({"correlations": R[1:, 1:]}, "50 entries, but .* 49 columns"),
        ({"correlations": np.triu(R)}, "not symmetric"),
        ({"correlations": changed(R, (4, 9), np.nan)}, "row 4, column 9 is nan"),
        ({"correlations": changed(R, np.abs(R) < 0.99, -0.5)}, "eigenvalue"),
        ({"correlations": LABELLED.rename(index={"rs3": "x"})}, "same labels"),
        ({"correlations": "panel.bed"}, "go in panel"),
        ({"correlations": np.corrcoef(X[:30].T)}, "could not have produced.*panel_size"),
        ({"z": Z**2}, "No z is negative"),
        ({"z": Z * 30}, "would explain"),
        ({"z": 2 * norm.sf(np.abs(Z))}, "p-values"),
        ({"z": np.column_stack([Z, Z])}, "1-D"),
        ({"z": changed(Z, 3, np.inf)}, "infinite in place 3"),
        ({"z": Z * np.nan}, "missing"),
        ({"z": names(50)}, "must hold numbers"),
        ({"z": pd.Series(Z, range(1, 51)), "correlations": LABELLED}, "No label of z"),
        ({"z": np.exp(Z / 20)}, "odds ratios"),
        ({"z": np.exp(np.abs(Z) / 50)}, "odds ratios"),
        ({"z": np.exp(-np.abs(Z) / 500)}, "odds ratios"),
        ({"n": np.full(49, 400)}, "n has 49 entries, but z has 50"),
        ({"n": changed(np.full(50, 400), 7, 0)}, "got 0 in place 7"),
        ({"n": np.full(50, np.inf)}, "finite"),
        ({"n": np.full(50, np.nan)}, "n is missing for every z"),
        ({"n": ["many"] * 50}, "n must hold numbers"),
        ({"z": pd.Series(Z, names(50)), "n": pd.Series(400, names(49))}, "no entry .* 'rs49'"),
        ({"z": pd.Series(Z, names(50)), "n": {"other": 400}}, "no entry .* 'rs0'"),
        ({"frequencies": np.full(50, 30.0)}, "percentages"),
        ({"frequencies": np.full(50, np.nan)}, "frequencies has no value"),
        ({"frequencies": 0.3}, "frequencies must be 1-D"),
        ({"correlations": None, "panel": X, "frequencies": [0.3] * 50}, "count an allele"),
        ({"n": 2}, "n must be"),
        ({"panel_size": 3}, "panel_size must be"),
        ({"alleles": [["A", "G"]] * 50}, "does not say what allele"),
        ({"alleles": ["A"] * 50}, r"shape \(50, 2\)"),
        ({"correlations": None, "panel": R}, "Pass it as correlations"),
        ({"correlations": None, "panel": X, "panel_size": 500}, "has 400 rows"),
        ({"correlations": None, "panel": X[:5]}, "at least 10 rows"),
        ({"correlations": None, "panel": 0 * X}, "Every variant .* 50 monomorphic"),
        ({"correlations": None, "panel": changed(X, (0, 2), np.inf)}, "infinity in column 2"),
    ],
)
def test_errors(arguments, message):
    with pytest.raises(ValueError, match=message):
        CredibleSetSelector().fit_statistics(**{"z": Z, "n": 400, "correlations": R, **arguments})


@pytest.mark.parametrize(
    "options", [{"background": True}, {"family": "binomial"}, {"covariates": np.array([0, 1])}]
)
def test_what_needs_rows_is_refused(options):
    with pytest.raises(ValueError, match=f"fit_statistics needs {next(iter(options))}="):
        CredibleSetSelector(**options).fit_statistics(Z, 400, correlations=R)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spacing", [np.ones(80), np.linspace(0.2, 2, 80)])
def test_a_model_of_positive_correlations_is_not_taken_for_squares(spacing):
    rng, places = np.random.default_rng(0), spacing.cumsum()
    for power, own in ((1, places), (2, places), (1, rng.permutation(places))):
        model = 0.5 ** np.abs(own - own[:, None]) ** power
        fitted = GeneralizedDantzigSelector(0.05).fit_statistics(
            8 * model[20], 10_000, correlations=model
        )
        assert fitted.coef_.argmax() == 20


def test_squares_are_recognised_in_tight_linkage():
    calls = np.repeat(genotypes(300, 100, linkage=0.95), 2, axis=1)
    z, squares = z_scores(calls, trait(calls, [50], 6)), np.corrcoef(calls.T) ** 2
    with pytest.raises(ValueError, match="squared"):
        CredibleSetSelector().fit_statistics(z, 10**5, correlations=squares, panel_size=300)


@pytest.mark.parametrize(("z", "message"), [(np.abs(Z), "No z is negative"), (Z / 50, "effects")])
def test_what_is_not_a_z_score_warns(z, message):
    with pytest.warns(UserWarning, match=message):
        GeneralizedDantzigSelector(0.05).fit_statistics(z, 400, panel=X)


def test_a_large_repair_warns():
    banded = np.corrcoef(genotypes(400, 50).T)
    banded[np.abs(np.subtract.outer(range(50), range(50))) > 25] = 0
    with pytest.warns(FDRWarning, match="Repairing"):
        GeneralizedDantzigSelector(0.1).fit_statistics(
            5 * banded[3], 400, correlations=banded, panel_size=400
        )


def test_few_digits_and_large_scores_warn():
    exact = np.corrcoef(genotypes(60, 100).T)
    with pytest.warns(FDRWarning, match="too few digits"):
        GeneralizedDantzigSelector(0.05).fit_statistics(
            100 * exact[3], 10**6, correlations=exact.round(3)
        )
