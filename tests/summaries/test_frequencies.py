"""The study's allele frequencies."""

import numpy as np
import pandas as pd
import pytest
from linked import genotypes, names, trait, write_bed, z_scores
from numpy.testing import assert_allclose

from skods import FDRWarning, GeneralizedDantzigSelector

pytestmark = pytest.mark.filterwarnings("error")
N, P = 5000, 120
X, PANEL = genotypes(N, P, linkage=0.9), genotypes(500, P, 1, linkage=0.9)
Z, F = z_scores(X, trait(X, [20, 60, 100], 14)), X.mean(axis=0) / 2


def fit(z, n=N, **arguments):
    return GeneralizedDantzigSelector(0.05).fit_statistics(z, n, **arguments)


def published(tmp_path):
    """Half of the variants are A/T. The study has them on either strand, with either allele."""
    rng, hides_strand = np.random.default_rng(0), np.arange(P) % 2 == 0
    others = np.where(hides_strand, "T", "G")
    is_swapped, is_turned = rng.random((2, P)) < 0.5
    alleles = np.array([["A"] * P, others]).T
    alleles[is_swapped] = alleles[is_swapped, ::-1]
    alleles[is_turned] = np.char.translate(alleles[is_turned], str.maketrans("ACGT", "TGCA"))
    signs = np.where(is_swapped, -1, 1)
    arguments = {
        "z": pd.Series(Z * signs, names(P)),
        "alleles": alleles,
        "frequencies": pd.Series(np.where(is_swapped, 1 - F, F), names(P))[::-1],
        "panel": write_bed(tmp_path / "panel.bed", PANEL, allele_2=others),
    }
    return arguments, signs, hides_strand


def test_strands_are_settled_unless_the_frequency_is_near_a_half(tmp_path):
    arguments, signs, hides_strand = published(tmp_path)
    arguments["frequencies"]["rs4"] = np.nan
    is_lost = hides_strand & (np.maximum(F, PANEL.mean(axis=0) / 2) >= 0.4)
    is_lost[4] = True
    assert 1 < is_lost.sum() < 20
    with pytest.warns(UserWarning, match=f"left out: {is_lost.sum()} ambiguous"):
        model = fit(**arguments)
    plain = fit(Z[~is_lost], panel=PANEL[:, ~is_lost])
    assert plain.coef_[hides_strand[~is_lost]].any()
    assert_allclose((model.coef_ * signs)[~is_lost], plain.coef_, atol=1e-6)
    assert_allclose(model.predict(arguments["panel"]), plain.predict(PANEL[:, ~is_lost]), atol=1e-5)
    with pytest.warns(UserWarning, match="60 ambiguous.*With frequencies"):
        fit(**{**arguments, "frequencies": None})


@pytest.mark.parametrize("spoil", [lambda f: np.minimum(f, 1 - f), lambda f: 1 - f])
def test_frequencies_of_other_alleles_settle_nothing(tmp_path, spoil):
    arguments = published(tmp_path)[0]
    with pytest.warns(UserWarning) as caught:
        fit(**{**arguments, "frequencies": spoil(arguments["frequencies"])})
    first, second = (str(warning.message) for warning in caught)
    assert "not that of the minor" in first and "60 ambiguous" in second


@pytest.mark.parametrize("size", [100, 500, 3000])
@pytest.mark.parametrize("ploidy", [1, 2], ids=["inbred", "outbred"])
def test_only_a_panel_of_another_population_warns(size, ploidy):
    rng = np.random.default_rng(0)
    for _ in range(3):
        f, z = np.linspace(0.2, 0.8, 80), rng.standard_normal(80)
        drifted = rng.beta(f * 30, (1 - f) * 30)
        same, other = (rng.binomial(ploidy, g, (size, 80)) * 2 // ploidy for g in (f, drifted))
        f[0] = 0.9  # not the same variant in both files
        fit(z, 10**6, panel=same, frequencies=f.round(2))
        with pytest.warns(FDRWarning, match="another population"):
            fit(z, 10**6, panel=other, frequencies=f)


def test_frequencies_say_which_variants_of_a_matrix_are_rare():
    matrix = {"correlations": np.corrcoef(PANEL.T), "panel_size": 500}
    expected = fit(Z, panel=PANEL).coef_ * PANEL.std(axis=0)
    errors = [np.abs(fit(Z, **matrix, frequencies=f).coef_ - expected).max() for f in (F, None)]
    assert errors[0] < errors[1] / 4
