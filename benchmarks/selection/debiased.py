"""FDR, power and coverage of the debiased selector: beside its peers, and on random studies."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, NamedTuple
from unittest import mock

import numpy as np
import statsmodels.api as sm
from hidimstat import DesparsifiedLasso, desparsified_lasso
from scipy.signal import lfilter
from scipy.stats import false_discovery_control
from sklearn.linear_model import LassoCV

from benchmarks.credible.scenarios import Limits, Scenario, draw
from benchmarks.shared.common import (
    Report,
    arguments,
    extras,
    load,
    rates,
    scored,
    standardized,
)
from skods import DebiasedDantzigSelector, FDRWarning
from skods._debiasing.directions import Directions
from skods._utils.random import planted_coefficients
from skods.datasets import make_sparse_regression

FDR = 0.1
STRATA = ["columns", "family", "noise", "rows", "width", "signals", "weights"]


class Study(NamedTuple):
    name: str
    Z: np.ndarray
    signals: int = 3
    amplitude: float = 3
    noise: str = "normal"
    clusters: np.ndarray | None = None

    @property
    def is_serial(self) -> bool:
        return self.noise.startswith("AR")

    def draw(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        (n, p), rng = self.Z.shape, np.random.default_rng(seed)
        coef = planted_coefficients(np.ones(p, bool), self.signals, self.amplitude, rng) / n**0.5
        noise = rng.standard_normal(n)
        if self.noise == "clustered":
            noise = (noise + rng.standard_normal(n)[self.clusters]) / 2**0.5
        elif self.is_serial:
            rho = float(self.noise[3:-1])
            noise = lfilter([1], [1, -rho], np.append(noise[0], (1 - rho**2) ** 0.5 * noise[1:]))
        elif self.noise == "unequal":
            spreads = np.exp(self.Z[:, rng.integers(p)].clip(-2, 2) / 2)
            noise *= spreads / np.sqrt(np.mean(spreads**2))
        return self.Z @ coef + noise, coef


def most_variable(X: np.ndarray, count: int) -> np.ndarray:
    return X[:, np.sort(np.argsort(-X.var(axis=0))[:count])]


def dependent_studies(folder: Path) -> Iterator[Study]:
    for name in ("wagepan", "crime4"):
        clusters = np.unique(extras(folder, name)["cluster"], return_inverse=True)[1]
        yield Study(name, standardized(load(folder, name)[0]), 4, 2, "clustered", clusters)
    yield Study("macro", standardized(load(folder, "macro")[0]), 4, 2, "AR(0.8)")
    yield Study("crime4", standardized(load(folder, "crime4")[0]), 4, 2, "unequal")


def studies(folder: Path) -> Iterator[Study]:
    for name in ("eyedata", "diabetes_x2"):
        yield Study(name, standardized(load(folder, name)[0]))
    for name, design in (("AR(0.8)", "ar"), ("independent", "gaussian")):
        X = make_sparse_regression(200, 400, design=design, random_state=0)[0]
        yield Study(name, standardized(X))
    yield Study("riboflavin", standardized(most_variable(load(folder, "riboflavin")[0], 1000)))
    yield from dependent_studies(folder)
    X = lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal((300, 16)), axis=0)
    yield Study("AR(0.9) series", standardized(X), 4, 2, "AR(0.9)")


def debiased(study: Study, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like its peers below, it gives the p-values and the 95% intervals."""
    model = DebiasedDantzigSelector(FDR, errors="serial" if study.is_serial else "robust")
    model.fit(study.Z, y, clusters=study.clusters)
    return model.pvalues_, model.confidence_intervals()


