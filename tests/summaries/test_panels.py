"""Correlations from other people than the study's."""

import warnings

import numpy as np
import pandas as pd
import pytest
from linked import as_lists, count_true, genotypes, names, standardized, trait, write_bed, z_scores
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import sparse

from skods import (
    CredibleSetSelector,
    FDRWarning,
    GeneralizedDantzigSelector,
    OrderedDantzigSelector,
    plot,
)

pytestmark = pytest.mark.filterwarnings("error")
N, P, SIGNALS = 5000, 120, [20, 60, 100]
X, PANEL = genotypes(N, P), genotypes(300, P, seed=1)
Y = trait(X, SIGNALS, 14)
Z = z_scores(X, Y)
Z.flags.writeable = False


def fit(z, n=N, **arguments):
    return CredibleSetSelector(random_state=0).fit_statistics(z, n, **arguments)


@pytest.mark.parametrize(("size", "least_power"), [(0, 0.0), (8, 0.8), (30, 0.8)])
def test_error_rate(size, least_power):
    proportions, n_true = [], 0
    for seed in range(8):
        z, panel = z_scores(X, trait(X, SIGNALS, size, seed)), genotypes(200, P, 10 + seed)
        model = fit(z, panel=panel)
        found = count_true(model, SIGNALS) * (size > 0)
        proportions.append(1 - found / len(model.sets_) if model.sets_ else 0.0)
        n_true += found
    assert np.mean(proportions) <= 0.1
    assert n_true >= least_power * 24


def test_taking_a_panel_for_the_study_is_what_goes_wrong():
    z, R = z_scores(X, trait(X, SIGNALS, 25)), np.corrcoef(PANEL.T)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert len(fit(z, 10**6, correlations=R).sets_) > 5
    model = fit(z, 10**6, correlations=R.round(3), panel_size=300)
    assert count_true(model, SIGNALS) == len(model.sets_) == 3


@pytest.mark.parametrize(("column", "factor"), [(21, -1), (60, -1), (99, 0)])
def test_a_wrong_score_is_listed_named_and_drawn(column, factor):
    z = pd.Series(Z, names(P), copy=True)
    z.iloc[column] *= factor
    with pytest.warns(UserWarning, match=f"1 z-score contradicts .*'rs{column}'"):
        model = fit(z, panel=PANEL)
    assert model.mismatched_.tolist() == [column]
    assert count_true(model, SIGNALS) == len(model.sets_) == 3

    ax = plot.plot_mismatch(model)
    good, bad = (line.get_xydata() for line in ax.lines[2:])
    assert_allclose(bad, [[Z[column], z.iloc[column]]], atol=3)
    assert len(good) == P - 1
    assert np.corrcoef(good.T)[0, 1] > 0.98
    assert [text.get_text() for text in ax.texts] == [f"rs{column}"]
    for draw in (plot.plot_inclusion, plot.plot_coefficients):
        draw(model)
    pyplot.close("all")


@pytest.mark.parametrize("flipped", [[22, P, P + 1], list(range(55, 60))], ids=["copies", "run"])
def test_flipped_neighbours_do_not_vouch_for_each_other(flipped):
    columns = np.append(np.arange(P), [22, 22])
    z = Z[columns]
    z[flipped] *= -1
    with pytest.warns(UserWarning, match="contradict their neighbours"):
        model = fit(z, panel=PANEL[:, columns])
    assert model.mismatched_.tolist() == flipped
    assert count_true(model, SIGNALS) == len(model.sets_) == 3


def test_scores_from_fewer_rows_warn_of_the_error_rate():
    z = z_scores(X, trait(X, SIGNALS, 30))
    z[[18, 22, 58, 62, 98, 102]] /= 10
    with pytest.warns(FDRWarning, match="n differs between variants"):
        fit(z, panel=genotypes(2000, P, seed=1))


def test_the_plot_needs_statistics():
    with pytest.raises(ValueError, match="fit_statistics"):
        plot.plot_mismatch(GeneralizedDantzigSelector(0.05).fit(X, Y))


def test_a_panel_of_another_population_warns():
    with pytest.warns(UserWarning) as caught:
        fit(Z, panel=genotypes(3000, P, 1, linkage=0.995))
    assert any("other ancestry" in str(warning.message) for warning in caught)


