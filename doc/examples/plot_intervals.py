"""
Intervals for panel data
========================

A hundred people are each seen six times, and 60 correlated measurements are taken at each visit.
Three of them act on the outcome. A person's visits resemble each other, so there is less
information than 600 rows suggest.
"""

# %%
import warnings

import numpy as np
import pandas as pd

import skods

rng = np.random.default_rng(0)
person = np.arange(100).repeat(6)
values = rng.standard_normal((100, 60))[person] + rng.standard_normal((600, 60))
X = pd.DataFrame(values + rng.standard_normal((600, 1))).add_prefix("m")
noise = 2 * rng.standard_normal(100)[person] + rng.standard_normal(600)
y = 0.7 * X["m0"] - 0.6 * X["m1"] + 0.5 * X["m2"] + noise

# %%
# The ordered selector takes the rows to be independent. It selects too much, and says why.
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    print(skods.OrderedDantzigSelector(0.1).fit(X, y).get_feature_names_out())
print(caught[0].message)

# %%
# The debiased selector allows for the people, and gives each column an interval.
model = skods.DebiasedDantzigSelector(0.1).fit(X, y, clusters=person)
print(model.summary().head(5).round(3).to_string())
ax = skods.plot.plot_intervals(model, max_features=12)

# %%
# To ask about one column only, keep the others as controls. For cases and controls, the table has
# odds ratios.
model = skods.DebiasedDantzigSelector(columns=["m0"], family="binomial")
table = model.fit(X, y > 0, clusters=person).summary()
print(table.filter(regex="odds|p_value").round(3).to_string())