def desparsified(study: Study, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lasso = LassoCV(alphas=15, eps=0.02, cv=3, tol=1e-3, fit_intercept=False)
    model = DesparsifiedLasso(lasso, preconfigure_model_x_path=None, random_state=0).fit(study.Z, y)
    model.importance()
    return model.pvalues_, np.c_[model.confidence_bound_min_, model.confidence_bound_max_]


def least_squares(study: Study, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kind, options = "HC3", None
    if study.clusters is not None:
        kind, options = "cluster", {"groups": study.clusters}
    elif study.is_serial:
        kind, options = "HAC", {"maxlags": int(1.3 * len(y) ** 0.5), "use_correction": True}
    fit = sm.OLS(y, sm.add_constant(study.Z)).fit(cov_type=kind, cov_kwds=options, use_t=True)
    return fit.pvalues[1:], fit.conf_int()[1:]


@contextmanager
def once_for_each_column(owner: Any, name: str, column_of: Callable[..., int]) -> Iterator[None]:
    """The fits of one column on the others do not depend on y, so repetitions can share them."""
    function, known = getattr(owner, name), {}

    def remembered(*inputs: Any, **named: Any) -> Any:
        column = column_of(*inputs, **named)
        if column not in known:
            known[column] = function(*inputs, **named)
        return known[column]

    with mock.patch.object(owner, name, remembered):
        yield


def shared_directions() -> Any:
    return once_for_each_column(Directions, "find", lambda _, column, solves: column)


def measured(method: Any, study: Study, repeats: int, first_seed: int) -> np.ndarray:
    """Rows of false shares, powers, coverages of the signals and of the nulls, and warnings."""
    results = []
    for seed in range(first_seed, first_seed + repeats):
        y, coef = study.draw(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            pvalues, ends = method(study, y)
        found = np.flatnonzero(false_discovery_control(pvalues) <= FDR)
        covered, truth = (ends[:, 0] <= coef) & (coef <= ends[:, 1]), coef != 0
        coverages = covered[truth].mean() if truth.any() else np.nan, covered[~truth].mean()
        warned = any(warning.category is FDRWarning for warning in caught)
        results.append([*scored(list(found[:, None]), truth)[:2], *coverages, warned])
    return np.transpose(results)


def beside_peers(report: Report, options: Any) -> None:
    title = "FDR (standard error) / power at a target of 0.1, and the coverage of 95% intervals"
    header = "signals covered", "nulls covered", "FDR under pure noise"
    report.table(title, "design, noise", "method", "FDR / power", *header)
    for study in studies(options.data):
        label = "{}, {} x {}, {}".format(study.name, *study.Z.shape, study.noise)
        methods = {"debiased": debiased, "hidimstat": desparsified, "statsmodels": least_squares}
        if len(study.Z) <= study.Z.shape[1]:
            del methods["statsmodels"]
        theirs = once_for_each_column(
            desparsified_lasso, "_joblib_compute_residuals", lambda **named: named["id_column"]
        )
        with shared_directions(), theirs:
            for name, method in methods.items():
                repeats = options.slow if name == "hidimstat" else options.repeats
                false, power, signals, nulls, warned = measured(method, study, repeats, 1000)
                alone = measured(method, study._replace(signals=0), repeats, 2000)
                name += f" (warns in {warned.mean():.0%})" * bool(warned.any())
                cells = rates(false, power), f"{signals.mean():.2f}", f"{nulls.mean():.2f}"
                report.row(label, name, *cells, rates(*alone[:2]))
                label = ""
    report.text(f"{options.repeats} repetitions, and {options.slow} for hidimstat.")


def scenarios(first_seed: int, real: list[np.ndarray]) -> Iterator[Scenario]:
    """Those of the credible sets' sweep that this selector takes, with fewer columns."""
    for seed in itertools.count(first_seed):
        scenario = draw(seed, real, Limits(rows=5000, columns=400, signals=20, entries=2e5))
        is_taken = scenario.factors["family"] in ("gaussian", "binomial", "poisson")
        if is_taken and not {"groups", "background"} & set(scenario.settings):
            yield scenario


def outcome(scenario: Scenario) -> tuple[float, float, bool]:
    errors = "serial" if scenario.factors["noise"] == "serial" else "robust"
    model = DebiasedDantzigSelector(FDR, errors=errors, **scenario.settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(scenario.X, scenario.y, scenario.weights, clusters=scenario.clusters)
    found = np.flatnonzero(model.get_support()[: scenario.truth.size])
    found = np.setdiff1d(found, scenario.settings.get("covariates", []))
    warned = any(warning.category is FDRWarning for warning in caught)
    return *scored(list(found[:, None]), scenario.truth)[:2], warned


def at_random(report: Report, options: Any) -> None:
    real = [
        load(options.data, name)[0] for name in ("eyedata", "diabetes_x2", "hiv_pi_apv", "mice")
    ]
    drawn = itertools.islice(scenarios(options.seed, real), options.scenarios)
    factors, outcomes = zip(*((scenario.factors, outcome(scenario)) for scenario in drawn))
    title = f"{options.scenarios} studies drawn at random, at a target of 0.1"
    report.table(title, "stratum", "studies", "FDR (standard error) / power", "warned")
    strata = {"all": np.ones(len(factors), bool)}
    for factor in STRATA:
        levels = np.array([own[factor] for own in factors])
        strata.update({f"{factor}: {level}": levels == level for level in np.unique(levels)})
    for name, inside in strata.items():
        false, power, warned = np.array(outcomes)[inside].T
        power = power[~np.isnan(power)] if np.isfinite(power).any() else power
        report.row(name, inside.sum(), rates(false, power), f"{warned.mean():.0%}")


def main() -> None:
    counts = {"repeats": (200, 3), "slow": (30, 2), "scenarios": (500, 20), "seed": (10_000, 0)}
    options = arguments(__doc__, data=True, **counts)
    with Report("debiased", options, "hidimstat", "statsmodels") as report:
        beside_peers(report, options)
        at_random(report, options)


if __name__ == "__main__":
    main()
