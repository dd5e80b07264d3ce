"""PLINK files as people save and pass them, and the alleles that they count."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    column_stack,
    dantzig_path,
    simulate_fdr,
)

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
CALLS = rng.binomial(2, 0.3, (121, 12)).astype(float)
Y = CALLS[:, [0, 1, 8]] @ [2.0, -2.0, 2.0] + rng.standard_normal(121)
VARIANTS = pd.DataFrame(
    {
        "chromosome": ["1"] * 7 + ["X"] * 5,
        "sid": [f"rs{j}" for j in range(12)],
        "bp_position": 1000 * np.arange(1, 13),
        "allele_1": ["T", "A", "AT"] * 4,
        "allele_2": ["C", "G", "A"] * 4,
    }
)
SAMPLES = [f"Zoë{i}" for i in range(121)]
SWAPPED = np.arange(12) % 4 == 0


def write(path, calls=CALLS, variants=VARIANTS):
    to_bed(path, calls.copy(), properties={name: list(own) for name, own in variants.items()})
    lines = "".join(f"F{i} {name} 0 0 1 -9\n" for i, name in enumerate(SAMPLES))
    path.with_suffix(".fam").write_text(lines, encoding="utf-8")
    return path


def write_swapped(path, calls=CALLS, variants=VARIANTS):
    first, second = variants["allele_1"], variants["allele_2"]
    variants = variants.assign(
        allele_1=first.mask(SWAPPED, second), allele_2=second.mask(SWAPPED, first)
    )
    return write(path, np.where(SWAPPED, 2 - calls, calls), variants)


@pytest.fixture
def path(tmp_path):
    return write(tmp_path / "study.v1.bed")


@pytest.mark.parametrize(
    "model",
    [
        OrderedDantzigSelector(covariates=[4]),
        GeneralizedDantzigSelectorCV(alphas=3, cv=2, scoring="r2"),
        MultiSplitDantzigSelector(n_splits=3, random_state=0),
        CredibleSetSelector(random_state=0),
    ],
)
@pytest.mark.parametrize("missing", ["raise", "mean"])
def test_new_files_are_read_in_the_alleles_of_the_fit(model, missing, tmp_path):
    calls = CALLS.copy()
    calls[::9, :2] = np.nan if missing == "mean" else 1
    model = clone(model).set_params(missing=missing).fit(write(tmp_path / "a.bed", calls), Y)
    model, filled = (
        pickle.loads(pickle.dumps(model)),
        np.where(calls >= 0, calls, np.nanmean(calls, 0)),
    )
    other = write_swapped(tmp_path / "b.bed", calls)
    reopened = open_bed(tmp_path / "a.bed", count_A1=False)
    for X in (other, reopened, column_stack([open_bed(other)])[np.arange(121)]):
        assert_allclose(model.predict(X), filled @ model.coef_ + model.intercept_, atol=1e-9)
        assert_allclose(model.transform(X), filled[:, model.get_support()])
        assert model.score(X, Y) > 0.6


def test_alleles_are_aligned_beside_a_table(path, tmp_path):
    table = pd.DataFrame({"site": np.resize(["a", "b", "c"], 121)})
    model = OrderedDantzigSelector(covariates=["site"]).fit(column_stack([table, path]), Y)
    other = column_stack([table, write_swapped(tmp_path / "b.bed")])
    assert_allclose(model.predict(other), model.predict(column_stack([table, path])))


@pytest.mark.parametrize(
    ("alleles", "calls", "error"),
    [
        (("g", "a"), 2 - CALLS, None),
        (("0", "G"), CALLS, None),
        (("0", "A"), 2 - CALLS, None),
        (("A", "C"), CALLS, "'rs1' has the alleles A/C, but had A/G"),
        (("0", "C"), CALLS, "'rs1' has the alleles 0/C"),
        (("T", "C"), CALLS, "'rs1'.*other strand"),
    ],
)
def test_other_alleles(alleles, calls, error, path, tmp_path):
    model, variants = OrderedDantzigSelector().fit(path, Y), VARIANTS.copy()
    variants.loc[1, ["allele_1", "allele_2"]] = alleles
    other = write(tmp_path / "b.bed", np.where(np.arange(12) == 1, calls, CALLS), variants)
    if error is None:
        assert_allclose(model.predict(other), model.predict(path))
    else:
        with pytest.raises(ValueError, match=error):
            model.predict(other)


@pytest.mark.parametrize(
    ("sid", "error"), [(".", "'1:4000:C:T' and was '1:1000:C:T'"), ("snp", "another order")]
)
def test_variants_without_ids_of_their_own(sid, error, tmp_path):
    variants, order = VARIANTS.assign(sid=sid), [3, 1, 2, 0, *range(4, 12)]
    path = write(tmp_path / "a.bed", variants=variants)
    model = OrderedDantzigSelector().fit(path, Y)
    swapped = write_swapped(tmp_path / "b.bed", variants=variants)
    assert_allclose(model.predict(swapped), model.predict(path))
    with pytest.raises(ValueError, match=error):
        model.predict(write(tmp_path / "c.bed", CALLS[:, order], variants.iloc[order]))


def test_a_model_of_an_earlier_release_knows_no_alleles_or_names(tmp_path):
    path = write(tmp_path / "a.bed", variants=VARIANTS.assign(sid="."))
    model = OrderedDantzigSelector().fit(path, Y)
    expected = model.predict(path)
    assert {"1:1000:C:T", "1:2000:A:G", "X:9000:A:AT"} <= set(model.summary().index)
    del model._variants
    model.feature_names_in_[:] = "."
    assert_array_equal(model.predict(path), expected)


@pytest.mark.parametrize(
    ("properties", "first"),
    [
        ({"sid": None}, "1:1000:C:T"),
        ({"sid": None, "bp_position": None, "allele_1": None, "iid": None}, "x0"),
        ({"sid": list("abcdefghijkl")}, "a"),
    ],
)
def test_properties_of_open_bed(properties, first, path):
    model = OrderedDantzigSelector().fit(open_bed(path, properties=properties), Y)
    assert model.get_feature_names_out()[0] == first
    assert model.score(open_bed(path, properties=properties), Y) > 0.7


def test_open_bed_with_files_elsewhere_or_absent(path):
    expected = OrderedDantzigSelector().fit(CALLS, Y).coef_
    path.with_suffix(".fam").unlink()
    bim = path.with_suffix(".bim").rename(path.with_name("other.txt"))
    model = OrderedDantzigSelector().fit(open_bed(path, iid_count=121, bim_filepath=bim), Y)
    assert_allclose(model.coef_, expected)
    assert model.feature_names_in_[3] == "rs3"
    with pytest.raises(FileNotFoundError, match=r"needs study\.v1\.fam"):
        model.fit(path, Y)


def test_paths(path, tmp_path):
    files = [
        write(tmp_path / f"chr{name}.bed", CALLS[:, own.index], own)
        for name, own in VARIANTS.groupby("chromosome")
    ]
    model = GeneralizedDantzigSelectorCV(alphas=3, cv=2, scoring="r2")
    expected = clone(model).fit(CALLS, Y)
    forms = [path, str(path), str(path)[:-4], files, (str(files[0]), open_bed(files[1]))]
    for X in (*forms, column_stack([files])):
        assert_allclose(model.fit(X, Y).predict(X), expected.predict(CALLS))
        assert model.feature_names_in_.tolist() == VARIANTS["sid"].tolist()
    assert_allclose(dantzig_path(files, Y, alphas=3)[1], dantzig_path(CALLS, Y, alphas=3)[1])
    audits = [
        simulate_fdr(OrderedDantzigSelector(), X, n_repeats=3, random_state=0)
        for X in (files, CALLS)
    ]
    assert_array_equal(audits[0].powers, audits[1].powers)


def test_paths_that_lead_elsewhere(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no .*absent\.bed"):
        OrderedDantzigSelector().fit(tmp_path / "absent", Y)
    (tmp_path / "table.csv").touch()
    with pytest.raises(ValueError, match=r"PLINK 1 \.bed file; got table\.csv"):
        OrderedDantzigSelector().fit(tmp_path / "table.csv", Y)


def separated(mark):
    return lambda text: "".join(mark.join(line.split()) + "\n" for line in text.splitlines())


SAVED = {
    **{f"separated by {mark!r}": separated(mark) for mark in (" ", "\t", "  \t ", ",", "; ")},
    "quoted": lambda text: "".join(f'"{x}"\n' for x in separated('","')(text).splitlines()),
    "one cell for each line": lambda text: "".join(f'"{x}"\n' for x in text.splitlines()),
    "odd family": lambda text: text.replace("F1 ", "#N/A "),
    "no centimorgans": lambda text: re.sub(r"(rs\d+)\t[.0]+", r"\1", text),
    "empty centimorgans": lambda text: re.sub(r"(rs\d+)\t[.0]+", r"\1\t", text),
    "no final newline": str.rstrip,
    "blank lines": lambda text: f"\n{text} \n\n",
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "comment": lambda text: f"# exported\n{text}",
    "heading": lambda text: (
        ("FID IID PAT MAT SEX Y\n" if "F0" in text else "CHR ID CM BP A B\n") + text
    ),
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "cp1252")
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_text_files_as_they_are_saved(form, path):
    expected = OrderedDantzigSelector().fit(path, Y).summary()
    for file in (path.with_suffix(".bim"), path.with_suffix(".fam")):
        saved = SAVED[form](file.read_text(encoding="utf-8"))
        file.write_bytes(saved.encode() if isinstance(saved, str) else saved)
    for X in (path, open_bed(path)):
        pd.testing.assert_frame_equal(OrderedDantzigSelector().fit(X, Y).summary(), expected)
        assert column_stack([X]).sample_ids.tolist() == SAMPLES


@pytest.mark.parametrize(
    ("suffix", "spoil", "error"),
    [
        (".bim", lambda text: text.replace("\t3000", "\t3,000"), r"Line 3 of .*bim has '3,000'"),
        (".bim", lambda text: text.replace("3000", "3\xa0000"), r"Line 3 of .*where a position"),
        (".bim", lambda text: " ".join(text.replace("3000", "3 000").split("\t")), "'000' where"),
        (".bim", lambda text: text.replace("rs4\t", ""), r"Line 5 of .*bim has 5 fields"),
        (".fam", lambda text: f"My study\n{text}", r"Line 1 of .*fam has 2 fields"),
        (".fam", lambda text: "\n", r"fam is empty"),
    ],
)
def test_broken_text_files_are_named(suffix, spoil, error, path):
    file = path.with_suffix(suffix)
    file.write_text(spoil(file.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(ValueError, match=error):
        OrderedDantzigSelector().fit(path, Y)


@pytest.mark.parametrize("mark", ";,|")
@pytest.mark.parametrize("places", [[6], range(12)], ids=["one", "all"])
@pytest.mark.parametrize("separator", [" ", "\t", "no centimorgans"])
def test_ids_may_hold_what_separates_the_cells_of_a_spreadsheet(mark, places, separator, tmp_path):
    ids = [mark.join([f"rs{j}"] * (9 if j in places else 1)) for j in range(12)]
    path = write(tmp_path / "a.bed", variants=VARIANTS.assign(sid=ids))
    records = [line.split() for line in path.with_suffix(".bim").read_text().splitlines()]
    if separator == "no centimorgans":
        separator, records = "\t", [[*record[:2], *record[3:]] for record in records]
    path.with_suffix(".bim").write_text("\n".join(map(separator.join, records)))
    assert column_stack([path]).feature_names.tolist() == ids


@pytest.mark.parametrize("count_first", [True, False])
@pytest.mark.parametrize("model", [OrderedDantzigSelector(), CredibleSetSelector(random_state=0)])
def test_a_variant_with_a_negative_position_is_ignored(model, count_first, path, tmp_path):
    calls, variants = CALLS.copy(), VARIANTS.copy()
    calls[5, 1], variants.loc[1, "bp_position"] = np.nan, -2000
    marked = write(tmp_path / "a.bed", calls, variants)
    before, X = marked.read_bytes(), open_bed(marked, count_A1=count_first)
    zeroed = np.where(np.arange(12) == 1, 0, CALLS if count_first else 2 - CALLS)
    fitted, expected = clone(model).fit(X, Y), clone(model).fit(zeroed, Y)
    assert fitted.get_support(indices=True).tolist() == [0, 8]
    assert_allclose(fitted.predict(X), expected.predict(zeroed), atol=1e-3)
    assert_allclose(fitted.predict(path), fitted.predict(X))
    assert marked.read_bytes() == before
    with pytest.raises(ValueError, match=r"uses the variant in column 'rs1'.*negative"):
        clone(model).fit(path, Y).predict(marked)


def test_a_file_of_ignored_variants_only_is_refused(tmp_path):
    with pytest.raises(ValueError, match="Every variant"):
        column_stack([write(tmp_path / "a.bed", variants=VARIANTS.assign(bp_position=-9))])


@pytest.mark.parametrize(
    ("was", "now"),
    [("X", "23"), ("23", "chrX"), ("Y", "24"), ("PAR1", "25"), ("chrM", "MT"), ("chr2", "2")],
)
def test_unnamed_variants_are_found_however_their_chromosome_is_spelled(was, now, tmp_path):
    def on(chromosome, writer=write):
        variants = VARIANTS.assign(sid=".").replace({"chromosome": {"X": chromosome}})
        return writer(tmp_path / f"{chromosome}.bed", variants=variants)

    model = OrderedDantzigSelector().fit(on(was), Y)
    assert_allclose(model.predict(on(now, write_swapped)), CALLS @ model.coef_ + model.intercept_)
    with pytest.raises(ValueError, match="column 7 is '22:8000:A:G'"):
        model.predict(on("22"))


def test_an_unnamed_variant_is_found_when_one_allele_is_no_longer_known(tmp_path):
    variants = VARIANTS.assign(sid=".")
    model = OrderedDantzigSelector().fit(write(tmp_path / "a.bed", variants=variants), Y)
    variants.loc[3, "allele_1"] = "0"
    other = write(tmp_path / "b.bed", variants=variants)
    assert_allclose(model.predict(other), CALLS @ model.coef_ + model.intercept_)


@pytest.mark.parametrize("private_name", ["_bim_filepath", "_renamed"])
def test_a_bim_file_elsewhere_is_read_with_any_release_of_bed_reader(private_name, path, tmp_path):
    other = write(tmp_path / "other.bed", variants=VARIANTS.assign(sid=list("abcdefghijkl")))
    opened = open_bed(path, bim_filepath=other.with_suffix(".bim"))
    if hasattr(opened, "_bim_location"):
        location = vars(opened)[private_name] = vars(opened).pop("_bim_location")
        opened._property_location = lambda suffix: location
    assert column_stack([opened]).feature_names.tolist() == list("abcdefghijkl")
