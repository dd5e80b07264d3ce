"""
Cases against controls
======================

Which of 30 features of a cell image tell malignant tumours from benign ones? Many of them measure
nearly the same thing, so some answers are sets.
"""

# %%
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split

from skods import CredibleSetSelector, GeneralizedDantzigSelectorCV, plot

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
y = y.map({0: "malignant", 1: "benign"})
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

model = CredibleSetSelector(family="binomial", random_state=0).fit(X_train, y_train)
ax = plot.plot_inclusion(model)
model.summary()[["set", "set_probability", "probability"]].round(2)

# %%
# For prediction alone, choose alpha by cross-validation. The estimator is a classifier.
classifier = GeneralizedDantzigSelectorCV(family="binomial", alphas=20, standardize=True)
chances = classifier.fit(X_train, y_train).predict_proba(X_test)[:, 1]
print(f"Accuracy {classifier.score(X_test, y_test):.2f}, AUC {roc_auc_score(y_test, chances):.3f}")
ax = plot.plot_cv(classifier)
