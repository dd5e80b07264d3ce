"""
From z-scores to credible sets
==============================

A study of 20,000 people has published a z-score for each of 300 linked variants. We have no rows
of theirs, only a panel of 500 other people. The data are simulated, so the answer is known.
"""

# %%
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy.signal import lfilter

from skods import CredibleSetSelector, plot

rng, n, p = np.random.default_rng(0), 20_000, 300
latent = lfilter([0.1], [1, -0.995], rng.standard_normal((2, n + 500, 2 * p), np.float32))
people = (latent[..., p:] > 0.4).sum(axis=0, dtype=np.int8)
study, others = people[:n], people[n:]
names = [f"rs{j}" for j in range(p)]
y = study[:, [60, 150, 240]] @ [0.2, -0.12, 0.1] + rng.standard_normal(n)

folder = tempfile.TemporaryDirectory()
panel = Path(folder.name, "panel.bed")
to_bed(panel, others, {"sid": names, "allele_1": ["A"] * p, "allele_2": ["G"] * p})

# %%
# The published table has the usual faults. Half of its rows report the other allele, one z is
# missing, and one has the wrong sign.
r = np.corrcoef(y, study.T)[0, 1:]
table = pd.DataFrame({"effect": "A", "other": "G", "z": r * np.sqrt((n - 2) / (1 - r**2))}, names)
swapped = rng.random(p) < 0.5
table.loc[swapped, ["effect", "other"]] = "G", "A"
table.loc[swapped, "z"] *= -1
table.loc["rs10", "z"] = np.nan
table.loc["rs65", "z"] *= -1
table.iloc[60:66].round(1)

# %%
# Labels and alleles match the table to the panel. The warnings say what was left out or corrected.
model = CredibleSetSelector(fdr=0.1, random_state=0)
with warnings.catch_warnings(record=True) as caught:
    model.fit_statistics(table["z"], n, panel=panel, alleles=table[["effect", "other"]])
for warning in caught:
    print(warning.message)

# %%
# Each row is a set, named by its likeliest variant. The signals are rs60, rs150 and rs240. An
# effect is in standard deviations of y, for each copy of the counted allele.
sets = model.summary(by="set")
sets[["members", "probability", "z", "counted_allele", "effect", "standard_error"]].round(3)

# %%
# A z of the wrong sign lies on the dotted line.
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot.plot_mismatch(model, ax=left)
plot.plot_inclusion(model, ax=right)
folder.cleanup()
