"""
Can I trust the FDR on my X?
============================

Neighbouring columns here have correlation 0.8. Planting signals in the design shows that the
ordered selector overshoots its target, and that the multi-split selector does not.
"""

# %%
from matplotlib import pyplot

from skods import MultiSplitDantzigSelector, OrderedDantzigSelector, plot, simulate_fdr
from skods.datasets import make_sparse_regression

X, y, truth = make_sparse_regression(200, 60, 6, design="ar", amplitude=3, random_state=0)
selectors = {"ordered": OrderedDantzigSelector(0.1), "multi-split": MultiSplitDantzigSelector(0.1)}

_, (left, right) = pyplot.subplots(1, 2, figsize=(7, 3), layout="constrained")
for name, selector in selectors.items():
    result = simulate_fdr(selector, X, n_signals=6, amplitude=3, n_repeats=20, random_state=0)
    left.bar(name, result.fdr, yerr=result.fdr_se)
    right.bar(name, result.power, yerr=result.power_se)
left.axhline(0.1, color="black", linestyle="--")
left.set_title("FDR (dashed: the target)")
title = right.set_title("Power")

# %%
# The multi-split scores rank the features, selected or not.
print("True signals:", truth.nonzero()[0])
ax = plot.plot_scores(MultiSplitDantzigSelector(0.1, random_state=0).fit(X, y))
