"""``fit_statistics`` with the study's own correlations, against ``fit`` on the rows."""

from __future__ import annotations

import warnings
from itertools import cycle

import numpy as np

from benchmarks.shared.common import Report, arguments, load, standardized
from benchmarks.summaries.z_scores import planted, selector, z_scores
from skods import CredibleSetSelector, GeneralizedDantzigSelector, OrderedDantzigSelector

_MOST_COLUMNS = 1001


def agreement(first: CredibleSetSelector, second: CredibleSetSelector) -> tuple[bool, bool]:
    """Whether the sets are identical, and whether each overlaps one of the other's."""
    pairs = (first, second), (second, first)
    overlap = all(other.get_support()[found].any() for one, other in pairs for found in one.sets_)
    return set(map(tuple, first.sets_)) == set(map(tuple, second.sets_)), overlap


def compare(Z: np.ndarray, traits: list[np.ndarray]) -> list[str]:
    """The traits take the ordered and the generalized selector in turn."""
    R, differences, agreements = Z.T @ Z / len(Z), [], []
    for y, model in zip(traits, cycle([OrderedDantzigSelector(), GeneralizedDantzigSelector(0.1)])):
        y = (y - y.mean()) / y.std()
        z, coef = z_scores(Z, y), model.fit(Z, y).coef_
        differences.append(np.abs(model.fit_statistics(z, y.size, correlations=R).coef_ - coef))
        rows, statistics = (
            selector().fit(Z, y),
            selector().fit_statistics(z, y.size, correlations=R),
        )
        agreements.append(agreement(rows, statistics))
    shares = [f"{share:.0%}" for share in np.mean(agreements, axis=0)]
    return [f"{np.max(differences):.0e}", *shares]


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 2))
    warnings.simplefilter("ignore")
    with Report("summary_own", options) as report:
        report.table(
            "Against ``fit`` on the rows",
            *("data", "columns", "y", "largest difference of Dantzig coefficients"),
            *("identical sets", "the same signals"),
        )
        for name in ("n3finemapping", "riboflavin"):
            X, y = load(options.data, name)
            Z, rng = standardized(X), np.random.default_rng(1)
            report.row(name, Z.shape[1], "its own", *compare(Z, [y, y]))
            Z = Z[:, :_MOST_COLUMNS]
            traits = [planted(Z, 8, rng)[0] for _ in range(options.repeats)]
            report.row(name, Z.shape[1], f"{options.repeats} simulated", *compare(Z, traits))


if __name__ == "__main__":
    main()
