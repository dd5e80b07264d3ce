"""
A trait in a breeding population
================================

In half-sib families, any marker that tells the families apart seems to act on a heritable trait.
A background of tiny effects leaves the loci that stand out.
"""

# %%
# Eight sires have 75 calves each, genotyped at 150 markers on each of 10 chromosomes. Three loci
# have a large effect on milk yield, and every marker has a tiny one.
import warnings

import matplotlib.pyplot as plt
import numpy as np

from skods import CredibleSetSelector, plot

rng = np.random.default_rng(0)
n, p, loci = 600, 1500, [220, 700, 1270]


def gametes(parents):
    """Each switches between its parent's two haplotypes, and starts anew on each chromosome."""
    switches = rng.random((n, p)) < np.where(np.arange(p) % 150, 0.01, 0.5)
    return np.where(switches.cumsum(axis=1) % 2, *parents)


sires, dams = rng.random((2, 8, p)) < 0.4, rng.random((2, 24, p)) < 0.4
X = 1 * gametes(sires.repeat(n // 8, axis=1)) + gametes(dams.repeat(n // 24, axis=1))
milk = X[:, loci] @ [0.9, -0.9, 0.9] + X @ rng.normal(0, 0.04, p) + rng.standard_normal(n)

# %%
# Without a background, the selector warns that it needs one.
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    before = CredibleSetSelector(random_state=0).fit(X, milk)
print(*(warning.message for warning in caught), sep="\n")

# %%
# The dotted lines are the three loci.
after = CredibleSetSelector(background=True, random_state=0).fit(X, milk)
print(f"The background explains {after.background_share_:.0%} of the variance.")

figure, axes = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
for ax, model in zip(axes, (before, after)):
    plot.plot_inclusion(model, 1 + np.arange(p) / 150, ax=ax)
    ax.set(title=f"background={model.background}: {len(model.sets_)} sets", xlabel="")
    for locus in loci:
        ax.axvline(1 + locus / 150, color="grey", linestyle=":", zorder=0)
_ = axes[1].set_xlabel("Chromosome")
