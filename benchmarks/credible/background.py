"""Credible sets with a background of tiny effects, beside a mixed-model scan, and how often a fit
without a background asks for one."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import chi2, false_discovery_control
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, cross_val_score

from benchmarks.shared.common import (
    Report,
    arguments,
    extras,
    load,
    rates,
    rates_title,
    scored,
    standardized,
)
from skods import CredibleSetSelector

FDR = 0.1
GENES = {
    "Amylose.content": ("Waxy", 6, 1.8),
    "Seed.width": ("GW5", 5, 5.3),
    "Brown.rice.seed.width": ("GW5", 5, 5.3),
    "Seed.length": ("GS3", 3, 16.7),
}


class Design(NamedTuple):
    name: str
    X: np.ndarray
    signals: int
    share: float
    background: float
    family: str = "gaussian"
    #: The columns that the background comes from, if not X's.
    hidden: np.ndarray | None = None


def designs(folder: Path) -> Iterator[Design]:
    mice, chromosomes = load(folder, "mice")[0], extras(folder, "mice_extras")["chromosome"]
    hapmap = extras(folder, "hapmap3")["X"].astype(float)
    hapmap = np.where(hapmap < 0, np.nanmean(np.where(hapmap < 0, np.nan, hapmap), axis=0), hapmap)
    rice, odd = extras(folder, "rice")["X"], np.isin(chromosomes, np.unique(chromosomes)[::2])
    for background in (0.4, 0.0):
        yield Design("mice", mice[:, ::2], 5, 0.02, background)
        yield Design("hapmap3", hapmap, 5, 0.04, background)
        yield Design("rice", rice, 3, 0.08, background)
    yield Design("mice, 30% cases", mice[:, ::2], 5, 0.02, 0.4, "binomial")
    yield Design("rice, counts", rice, 3, 0.08, 0.4, "poisson")
    yield Design("mice", mice[:, ::2], 0, 0.0, 0.4)
    yield Design("mice, from other chromosomes", mice[:, odd], 5, 0.02, 0.4, hidden=mice[:, ~odd])


def simulate(design: Design, Z: np.ndarray, source: np.ndarray, seed: int) -> tuple[Any, Any]:
    rng, coef = np.random.default_rng(seed), np.zeros(Z.shape[1])
    coef[rng.choice(coef.size, design.signals, replace=False)] = rng.choice([-1, 1], design.signals)
    tiny = source @ rng.standard_normal(source.shape[1])
    noise = (1 - design.background - design.signals * design.share) ** 0.5
    y = Z @ coef * design.share**0.5 + tiny / tiny.std() * design.background**0.5
    y += noise * rng.standard_normal(y.size)
    if design.family == "poisson":
        y = rng.poisson(2 * np.exp(0.7 * y))
    return (y > np.quantile(y, 0.7) if design.family == "binomial" else y), coef != 0


class MixedModelScan:
    """Each column's test under the variances of the empty model (as in EMMAX), Benjamini-Hochberg,
    and clumps of the significant columns that correlate with a better one by r^2 > 0.1."""

    def __init__(self, Z: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(Z @ Z.T / Z.shape[1] - 1 / len(Z))
        self.Z, self.values, self.vectors = Z, values[1:].clip(0), vectors[:, 1:]
        self.rotated = self.vectors.T @ Z

    def sets(self, y: np.ndarray) -> list[np.ndarray]:
        y, variances = y @ self.vectors, 1 + np.outer(np.geomspace(1e-3, 1e2, 120), self.values)
        losses = np.log(variances).sum(axis=1) + y.size * np.log((y**2 / variances).sum(axis=1))
        weights = 1 / variances[losses.argmin()]
        squares = ((y * weights) @ self.rotated) ** 2 / (weights @ self.rotated**2)
        p_values = chi2.sf(squares / np.mean(y**2 * weights), 1)
        ranking = np.argsort(p_values)
        left, clumps = ranking[false_discovery_control(p_values)[ranking] <= FDR], []
        while left.size:
            linked = (self.Z[:, left[0]] @ self.Z[:, left] / len(self.Z)) ** 2 > 0.1
            clumps.append(left[linked])
            left = left[~linked]
        return clumps


def repetition(X: np.ndarray, y: np.ndarray, family: str, seed: int) -> tuple[Any, ...]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plain = CredibleSetSelector(FDR, family=family, random_state=seed).fit(X, y)
        warned = any("shows a background" in str(warning.message) for warning in caught)
        model = CredibleSetSelector(FDR, family=family, background=True, random_state=seed)
        model.fit(X, y)
    return model.sets_, plain.sets_, model.background_share_, warned


def simulations(report: Report, folder: Path, repeats: int) -> list[tuple[str, float, str]]:
    """Returns each design's name and background, and the share of plain fits that warn of one."""
    warning_rates = []
    header = "background=True", "background=False", "mixed-model scan"
    report.table(
        rates_title(repeats),
        "design, signals x share, background",
        *header,
        "mean set, and clump",
        "``background_share_``",
    )
    for design in designs(folder):
        Z, X = standardized(design.X), design.X[:, design.X.std(axis=0) > 0]
        source = Z if design.hidden is None else standardized(design.hidden)
        scan = MixedModelScan(Z)
        draws = [simulate(design, Z, source, seed) for seed in range(repeats)]
        jobs = (delayed(repetition)(X, y, design.family, seed) for seed, (y, _) in enumerate(draws))
        ours, plain, shares, warned = zip(*Parallel(n_jobs=-1)(jobs))
        scores = [
            np.array([scored(sets, truth) for sets, (_, truth) in zip(found, draws)]).T
            for found in (ours, plain, [scan.sets(1.0 * y) for y, _ in draws])
        ]
        sizes = ", ".join(f"{own[3].sum() / max(own[2].sum(), 1):.1f}" for own in scores[::2])
        label = f"{design.name}, {design.signals} x {design.share:.0%}, {design.background:g}"
        cells = [rates(*own[:2]) for own in scores]
        report.row(label, *cells, sizes, f"{np.mean(shares):.2f}")
        warning_rates.append((design.name, design.background, f"{np.mean(warned):.0%}"))
    return warning_rates


