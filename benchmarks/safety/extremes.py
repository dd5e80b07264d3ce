"""Small fits drawn at random from the extremes of the data and of every setting."""

from __future__ import annotations

import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Callable, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import sparse
from scipy.signal import lfilter

import skods
from skods import penalties

Generator = np.random.Generator
METHODS = [
    "ordered",
    "generalized",
    "credible sets",
    "cross-validated",
    "credible sets from statistics",
    "ordered from statistics",
    "credible sets",
    "multi-split",
    "path",
    "generalized",
    "ordered",
    "debiased",
    "credible sets from statistics",
]
FAMILIES = ["gaussian"] * 4 + ["binomial", "poisson", "multinomial", "cox", "several targets"]
SHAPES = {
    "one row": ([1], [1, 2, 9, 70]),
    "one column": ([2, 3, 17, 300], [1]),
    "tiny": ([2, 3, 4, 5, 8], [2, 3, 4, 5, 9]),
    "small": ([15, 33, 64, 130], [6, 17, 32, 65]),
    "wide": ([5, 31, 80], [129, 400, 1000]),
    "square": ([257, 400], [255, 400]),
    "tall": ([1025, 4000], [3, 10, 21]),
    "crowded": ([200, 300], [200, 320]),
    "genome": ([270], [8000]),
}
_SHAPE_CHANCES = [0.03, 0.07, 0.12, 0.38, 0.15, 0.04, 0.17, 0.035, 0.005]
DESIGNS = ["normal", "heavy-tailed", "linked", "uneven scales", "genotypes", "genotypes", "rare"]
_SIGNALS = [0, 1, 3, 3, 20, 100, 300]
NOISES = ["normal", "t3", "Cauchy", "unequal", "outliers", "ties", "none"]
SOLVERS = ["pdsp"] * 6 + ["pdsp-plain", "ladmm", "tfocs", "mirror-prox", "hpe"]


def _bed(X: np.ndarray, folder: Path) -> Path:
    path = folder / f"{len(list(folder.iterdir()))}.bed"
    to_bed(path, X.copy())
    return path


def _mapped(X: np.ndarray, folder: Path) -> np.ndarray:
    np.save(path := folder / f"{len(list(folder.iterdir()))}.npy", X)
    return np.load(path, mmap_mode="r")


