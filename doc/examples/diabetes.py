"""
Select variables by name
========================

Which of ten measurements predict how diabetes progresses? This needs no extra package.
"""

from sklearn.datasets import load_diabetes

from skods import CredibleSetSelector

data = load_diabetes(scaled=False)
model = CredibleSetSelector(fdr=0.1, random_state=0).fit(data.data, data.target)
for columns, probability in zip(model.sets_, model.set_probabilities_):
    print(f"{probability:.2f}", " or ".join(data.feature_names[j] for j in columns))
