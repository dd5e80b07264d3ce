"""
Groups, and a covariate that always stays
=========================================

Each pathway has four genes, which enter or leave together, and the FDR is counted over pathways.
Age is adjusted for.
"""

import numpy as np
import pandas as pd

from skods import OrderedDantzigSelector, plot

rng = np.random.default_rng(0)
names = ["age"] + [f"gene{j}" for j in range(100)]
groups = [None] + [f"pathway{j // 4}" for j in range(100)]
X = pd.DataFrame(rng.standard_normal((300, 101)), columns=names)
y = 0.2 * X["age"] + X.iloc[:, [13, 14, 15, 69, 70, 72]] @ rng.uniform(-1, 1, 6)
y += rng.standard_normal(300)

model = OrderedDantzigSelector(groups=groups, covariates=["age"], refit_ols=True).fit(X, y)
ax = plot.plot_coefficients(model)
model.summary()
