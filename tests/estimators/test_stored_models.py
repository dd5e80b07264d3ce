"""Estimators pickled by a release open in every later one.

For a new release, run this file as a script on the oldest supported NumPy. Never rewrite a stored
file: migrate it in ``__setstate__``.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier

import skods
from skods import penalties, solvers

FOLDER = Path(__file__).parent.parent / "stored_models"


def target_for(model, y):
    if hasattr(model, "coef_") and model.coef_.ndim > 1 and not is_classifier(model):
        return np.column_stack([y, y**2])
    return {
        "gaussian": y,
        "binomial": 1 * (y > 0),
        "poisson": np.exp(y / 2).round(),
        "multinomial": np.digitize(y, [-1, 1]),
        "cox": np.column_stack([np.exp(-y), np.arange(y.size) % 4 > 0]),
    }[getattr(model, "family", "gaussian")]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
@pytest.mark.filterwarnings("ignore:No features were selected", "ignore::skods.FDRWarning")
def test_stored_models_predict_and_refit(release):
    X, y, stored = pickle.loads((FOLDER / f"{release}.pickle").read_bytes())
    for model, predictions in stored:
        assert_allclose(model.predict(X), predictions)
        selected = np.flatnonzero(np.atleast_2d(model.coef_).any(axis=0))
        if hasattr(model, "sets_"):
            selected = np.concatenate([[], *model.sets_])
        assert model.transform(X).shape[1] == selected.size
        table = model.summary()
        if "selected" in table:  # the debiased selector lists every column
            table = table[table["selected"] | table["column"].isin(model.covariates or [])]
        assert set(table["column"]) == set(selected)
        assert set(model.summary(by="set")["column"]) <= set(selected)
        target = target_for(model, y)
        refits = (fit.fit(X, target).predict(X) for fit in (clone(model), model))
        assert_allclose(*refits, atol=1e-4)


if __name__ == "__main__":
    X, y, _ = skods.datasets.make_sparse_regression(30, 4, 2, amplitude=6, random_state=0)
    pairs = [
        (penalties.L1([0, 1, 1, 2]), solvers.PDSP(record_history=True)),
        (penalties.SortedL1(), solvers.PlainPDSP()),
        (penalties.GroupL2([0, 0, 1, 1]), solvers.LADMM()),
        (penalties.KSupport(2), solvers.TFOCS()),
        (penalties.ElasticNet(), solvers.MirrorProx()),
        ("l1", solvers.HPE()),
    ]
    models = [
        skods.OrderedDantzigSelector(warm_start=True, refit_ols=True),
        skods.GeneralizedDantzigSelectorCV(alphas=3),
        skods.MultiSplitDantzigSelector(n_splits=3, random_state=0),
        skods.CredibleSetSelector(random_state=0, weight_kind="precision"),
        skods.CredibleSetSelector(family="poisson", groups=list("abcc"), random_state=0),
        skods.OrderedDantzigSelector(family="binomial", covariates=[0], missing="mean"),
        skods.GeneralizedDantzigSelector(0.05, penalty=penalties.SortedGroupL2([0, 0, 1, 1])),
        skods.GeneralizedDantzigSelectorCV(alphas=3, family="binomial", scoring="roc_auc"),
        skods.OrderedDantzigSelector(family="multinomial"),
        skods.OrderedDantzigSelector(family="cox"),
        skods.CredibleSetSelector(family="cox", random_state=0),
        skods.CredibleSetSelector(background=True, prior_weights=[1, 2, 1, 1], random_state=0),
        skods.DebiasedDantzigSelector(),
        skods.DebiasedDantzigSelector(family="poisson", errors="serial", covariates=[0]),
        skods.GeneralizedDantzigSelector(0.05, family="binomial", class_weight="balanced"),
        *(skods.GeneralizedDantzigSelector(0.05, penalty=p, solver=s) for p, s in pairs),
    ]
    fits = [model.fit(X, target_for(model, y)) for model in models]
    fits.append(skods.OrderedDantzigSelector().fit(X, np.column_stack([y, y**2])))
    r = np.corrcoef(X.T, y)[-1, :-1]
    z = r * np.sqrt(28 / (1 - r**2))
    fits.append(skods.CredibleSetSelector(random_state=0).fit_statistics(z, 30, panel=X))
    stored = [(model, model.predict(X)) for model in fits]
    FOLDER.mkdir(exist_ok=True)
    with open(FOLDER / f"{skods.__version__}.pickle", "xb") as file:
        pickle.dump((X, y, stored), file, protocol=4)
