"""
A whole study
=============

From a PLINK file with missing calls and a table of phenotypes, to the variants behind a disease.
"""

# %%
# First, simulate the two files. Neighbouring variants are linked, and rs400, rs1500 and rs2600 act.
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed, to_bed
from scipy.signal import lfilter

from skods import CredibleSetSelector, column_stack, plot

rng, scratch = np.random.default_rng(0), tempfile.TemporaryDirectory()
folder, ids = Path(scratch.name), [f"id{i}" for i in range(1500)]
calls = (lfilter([0.1], [1, -0.995], rng.standard_normal((2, 1500, 3000))) > 0.5).sum(axis=0)
table = pd.DataFrame({"age": rng.normal(50, 10, 1500), "male": rng.integers(2, size=1500)}, ids)
risk = calls[:, [400, 1500, 2600]] @ [0.7, -0.6, 0.6] + 0.03 * table["age"] + table["male"] - 3
table["status"] = np.where(risk > rng.logistic(size=1500), "case", "well")
table.sample(frac=1, random_state=0).to_csv(folder / "phenotypes.csv")
about = {
    "iid": ids,
    "sid": [f"rs{j}" for j in range(3000)],
    "bp_position": range(0, 3000_000, 1000),
}
to_bed(folder / "study.bed", np.where(rng.random(calls.shape) < 0.02, np.nan, calls), about)

# %%
# The analysis. Rows are matched by position, so put the table in the order of the .fam file.
bed = open_bed(folder / "study.bed")
phenotypes = pd.read_csv(folder / "phenotypes.csv", index_col=0).loc[bed.iid]
X = column_stack([phenotypes[["age", "male"]], bed])

model = CredibleSetSelector(
    fdr=0.1, family="binomial", covariates=["age", "male"], missing="mean", random_state=0
).fit(X, phenotypes["status"] == "case")

ax = plot.plot_inclusion(model, bed.bp_position / 1e6)
ax.set_xlabel("Position (Mbp)")
model.summary().round(2)