def test_a_panel_that_hides_a_plain_signal_warns():
    with pytest.warns(UserWarning, match="too small"):
        fit(z_scores(X, trait(X, SIGNALS, 40)), panel=genotypes(30, P, 1))


def test_the_ordered_selector_warns_of_a_panel():
    with pytest.warns(FDRWarning) as caught:
        model = OrderedDantzigSelector().fit_statistics(Z, N, panel=PANEL[:80])
    assert "does not allow for a panel" in str(caught[0].message)
    assert model.kkt_residual_ <= 1e-7
    assert model.get_support()[SIGNALS].all()


def test_kinds_of_panel_agree(tmp_path):
    gaps = np.where(np.random.default_rng(0).random(PANEL.shape) < 0.02, np.nan, PANEL)
    filled = np.where(np.isnan(gaps), np.nanmean(gaps, axis=0), gaps)
    coded = np.nan_to_num(gaps, nan=-127).astype(np.int8)
    panels = [gaps, coded, sparse.csc_array(filled), write_bed(tmp_path / "panel.bed", gaps)]
    model = GeneralizedDantzigSelector(0.05)
    expected = model.fit_statistics(Z, N, panel=filled).coef_
    for panel in panels:
        assert_allclose(model.fit_statistics(Z, N, panel=panel).coef_, expected, atol=1e-6)
    assert np.isnan(gaps).any()


def test_predictions_are_in_standard_deviations_of_y():
    panel = genotypes(3000, P, seed=1)
    model = fit(Z, panel=panel)
    score = model.predict(X)
    assert np.polyfit(score, Y / Y.std(), 1)[0] == pytest.approx(1, abs=0.1)
    assert model.predict(panel).mean() == pytest.approx(0, abs=1e-9)
    table = model.summary(by="set").sort_values("column")
    truth = 14 / N**0.5 / X[:, SIGNALS].std(axis=0) * [1, -1, 1] / Y.std()
    assert (np.abs(table["effect"] - truth) < 3 * table["standard_error"]).all()


def test_labels_and_alleles(tmp_path):
    calls, others = PANEL.copy(), ["G"] * P
    calls[:, 5], others[6] = 0, "T"
    path = write_bed(tmp_path / "panel.bed", calls, allele_2=others)
    table = pd.DataFrame({"z": Z, "effect": "A", "other": others}, names(P))
    swapped = np.arange(P) % 3 == 0
    table.loc[swapped] = table.loc[swapped, ["z", "other", "effect"]].to_numpy()
    table["z"] = table["z"].astype(float) * np.where(swapped, -1, 1)
    alleles = ["effect", "other"]
    table.loc[::2, alleles] = table.loc[::2, alleles].replace(dict(zip("ACGT", "tgca")))
    table.loc["rs7", "other"], table.loc["rs8", "z"] = "C", np.nan
    table.loc["new"] = 30.0, "A", "G"
    table = table.drop("rs9").sample(frac=1, random_state=0)

    message = (
        "5 of 120 variants are left out: 1 with a missing z or n, 1 absent from the panel, 1 with "
        "alleles that the panel does not have, 1 ambiguous .*, 1 monomorphic .* 'new'"
    )
    with pytest.warns(UserWarning, match=message):
        model = GeneralizedDantzigSelector(0.05).fit_statistics(
            table["z"], N, panel=path, alleles=table[alleles].sort_index()
        )
    kept = np.delete(np.arange(P), range(5, 10))
    plain = GeneralizedDantzigSelector(0.05).fit_statistics(Z[kept], N, panel=PANEL[:, kept])
    coef = pd.Series(model.coef_, table.index)[names(P)[kept]]
    assert_allclose(coef * np.where(swapped[kept], -1, 1), plain.coef_, atol=1e-6)
    assert model.summary().loc[["rs20", "rs60"], "counted_allele"].tolist() == ["A", "G"]
    assert_allclose(model.predict(path), plain.predict(PANEL[:, kept]), atol=1e-5)
    assert model.transform(path).shape == (300, model.get_support().sum())
    with pytest.raises(ValueError, match="has 0 for 'rs"):
        model.predict(write_bed(tmp_path / "few.bed", calls[:, :50]))


