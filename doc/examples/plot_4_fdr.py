"""
Can I trust the FDR on my X?
============================

Neighbouring columns here have correlation 0.8. Planting signals in the design shows that the
ordered selector overshoots its target, and that the other two do not.
"""

# %%
from matplotlib import pyplot

import skods

X, y, truth = skods.datasets.make_sparse_regression(
    200, 60, 6, design="ar", amplitude=3, random_state=0
)
selectors = {
    "ordered": skods.OrderedDantzigSelector(0.1),
    "multi-split": skods.MultiSplitDantzigSelector(0.1, random_state=0),
    "credible sets": skods.CredibleSetSelector(0.1, random_state=0),
}

_, (left, right) = pyplot.subplots(1, 2, figsize=(7, 3), layout="constrained")
for name, selector in selectors.items():
    result = skods.simulate_fdr(selector, X, n_signals=6, amplitude=3, n_repeats=20, random_state=0)
    left.bar(name, result.fdr, yerr=result.fdr_se)
    right.bar(name, result.power, yerr=result.power_se)
left.axhline(0.1, color="black", linestyle="--")
left.set_title("FDR (dashed: the target)")
title = right.set_title("Power")

# %%
# Both also rank the features that they do not select.
print("True signals:", truth.nonzero()[0])
ax = skods.plot.plot_scores(selectors["multi-split"].fit(X, y))

# %%
ax = skods.plot.plot_inclusion(selectors["credible sets"].fit(X, y))
