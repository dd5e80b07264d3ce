"""
A pipeline in a grid search
===========================

Select among all squares and products of the diabetes measurements, then fit a ridge model. Tuning
``fdr`` like this is good for prediction, but the tuned value is no longer an error rate.
"""

from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skods import OrderedDantzigSelector, plot

X, y = load_diabetes(return_X_y=True, as_frame=True)
pipeline = Pipeline(
    [
        ("expand", PolynomialFeatures(include_bias=False)),
        ("scale", StandardScaler()),
        ("select", OrderedDantzigSelector()),
        ("predict", Ridge()),
    ]
).set_output(transform="pandas")
search = GridSearchCV(pipeline, {"select__fdr": [0.01, 0.1, 0.3, 0.5]}).fit(X, y)
print(search.best_params_, f"R^2 = {search.best_score_:.2f}")
ax = plot.plot_coefficients(search.best_estimator_["select"])