def real_traits(report: Report, folder: Path) -> None:
    rice = extras(folder, "rice")
    report.table(
        "Rice traits",
        "trait",
        "known gene",
        "nearest set",
        "sets",
        "sets without a background",
        "``background_share_``",
    )
    for trait, (gene, chromosome, position) in GENES.items():
        y = rice["traits"][:, rice["trait_names"].tolist().index(trait)]
        model, plain = (
            CredibleSetSelector(FDR, background=on, random_state=0).fit(
                rice["X"][y == y], y[y == y]
            )
            for on in (True, False)
        )
        places = rice["position_mbp"][model.get_support() & (rice["chromosome"] == chromosome)]
        nearest = f"{places[np.abs(places - position).argmin()]:.1f} Mbp" if places.size else "none"
        known = f"{gene}: chromosome {chromosome}, {position} Mbp"
        report.row(
            trait.replace(".", " "),
            known,
            nearest,
            len(model.sets_),
            len(plain.sets_),
            f"{model.background_share_:.2f}",
        )

    (X, y), sex = load(folder, "mice"), extras(folder, "mice_extras")["sex"]
    sex = 1.0 * (sex == sex[0])
    folds = KFold(5, shuffle=True, random_state=0)
    report.table(
        "The mice trait with sex as a covariate, in 5-fold cross-validation", "model", "R²"
    )
    for on in (True, False):
        model = CredibleSetSelector(FDR, background=on, covariates=[0], random_state=0)
        report.row(
            f"background={on}",
            f"{cross_val_score(model, np.column_stack([sex, X]), y, cv=folds).mean():.4f}",
        )
    # On so large a scale, sex is as good as unpenalised.
    ridge = RidgeCV(np.geomspace(1e3, 1e6, 25))
    columns = np.column_stack([1e4 * sex, standardized(X)])
    report.row(
        "``RidgeCV`` on standardised markers",
        f"{cross_val_score(ridge, columns, y, cv=folds).mean():.4f}",
    )


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(50, 2))
    with Report("background", options) as report:
        warning_rates = simulations(report, options.data, options.repeats)
        warnings.simplefilter("ignore")
        real_traits(report, options.data)
    with Report("background_warning", options) as report:
        title = f"Fits with ``background=False``; {options.repeats} repetitions"
        report.table(title, "design", "true background", "runs that warn of one")
        for row in warning_rates:
            report.row(*row)


if __name__ == "__main__":
    main()
