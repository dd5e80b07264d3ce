"""A joint model of a whole cohort, against a scan of one column at a time. It needs plink2."""

from __future__ import annotations

import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from bed_reader import open_bed
from sklearn.exceptions import ConvergenceWarning

from benchmarks.shared.cohort import BLOCKS, cohort, trait
from benchmarks.shared.common import Report, arguments, duration, timed_in_turn
from skods import CredibleSetSelector, FDRWarning, OrderedDantzigSelector

SIGNALS, SHARE = 20, 0.1


def scan(path: Path, phenotypes: Path) -> None:
    """plink2 takes every core by default."""
    files = "--bfile", path.with_suffix(""), "--pheno", phenotypes, "--out", phenotypes.parent / "o"
    subprocess.run(["plink2", *files, "--glm", "allow-no-covars", "--silent"], check=True)


def fit(model: OrderedDantzigSelector | CredibleSetSelector, path: Path, y: np.ndarray) -> None:
    """The file is opened anew, so that reading its names counts, as it does for plink2."""
    model.fit(open_bed(path), y)


def main() -> None:
    options = arguments(__doc__, blocks=(BLOCKS, 4), repeats=(3, 1))
    warnings.simplefilter("error", ConvergenceWarning)
    warnings.simplefilter("ignore", FDRWarning)
    bed = cohort(options.blocks)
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


if __name__ == "__main__":
    main()
