"""
A first look at wide data
=========================

Twelve of 4000 simulated genes drive a trait. Find them, and look at the fit from several sides.
"""

# %%
import pandas as pd

from skods import GeneralizedDantzigSelectorCV, OrderedDantzigSelector, dantzig_path, plot
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power
from skods.solvers import PDSP, TFOCS, PlainPDSP

X, y, truth = make_sparse_regression(600, 4000, 12, amplitude=1.5, random_state=0)
genes = pd.DataFrame(X).add_prefix("gene")
model = OrderedDantzigSelector(fdr=0.1).fit(genes, y)
print("False share:", false_discovery_proportion(truth, model.coef_))
print("Share found:", power(truth, model.coef_))
ax = plot.plot_coefficients(model)

# %%
# What is left in the residual looks like noise: its correlations fall under the lambdas.
ax = plot.plot_correlations(model)

# %%
# The L1 path shows the order in which genes enter.
alphas, coefs, _ = dantzig_path(genes, y, alphas=30, eps=0.2, standardize=True)
ax = plot.plot_path(alphas, coefs, feature_names=genes.columns)

# %%
# Cross-validation aims at prediction, and keeps many false genes.
predictor = GeneralizedDantzigSelectorCV(alphas=alphas, standardize=True).fit(genes, y)
print("False share:", false_discovery_proportion(truth, predictor.coef_))
ax = plot.plot_cv(predictor)

# %%
# Solvers differ in how fast they reach the same certificate.
ax = None
for solver in (PDSP, PlainPDSP, TFOCS):
    timed = OrderedDantzigSelector(sigma=1.0, solver=solver(record_history=True))
    ax = plot.plot_convergence(timed.fit(genes, y), ax=ax)
