"""
Select variables by name
========================

Which of ten measurements predict how diabetes progresses? This needs no extra package. The ordered
selector answers first. Some of the columns are correlated, so the debiased one then tests each of
them, and gives intervals that can be quoted.
"""

from sklearn.datasets import load_diabetes

from skods import DebiasedDantzigSelector, OrderedDantzigSelector

data = load_diabetes(scaled=False)
ordered = OrderedDantzigSelector(fdr=0.1).fit(data.data, data.target)
print("Ordered selector:", *ordered.get_feature_names_out(data.feature_names))

debiased = DebiasedDantzigSelector(fdr=0.1).fit(data.data, data.target)
print("Debiased selector, with 95% intervals:")
for j in debiased.get_support(indices=True):
    low, high = debiased.confidence_intervals()[j]
    print(f"{data.feature_names[j]} {debiased.effects_[j]:.1f} ({low:.1f} to {high:.1f})")
