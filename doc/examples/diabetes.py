"""
Select variables by name
========================

Which of ten measurements predict how diabetes progresses? This needs no extra package.
"""

from sklearn.datasets import load_diabetes

from skods import OrderedDantzigSelector

data = load_diabetes(scaled=False)
model = OrderedDantzigSelector(fdr=0.1).fit(data.data, data.target)
print("Selected:", ", ".join(model.get_feature_names_out(data.feature_names)))
print(f"Noise level {model.sigma_:.1f}, certificate {model.kkt_residual_:.0e}")
