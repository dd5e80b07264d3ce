"""
Survival times
==============

Which of 300 genes bear on how long 400 patients live, when half of them are still alive at their
last visit? The data are simulated, so the answer is known.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from skods import OrderedDantzigSelector
from skods.datasets import make_sparse_regression

X, y, coef = make_sparse_regression(400, 300, 5, amplitude=2, family="cox", random_state=0)
X = pd.DataFrame(X / X.std(axis=0)).add_prefix("gene")
y = pd.DataFrame({"years": 5 * y[:, 0], "died": y[:, 1] == 1})
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y["died"], random_state=0)

model = OrderedDantzigSelector(family="cox", refit_ols=True).fit(X_train, y_train)
print("The true genes:", *X.columns[coef != 0])
print(f"Concordance on new patients: {model.score(X_test, y_test):.2f}")
model.summary()[["hazard_ratio", "score"]].round(2)

# %%
# Split the new patients by their risk scores, and set the predicted curves beside what happened
# to them: the Kaplan-Meier estimate.
curves = model.predict_survival_function(X_test, return_array=True)
thirds = pd.qcut(model.predict(X_test), 3, labels=["low", "middle", "high"])

_, ax = plt.subplots(layout="constrained")
for level in thirds.categories:
    seen = y_test[thirds == level].sort_values("years")
    alive = np.cumprod(1 - seen["died"] / np.arange(len(seen), 0, -1))
    predicted = curves[thirds == level].mean(axis=0)
    (line,) = ax.step(model.unique_times_, predicted, where="post", label=f"{level} risk")
    ax.step([0, *seen["years"]], [1, *alive], ":", where="post", color=line.get_color())
ax.set(xlabel="Years", ylabel="Share alive", xlim=(0, 10), ylim=(0, 1))
legend = ax.legend(title="Predicted, and observed (dotted)")
