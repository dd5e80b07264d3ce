"""Joint models of a whole cohort's .bed file: the FDR, power and memory of credible sets, and the
time against a scan of one column at a time, which needs plink2."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bed_reader import open_bed
from sklearn.exceptions import ConvergenceWarning

from benchmarks.shared.cohort import BLOCKS, cohort, trait
from benchmarks.shared.common import (
    Report,
    arguments,
    duration,
    peak_memory,
    rates,
    scored,
    timed_in_turn,
)
from skods import CredibleSetSelector, FDRWarning, OrderedDantzigSelector

SIGNALS, SHARE = 20, 0.1
#: Signals, their share of the variance, the background's, and the repetitions.
TRAITS = [(100, 0.35, 0.0, 4), (250, 0.5, 0.0, 3), (20, 0.1, 0.3, 10)]


def discoveries(bed: open_bed, options: Any) -> None:
    with Report("cohort_sets", options, "bed-reader") as report:
        report.table(
            f"A .bed file of {bed.iid_count:,} x {bed.sid_count:,}",
            "signals, their share, background",
            "repetitions",
            "FDR (standard error) / power",
            "worst false share",
            "runs that warned",
            "extra memory",
        )
        for n_signals, share, background, repeats in TRAITS:
            model = CredibleSetSelector(background=background > 0, n_jobs=-1)
            scores, warned, memory = [], 0, 0.0
            for seed in range(2 if options.quick else repeats):
                y, truth = trait(bed, n_signals, share, np.random.default_rng(seed), background)
                fit = partial(model.set_params(random_state=seed).fit, bed, y)
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    if seed == 1:  # the first fit also holds the compiler
                        memory = peak_memory(fit)
                    else:
                        fit()
                scores.append(scored(model.sets_, truth)[:2])
                warned += bool(caught)
            shares, powers = np.transpose(scores)
            label = f"{n_signals}, {share}, {background:g}"
            cells = rates(shares, powers), f"{shares.max():.2f}", warned, f"{memory:.0f} MB"
            report.row(label, len(scores), *cells)


def scan(path: Path, phenotypes: Path) -> None:
    """plink2 takes every core by default."""
    files = "--bfile", path.with_suffix(""), "--pheno", phenotypes, "--out", phenotypes.parent / "o"
    subprocess.run(["plink2", *files, "--glm", "allow-no-covars", "--silent"], check=True)


def fit(model: OrderedDantzigSelector | CredibleSetSelector, path: Path, y: np.ndarray) -> None:
    """The file is opened anew, so that reading its names counts, as it does for plink2."""
    model.fit(open_bed(path), y)


def speed(bed: open_bed, options: Any) -> None:
    warnings.simplefilter("error", ConvergenceWarning)
    warnings.simplefilter("ignore", FDRWarning)
    y, signals = trait(bed, SIGNALS, SHARE, np.random.default_rng(0))
    path, ordered = Path(bed.location), OrderedDantzigSelector()
    credible = CredibleSetSelector(n_jobs=-1, random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        phenotypes = Path(folder, "y.txt")
        np.savetxt(phenotypes, np.column_stack([bed.fid, bed.iid, y.astype(str)]), "%s")
        fits = [partial(fit, model, path, y) for model in (ordered, credible)]
        times = timed_in_turn([partial(scan, path, phenotypes), *fits], options.repeats)
    found = {
        "``plink2 --glm``": None,
        "``OrderedDantzigSelector()``": np.flatnonzero(ordered.get_support()),
        "``CredibleSetSelector(n_jobs=-1)``": credible.sets_,
    }
    with Report("cohort_speed", options, "bed-reader") as report:
        title = f"A .bed file of {bed.iid_count:,} x {bed.sid_count:,}, with {SIGNALS} signals"
        report.table(title, "method", "time", "plink2's over it", "discoveries (with a signal)")
        for (name, sets), seconds in zip(found.items(), times):
            count = "" if sets is None else f"{len(sets)} ({sum(signals[s].any() for s in sets)})"
            report.row(name, duration(seconds), f"{times[0] / seconds:.2f}", count)
        version = subprocess.run(["plink2", "--version"], capture_output=True, text=True).stdout
        report.text(f"The peer is {version.strip()}.")


def main() -> None:
    options = arguments(__doc__, blocks=(BLOCKS, 4), repeats=(3, 1))
    bed = cohort(options.blocks)
    discoveries(bed, options)
    if shutil.which("plink2"):
        speed(bed, options)


if __name__ == "__main__":
    main()
