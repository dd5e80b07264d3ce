"""What the selectors do when the noise is not what they assume: their warnings, and the remedy."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.selection.debiased import Study, dependent_studies
from benchmarks.shared.common import Report, arguments, duration, load, scored, standardized
from skods import (
    CredibleSetSelector,
    DebiasedDantzigSelector,
    FDRWarning,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
)
from skods._estimators import ordered
from skods.datasets import make_sparse_regression


class Case(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    settings: dict[str, Any] = {}  # noqa: RUF012
    weights: np.ndarray | None = None
    clusters: np.ndarray | None = None
    errors: str = "robust"


def planted(study: Study, seed: int, is_sorted: bool = False) -> Case:
    y, coef = study.draw(seed)
    rows = np.argsort(y) if is_sorted else slice(None)
    errors = "serial" if study.is_serial else "robust"
    return Case(study.Z[rows], y[rows], coef != 0, clusters=study.clusters, errors=errors)


def class_weights(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal((800, 50)), rng.choice(3, 800, p=[0.7, 0.2, 0.1])
    settings = {"family": "multinomial", "weight_kind": "precision"}
    return Case(X, y, np.zeros(50, bool), settings, 1 / np.bincount(y)[y])


def rare_targets(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, rng.uniform(0.005, 0.05, 300), (1000, 300))
    return Case(X, 1.0 * (rng.random((1000, 4)) < 0.02), np.zeros(300, bool))


def two_cohorts(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    cohort = 1 * (rng.random(1000) < 0.15)
    X = rng.binomial(2, rng.beta(0.5, 2.5, (2, 200)).clip(0.01, 0.5)[cohort])
    y = rng.standard_normal(1000) * np.where(cohort, 2.5, 1)
    return Case(np.c_[X, cohort], y, np.zeros(201, bool), {"covariates": [200]})


def outlier(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    X, y = rng.binomial(2, 0.01, (300, 200)), np.append(10, rng.standard_normal(299))
    return Case(X, y, np.zeros(200, bool))


def ill_behaved(folder: Path) -> Iterator[tuple[str, Callable[[int], Case]]]:
    for study in dependent_studies(folder):
        yield f"{study.name}, {study.noise}, 4 signals", partial(planted, study)
    yield "three classes, with weights that balance them", class_weights
    yield "rare genotypes, four targets with 2% ones", rare_targets
    yield "two cohorts, one with 2.5 times the noise", two_cohorts
    yield "1% variants, one outlier", outlier


def caught_while(fit: Callable[[], Any]) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit()
    return [str(warning.message) for warning in caught if warning.category is FDRWarning]


def false_and_unwarned(model: Any, case: Case) -> tuple[float, float]:
    model.set_params(**case.settings)
    warned = caught_while(partial(model.fit, case.X, case.y, case.weights))
    columns = np.setdiff1d(model.get_support(indices=True), case.settings.get("covariates", []))
    false = scored(getattr(model, "sets_", list(columns[:, None])), case.truth)[0]
    return false, false * (not warned)


def remedied(case: Case) -> float:
    """The false share if the warning's advice is followed, for the rarest class or one target."""
    settings, y = {**case.settings, "errors": case.errors}, case.y.reshape(len(case.y), -1)[:, 0]
    if settings.get("family") == "multinomial":
        settings["family"], y = "binomial", y == y.max()
    model = DebiasedDantzigSelector(**settings)
    caught_while(partial(model.fit, case.X, y, case.weights, clusters=case.clusters))
    columns = np.setdiff1d(model.get_support(indices=True), settings.get("covariates", []))
    return scored(list(columns[:, None]), case.truth)[0]


def named_cases(report: Report, folder: Path, first_seed: int, repeats: int) -> None:
    title = f"FDR at a target of 0.1 / its part that came with no warning; {repeats} repetitions"
    report.table(title, "noise", "ordered", "multi-split", "credible sets", "FDR of the remedy")
    for name, make in ill_behaved(folder):
        cases, cells = [make(seed) for seed in range(first_seed, first_seed + repeats)], []
        is_plain = cases[0].y.ndim == 1 and "family" not in cases[0].settings
        split = MultiSplitDantzigSelector(random_state=0) if is_plain else None
        for model in (OrderedDantzigSelector(), split, CredibleSetSelector(random_state=0)):
            runs = [false_and_unwarned(model, case) for case in cases if model is not None]
            cells.append("{:.2f} / {:.2f}".format(*np.mean(runs, axis=0)) if runs else "")
        report.row(name, *cells, f"{np.mean([remedied(case) for case in cases]):.2f}")


