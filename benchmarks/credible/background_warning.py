"""How often credible sets without a background ask for one."""

from __future__ import annotations

import warnings
from itertools import islice

import numpy as np
from joblib import Parallel, delayed

from benchmarks.credible.background import designs, simulate
from benchmarks.shared.common import Report, arguments, standardized
from skods import CredibleSetSelector


def warns(Z: np.ndarray, y: np.ndarray, seed: int) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CredibleSetSelector(random_state=seed).fit(Z, y)
    return any("background=True" in str(warning.message) for warning in caught)


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(50, 2))
    with Report("background_warning", options) as report:
        title = f"Fits with ``background=False``; {options.repeats} repetitions"
        report.table(title, "design", "true background", "runs that warn of one")
        for design in islice(designs(options.data), 6):
            Z = np.asfortranarray(standardized(design.X))
            jobs = (
                delayed(warns)(Z, simulate(design, Z, Z, seed)[0], seed)
                for seed in range(options.repeats)
            )
            report.row(design.name, design.background, f"{np.mean(Parallel(n_jobs=-1)(jobs)):.0%}")


if __name__ == "__main__":
    main()