def test_repeated_labels_are_told_apart_by_alleles_or_left_out(tmp_path):
    labels, others = names(P).tolist(), ["G"] * P
    labels[21], others[21] = "rs20", "C"
    path = write_bed(tmp_path / "panel.bed", PANEL, sid=labels, allele_2=others)
    z, alleles = pd.Series(Z, labels)[::-1], np.array([["A"] * P, others]).T[::-1]
    model = fit(z, panel=path, alleles=alleles)
    assert [P - 1 - 20] in as_lists(model)
    assert_allclose(model.predict(path), PANEL[:, ::-1] @ model.coef_ + model.intercept_)
    with pytest.warns(UserWarning, match="2 ambiguous"):
        fit(z, panel=path)


@pytest.mark.parametrize("has_positions", [True, False])
def test_a_genome(tmp_path, has_positions):
    """Together, the signals would make the noise of every z over 30 times as large."""
    count, width = 12, 400
    signals, rng = width // 2 + width * np.arange(count), np.random.default_rng(0)
    people = genotypes(2000, width, linkage=0.9)
    R = np.corrcoef(people.T)
    noise = np.linalg.cholesky(R) @ rng.standard_normal((width, count))
    z = (noise.T + np.resize([30, 7], count)[:, None] * R[width // 2]).ravel()
    panel = np.hstack([rng.permutation(people)[:150] for _ in range(count)])
    if has_positions:
        order, places = rng.permutation(z.size), np.arange(z.size)
        about = {"chromosome": 1 + places // width, "bp_position": 1 + places, "sid": names(z.size)}
        about = {key: values[order] for key, values in about.items()}
        panel = write_bed(tmp_path / "genome.bed", panel[:, order], **about)
    model = fit(pd.Series(z, names(z.size)), 10**6, panel=panel)
    assert count_true(model, signals) >= max(10, len(model.sets_) - 1)


def test_columns_in_no_order_are_not_cut_apart():
    order = np.random.default_rng(0).permutation(900)
    study, panel = genotypes(2000, 900)[:, order], genotypes(300, 900, 1)[:, order]
    model = fit(z_scores(study, trait(study, SIGNALS, 20)), 2000, panel=panel)
    assert count_true(model, SIGNALS) == len(model.sets_) == 3


def test_missing_calls_in_reordered_new_rows_get_the_panels_means():
    panel = pd.DataFrame(PANEL.astype(float), columns=names(P))
    model = CredibleSetSelector(missing="mean", random_state=0)
    model.fit_statistics(pd.Series(Z, names(P)), N, panel=panel)
    new = panel.copy()
    new.iloc[::3, SIGNALS] = np.nan
    expected = model.predict(new.fillna(panel.mean()))
    assert_allclose(model.predict(new.iloc[:, ::-1].assign(other=np.nan)), expected)


@pytest.mark.parametrize("best", [0, 0.3, 0.45, 0.6])
@pytest.mark.parametrize(("size", "height"), [(500, 12), (200, 40), (3000, 12)])
def test_a_signal_without_a_close_neighbour_is_no_mismatch(best, size, height):
    rng, R = np.random.default_rng(size), 0.9 ** np.abs(np.subtract.outer(range(200), range(200)))
    R[100] = R[:, 100] = np.where(np.arange(200) == 100, 1, best * R[101])
    root = np.linalg.cholesky(R)
    for _ in range(2):
        z = height * R[100] + root @ rng.standard_normal(200)
        model = fit(z, 50_000, panel=rng.standard_normal((size, 200)) @ root.T)
        assert model.inclusion_probabilities_[100] > 0.99


def test_signals_that_partly_cancel_are_no_mismatch():
    study = genotypes(3000, 200, linkage=0.9)
    for seed in range(4):
        z = z_scores(study, trait(study, [100, 103], 15, seed))
        assert as_lists(fit(z, 3000, panel=genotypes(500, 200, 1 + seed, 0.9))) == [[100], [103]]


@pytest.mark.parametrize("linkage", [0, 0.6])
def test_chance_correlations_do_not_add_up_over_many_signals(linkage):
    """There are more columns than the panel has rows."""
    rng, p = np.random.default_rng(0), 600
    study, signals = standardized(genotypes(8000, p, 0, linkage)), rng.choice(p, 60, replace=False)
    z = trait(study, signals, 6) @ study / 8000**0.5
    model = fit(z, 400_000, panel=genotypes(300, p, 1, linkage))
    assert count_true(model, signals) >= max(48, 0.85 * len(model.sets_))


def test_many_signals_in_no_order_make_no_false_sets():
    rng, p = np.random.default_rng(0), 600
    order, signals = rng.permutation(p), rng.choice(p, 40, replace=False)
    study, panel = standardized(genotypes(8000, p, 0, 0.7))[:, order], genotypes(300, p, 1, 0.7)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The panel is too small")
        model = fit(trait(study, signals, 6) @ study / 8000**0.5, 400_000, panel=panel[:, order])
    assert count_true(model, signals) >= 0.85 * len(model.sets_)


@pytest.mark.parametrize("unplaced", [[5], [61], [60, 61], list(range(120, 240))])
def test_variants_without_a_position_do_not_join_the_others_loci(tmp_path, unplaced):
    """As one locus, the second chromosome's signals would drown those of the first."""
    z = np.append(z_scores(X, trait(X, [60], 8)), z_scores(X, trait(X, [30, 90], 150, 1)))
    panel, positions = np.hstack([PANEL, genotypes(300, P, 2)]), 1000 * np.arange(1, 2 * P + 1)
    about = {"chromosome": np.repeat(["1", "2"], P), "bp_position": positions}
    expected = fit(z, 10**6, panel=write_bed(tmp_path / "all.bed", panel, **about))
    positions[unplaced] = 0
    model = fit(z, 10**6, panel=write_bed(tmp_path / "some.bed", panel, **about))
    assert count_true(model, [60, P + 30, P + 90]) == len(model.sets_) == len(expected.sets_) == 3
    assert_allclose(model.inclusion_probabilities_, expected.inclusion_probabilities_, atol=0.1)


def test_the_table_and_the_plot_place_the_sets(tmp_path):
    positions, columns = 1000 * np.arange(1, P + 3), np.append(np.arange(P), [20, 20])
    positions[P + 1] = 0
    about = {"chromosome": ["7"] * (P + 2), "bp_position": positions}
    path = write_bed(tmp_path / "panel.bed", PANEL[:, columns], **about)
    z = pd.concat([pd.Series({"absent": 1.0}), pd.Series(Z[columns], names(P + 2))[::-1]])
    with pytest.warns(UserWarning, match="1 absent"):
        model = fit(z, panel=path)
    table = model.summary(by="set")
    assert_allclose(table["z"], z[table.index])
    assert [members[0] for members in table["members"]] == table.index.tolist()
    spans = {frozenset(row.members): (row.start, row.end) for row in table.itertuples()}
    assert spans[frozenset(["rs20", "rs120", "rs121"])] == (21_000, 121_000)
    assert pd.isna(model.summary().loc["rs121", "position"])

    ax = plot.plot_inclusion(model)
    assert ax.get_xlabel() == "Position on chromosome 7 (1 without a position not shown)"
    assert [21_000, 121_000] in [list(line.get_xdata()) for line in ax.lines[2::2]]
    pyplot.close("all")


def test_leaving_out_the_strongest_variant_warns_of_the_error_rate():
    frame = pd.DataFrame(PANEL, columns=names(P)).drop(columns=f"rs{np.abs(Z).argmax()}")
    with pytest.warns(FDRWarning, match="no z that is kept is as large"):
        fit(pd.Series(Z, names(P)), panel=frame)


def test_a_rare_variant_that_the_panel_lacks_by_chance_warns_only_if_it_is_strong():
    panel = np.hstack([PANEL, np.eye(300, 3) * [1, 1, 0]])
    assert fit(np.append(Z, [0.5, 1, -2]), panel=panel).coef_[-1] == 0
    with pytest.warns(UserWarning, match="1 monomorphic"):
        fit(np.append(Z, [0.5, 1, -7]), panel=panel)
    with pytest.warns(UserWarning, match="1 monomorphic"):
        fit(np.append(Z, -2), panel=np.c_[PANEL, panel[:, -1]])