def false_alarms(report: Report, folder: Path, first_seed: int, repeats: int) -> None:
    title = f"The ordered selector on normal noise, with 4 signals; {repeats} repetitions"
    checks = "warns of the noise", "the same, rows sorted by y", "warns of correlation"
    report.table(title, "design", "FDR", *checks)
    designs = {
        kind: make_sparse_regression(500, 200, design=kind, random_state=0)[0]
        for kind in ("gaussian", "ar")
    }
    designs["genotypes, 0.5 to 5%"] = rare_targets(0).X
    for name in ("wagepan", "crime4", "macro", "eyedata", "hiv_pi_apv"):
        designs[name] = load(folder, name)[0]
    for name, X in designs.items():
        study, model, runs = Study(name, standardized(X), 4, 2), OrderedDantzigSelector(), []
        for seed in range(first_seed, first_seed + repeats):
            cases = [planted(study, seed, is_sorted) for is_sorted in (False, True)]
            said = [" ".join(caught_while(partial(model.fit, *case[:2]))) for case in cases]
            false = scored(list(model.get_support(indices=True)[:, None]), cases[0].truth)[0]
            runs.append(
                [false, *("could explain" in text for text in said), "add little" in said[0]]
            )
        false, *shares = np.mean(runs, axis=0)
        report.row(name, f"{false:.2f}", *(f"{share:.0%}" for share in shares))


def few_rows(report: Report, folder: Path, first_seed: int, repeats: int) -> None:
    title = f"Credible sets on riboflavin, with normal noise; {repeats} repetitions"
    report.table(title, "signals", "FDR (standard error)", "its part that came with no warning")
    Z, model = standardized(load(folder, "riboflavin")[0]), CredibleSetSelector(random_state=0)
    for count in (1, 3, 10):
        study, seeds = Study("riboflavin", Z, count, 2), range(first_seed, first_seed + repeats)
        false, silent = np.transpose([false_and_unwarned(model, planted(study, s)) for s in seeds])
        error = false.std() / math.sqrt(repeats)
        report.row(count, f"{false.mean():.2f} ({error:.2f})", f"{silent.mean():.2f}")


def cost(report: Report) -> None:
    report.table("Processor time", "ordered fit", "without the check", "added by it")
    shapes = (2000, 5000, 25), (1000, 20_000, 10), (100_000, 100, 10), (5000, 2000, 200)
    problems = [*((*shape, "gaussian") for shape in shapes), (2000, 1000, 25, "binomial")]
    for *shape, family in problems:
        X, y, _ = make_sparse_regression(*shape, amplitude=1.5, family=family, random_state=0)
        check, spent, totals = ordered.check_noise, [], []

        def timed_check(*inputs: Any, check: Any = check, spent: list[float] = spent) -> None:
            started = time.process_time()
            check(*inputs)
            spent.append(time.process_time() - started)

        with mock.patch.object(ordered, "check_noise", timed_check):
            for _ in range(7):
                started = time.process_time()
                caught_while(partial(OrderedDantzigSelector(family=family).fit, X, y))
                totals.append(time.process_time() - started)
        rest = np.median(np.subtract(totals, spent))
        label = "{}, {} x {}, {} signals".format(family, *shape)
        report.row(label, duration(rest), f"{np.median(spent) / rest:.0%}")


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(50, 2), seed=(10_000, 0))
    with Report("noise", options) as report:
        named_cases(report, options.data, options.seed, options.repeats)
        false_alarms(report, options.data, options.seed, 4 * options.repeats)
        few_rows(report, options.data, options.seed, 2 * options.repeats)
        cost(report)


if __name__ == "__main__":
    main()
