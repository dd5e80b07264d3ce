"""
Groups, and a covariate that always stays
=========================================

Each pathway has four genes, which enter or leave together. Age gets a zero weight, so it is
adjusted for without a penalty.
"""

import numpy as np
import pandas as pd

from skods import GeneralizedDantzigSelectorCV, plot
from skods.penalties import GroupL2

rng = np.random.default_rng(0)
names = ["age"] + [f"pathway{i}_gene{j}" for i in range(25) for j in range(4)]
X = pd.DataFrame(rng.standard_normal((150, len(names))), columns=names)
y = 0.2 * X["age"] + X.filter(regex="pathway(3|17)_") @ rng.uniform(-1, 1, 8)
y += rng.standard_normal(150)

groups = [name.partition("_")[0] for name in names]
weights = {group: 0 if group == "age" else 1 for group in groups}
model = GeneralizedDantzigSelectorCV(
    penalty=GroupL2(groups, weights), alphas=15, eps=0.1, refit_ols=True, one_standard_error=True
).fit(X, y)
print(np.unique(np.array(groups)[model.get_support()]))
ax = plot.plot_coefficients(model)
