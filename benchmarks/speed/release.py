"""The time of realistic fits beside an earlier release's, which is taken from the git history."""

from __future__ import annotations

import io
import subprocess
import sys
import tarfile
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from benchmarks.shared.common import Report, arguments, duration, geometric_mean, timed
from benchmarks.speed.fits import LONG, SINGLE

ROOT = Path(__file__).resolve().parents[2]
RELEASE, COMMIT = "0.3.0", "088e262"


def serve(folder: str) -> None:
    """In a process of its own: answer the name of a fit with its time."""
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", ConvergenceWarning)
    fits = {fit.name: fit for fit in SINGLE + LONG}
    prepared = cache(lambda name: fits[name].prepared(Path(folder)))
    for line in sys.stdin:
        print(timed(prepared(line.strip()), 5, 0.05)[0], flush=True)


def start_server(package: Path, folder: Path) -> subprocess.Popen[str]:
    script = (
        f"import sys; sys.path[:0] = {[str(package), str(ROOT)]}; "
        f"from benchmarks.speed.release import serve; serve({str(folder)!r})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script], text=True, bufsize=1, **pipes)


def seconds(server: subprocess.Popen[str], name: str) -> float:
    print(name, file=server.stdin)
    return float(server.stdout.readline())


def main() -> None:
    options = arguments(__doc__, data=True, turns=(3, 1))
    # Always the same folder, so that the release compiles only once.
    earlier = Path(tempfile.gettempdir(), f"skods-release-{COMMIT}")
    if not earlier.exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT, "skods"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier)
    old, new = (start_server(package, options.data) for package in (earlier, ROOT))
    with Report("release", options) as report, old, new:
        for title, fits in (("Single fits", SINGLE), ("Genomes, paths and cross-validation", LONG)):
            report.table(title, "fit", RELEASE, "now", "ratio")
            ratios = []
            for fit in fits:
                turns = [[seconds(x, fit.name) for x in (old, new)] for _ in range(options.turns)]
                (before, now), each = (
                    np.median(turns, axis=0),
                    np.divide(*np.transpose(turns)[::-1]),
                )
                ratios.append(now / before)
                ratio = f"{ratios[-1]:.2f} ({each.min():.1f} to {each.max():.1f})"
                report.row(fit.name, duration(before), duration(now), ratio)
            report.row("geometric mean", "", "", f"{geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