STORAGES: dict[str, Callable[[np.ndarray, Path], Any]] = {
    "rows": lambda X, _: np.ascontiguousarray(X),
    "columns": lambda X, _: np.asfortranarray(X),
    "strided float32": lambda X, _: X.astype(np.float32).repeat(2, axis=1)[:, ::2],
    "mapped": _mapped,
    "masked": lambda X, _: np.ma.masked_invalid(X),
    "CSR": lambda X, _: sparse.csr_array(X),
    "CSC": lambda X, _: sparse.csc_array(X),
    "frame": lambda X, _: pd.DataFrame(X).add_prefix("x"),
    "Dask": lambda X, _: da.from_array(X, chunks=[1 + 2 * size // 3 for size in X.shape]),
}
GENOTYPE_STORAGES: dict[str, Callable[[np.ndarray, Path], Any]] = {
    "int8": lambda X, _: np.nan_to_num(X, nan=-127).astype(np.int8, order="C"),
    "PLINK": _bed,
    "stack": lambda X, folder: skods.column_stack(
        [X[:, :1], _bed(X[:, 1:], folder)] if X.shape[1] > 1 else [_bed(X, folder)]
    ),
}


class Case(NamedTuple):
    #: The kind of each thing that was drawn.
    labels: dict[str, str]
    #: Fits and uses a model, and returns the numbers that must be finite.
    run: Callable[[], list[Any]]


class Outcome(NamedTuple):
    #: "fitted", "refused" with a reason that was written for it, or "fault".
    kind: str
    detail: str = ""


def _pick(rng: Generator, options: Sequence[Any]) -> Any:
    return options[rng.integers(len(options))]


def _design(rng: Generator, kind: str, n: int, p: int) -> np.ndarray:
    if kind in ("genotypes", "rare"):
        X = rng.binomial(2, rng.uniform(0, 0.5 if kind == "genotypes" else 0.02, p), (n, p)) * 1.0
    elif kind == "heavy-tailed":
        X = rng.standard_t(1.5, (n, p))
    elif kind == "linked":
        X = lfilter([1], [1, -_pick(rng, [0.9, 0.9999])], rng.standard_normal((n, p)))
    else:
        X = rng.standard_normal((n, p))
        X *= 10 ** rng.uniform(-6, 6, p) if kind == "uneven scales" else 1
    if rng.random() < 0.35:  # copies, of a few columns or of many
        copies = rng.random(p) < _pick(rng, [0.1, 0.5, 1.0])
        X[:, copies] = X[:, rng.integers(_pick(rng, [1, min(3, p), p]), size=copies.sum())]
    if rng.random() < 0.15:
        X[:, rng.random(p) < 0.3] = 1.0
    return X[rng.integers(1 + n // 4, size=n)] if rng.random() < 0.1 else X


def _effects(rng: Generator, n: int, p: int) -> np.ndarray:
    """In standard errors: none, a few or hundreds, from faint to overwhelming, perhaps tied."""
    is_crowded = n in SHAPES["crowded"][0] and p in SHAPES["crowded"][1]
    effects, count = np.zeros(p), min(p, _pick(rng, [100, 300] if is_crowded else _SIGNALS))
    sizes = rng.standard_normal(count) if rng.random() < 0.7 else np.ones(count)
    effects[rng.choice(p, count, replace=False)] = sizes * _pick(rng, [2, 4, 4, 8, 30, 1000])
    return effects


def _noise(rng: Generator, kind: str, n: int) -> np.ndarray:
    normal = rng.standard_normal(n)
    return {
        "t3": rng.standard_t(3, n),
        "Cauchy": rng.standard_cauchy(n),
        "unequal": normal * np.exp(1.5 * rng.standard_normal(n)),
        "outliers": normal + 50 * (rng.random(n) < 0.1),
        "none": np.zeros(n),
    }.get(kind, normal)


def _standardised(X: np.ndarray) -> np.ndarray:
    return (X - X.mean(axis=0)) / np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), np.inf)


def _response(rng: Generator, X: np.ndarray, family: str, noise: str) -> np.ndarray:
    (n, p), Z = X.shape, _standardised(X)
    width = _pick(rng, [2, 3, 7]) if family in ("multinomial", "several targets") else 1
    latent = np.array(
        [Z @ _effects(rng, n, p) / n**0.5 + _noise(rng, noise, n) for _ in range(width)]
    )
    latent = latent.round() if noise == "ties" else latent
    first = latent[0]
    if family == "binomial":
        return first > np.quantile(first, _pick(rng, [0.5, 0.9, 0.99]))
    if family == "poisson":
        return rng.poisson(np.exp(first.clip(-8, 8)) * _pick(rng, [0.02, 1, 100]))
    if family == "cox":
        events = rng.random(n) < _pick(rng, [0.05, 0.6, 1.0])
        return np.column_stack([np.exp(-first.clip(-20, 20)), events])
    return {"multinomial": latent.argmax(axis=0), "several targets": latent.T}.get(family, first)


def _groups(rng: Generator, p: int) -> np.ndarray:
    return rng.integers(_pick(rng, [1, 1 + p // 8, p]), size=p)


def _norms(rng: Generator, p: int, n_covariates: int) -> dict[str, Any]:
    options = [
        "l1",
        "l1",
        "sorted-l1",
        penalties.L1(rng.integers(3, size=p) + 1.0 * (np.arange(p) == 0)),
        penalties.SortedL1(np.sort(rng.integers(1, 4, p - n_covariates))[::-1] * 1.0),
        penalties.GroupL2(_groups(rng, p)),
        penalties.SortedGroupL2(_groups(rng, p)),
        penalties.KSupport(_pick(rng, [1, min(3, p), p])),
    ]
    penalty = _pick(rng, [*options, penalties.ElasticNet(_pick(rng, [0.05, 0.5, 1.0]))])
    constraint = _pick(rng, options) if rng.random() < 0.15 else None
    return {"penalty": penalty, "constraint": constraint, "positive": bool(rng.random() < 0.15)}


def _settings(rng: Generator, method: str, p: int, labels: dict[str, str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if p > 1 and not method.endswith("statistics") and rng.random() < 0.25:
        settings["covariates"] = list(range(min(p - 1, _pick(rng, [1, 7]))))
    if method.startswith(("ordered", "credible", "multi", "debiased")):
        settings["fdr"] = _pick(rng, [0.001, 0.1, 0.1, 0.9])
    if method.startswith(("ordered", "credible")) and rng.random() < 0.2:
        settings["groups"] = _groups(rng, p)
    if method.startswith("credible"):
        settings.update(max_draws=_pick(rng, [20, 100]), n_chains=2, random_state=0)
        settings["max_set_size"] = _pick(rng, [None, None, 1, 1000])
        if rng.random() < 0.15 and "groups" not in settings:
            settings["prior_weights"] = 10 ** rng.uniform(-4, 4, p)
        return settings
    labels["solver"] = solver = _pick(rng, SOLVERS) if labels["family"] == "gaussian" else "pdsp"
    settings.update(solver=solver, max_iter=_pick(rng, [1, 40, 400, 400]))
    if method in ("generalized", "cross-validated", "path"):
        settings.update(
            _norms(rng, p, len(settings.get("covariates", []))),
            standardize=bool(rng.random() < 0.6),
        )
    if method in ("ordered", "generalized", "cross-validated"):
        settings["refit_ols"] = bool(rng.random() < 0.2)
    if method == "debiased":
        settings["errors"] = _pick(rng, ["robust", "classical", "serial"])
        settings["alpha"] = _pick(rng, [None, None, 0.0, 0.5])
        settings["columns"] = None if p < 100 else list(range(p - 20, p))
    return settings


def _estimator(rng: Generator, method: str, settings: dict[str, Any]) -> Any:
    if method.startswith("credible"):
        return skods.CredibleSetSelector(**settings)
    if method.startswith("ordered"):
        return skods.OrderedDantzigSelector(lambdas=_pick(rng, ["gaussian", "bh"]), **settings)
    if method == "debiased":
        return skods.DebiasedDantzigSelector(**settings)
    if method == "generalized":
        return skods.GeneralizedDantzigSelector(10 ** rng.uniform(-4, 0.5), **settings)
    if method == "cross-validated":
        eps, cv = _pick(rng, [1e-3, 0.1]), _pick(rng, [2, 7])
        return skods.GeneralizedDantzigSelectorCV(alphas=3, eps=eps, cv=cv, **settings)
    return skods.MultiSplitDantzigSelector(n_splits=3, random_state=0, **settings)


def _from_statistics(rng: Generator, model: Any, X: np.ndarray, stored: Any) -> Callable[[], Any]:
    (rows, p), Z = X.shape, _standardised(X)
    effects, n = _effects(rng, rows, p), _pick(rng, [rows, 5000, 400_000])
    if rng.random() < 0.6:
        z = Z.T @ (Z @ effects / rows + rng.standard_normal(rows) / rows**0.5)
    else:  # as if the panel's correlations were all chance
        z = effects + rng.standard_normal(p)
    z[rng.random(p) < _pick(rng, [0, 0, 0.05, 0.5])] *= -1
    z = z.round() if rng.random() < 0.1 else z
    if rng.random() < 0.6:
        return lambda: model.fit_statistics(z, n, panel=stored)
    correlations, panel_size = Z.T @ Z / rows, _pick(rng, [None, rows])
    np.fill_diagonal(correlations, 1.0)
    return lambda: model.fit_statistics(z, n, correlations=correlations, panel_size=panel_size)


def draw(seed: int, folder: Path) -> Case:
    """Files go to the ``folder``."""
    rng, method = np.random.default_rng(seed), METHODS[seed % len(METHODS)]
    shape = str(rng.choice(list(SHAPES), p=_SHAPE_CHANCES))
    # With so few rows, the chance correlations of a whole genome take minutes.
    shape = "crowded" if shape == "genome" and method.endswith("statistics") else shape
    n, p = (_pick(rng, sizes) for sizes in SHAPES[shape])
    design = "genotypes" if shape == "genome" else _pick(rng, DESIGNS)
    storages = GENOTYPE_STORAGES if design in ("genotypes", "rare") else STORAGES
    storage, noise = _pick(rng, list(storages)), _pick(rng, NOISES)
    is_linear = method == "multi-split" or method.endswith("statistics")
    families = FAMILIES[:6] if method == "debiased" else FAMILIES
    family = "gaussian" if is_linear else _pick(rng, families)
    labels = {"method": method, "family": family, "storage": storage, "shape": shape}
    labels.update(design=design, noise=noise, size=f"{n} x {p}")

    X, settings = _design(rng, design, n, p), _settings(rng, method, p, labels)
    has_gaps = rng.random() < 0.2
    gaps = rng.random(X.shape) < has_gaps * _pick(rng, [0.02, 0.6])
    stored = storages[storage](np.where(gaps, np.nan, X), folder)
    settings["missing"] = "mean" if has_gaps else "raise"
    if method.endswith("statistics"):
        fit = _from_statistics(rng, _estimator(rng, method, settings), X, stored)
        return Case(labels, lambda: _results(fit()))

    y, given = _response(rng, X, family, noise), {}
    if method != "multi-split":
        settings["family"] = "gaussian" if family == "several targets" else family
    if method == "credible sets":
        settings["background"] = bool(rng.random() < 0.2)
    if method == "debiased" and rng.random() < 0.3:
        settings["errors"], given["clusters"] = "robust", _groups(rng, n)
    if rng.random() < 0.25:
        given["sample_weight"] = rng.integers(_pick(rng, [2, 4, 1000]), size=n) * 1.0
    if family in ("binomial", "poisson", "cox") and rng.random() < 0.2:
        given["offset"] = rng.normal(0, 2, n)
    settings["fit_intercept"] = bool(rng.random() < 0.85)
    if method == "path":
        settings.update(alphas=_pick(rng, [1, 5]), eps=_pick(rng, [1e-4, 0.1]))
        return Case(labels, lambda: list(skods.dantzig_path(stored, y, **settings, **given)[:2]))
    model = _estimator(rng, method, settings)
    return Case(
        labels, lambda: _results(model.fit(stored, y, **given), stored, y, given.get("offset"))
    )


def _results(model: Any, X: Any = None, y: Any = None, offset: Any = None) -> list[Any]:
    model.summary(by="set")
    results = [model.coef_, getattr(model, "inclusion_probabilities_", 0.0)]
    if X is not None:
        given = {} if offset is None else {"offset": offset}
        model.predict(X, **given)
        model.score(X, y, **given)
        model.transform(X)
    return results


def attempt(case: Case) -> Outcome:
    """A fault is any error but a deliberate refusal, NumPy's warnings, or an answer with NaN."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", category=RuntimeWarning, module="skods")
        try:
            results = case.run()
        except Exception as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            is_written = (last.line or "").startswith("raise") and bool(
                {"skods", "model_selection"} & set(Path(last.filename).parts[-4:])
            )
            if isinstance(error, ValueError) and is_written:
                return Outcome("refused", str(error))
            return Outcome("fault", traceback.format_exc(limit=-4))
    if not all(np.isfinite(values).all() for values in results):
        return Outcome("fault", "The answer is not finite.")
    return Outcome("fitted")
