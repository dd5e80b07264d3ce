"""Arguments, timing and reporting for the benchmarks."""

from __future__ import annotations

import argparse
import os
import platform
import statistics
import sys
import time
import tracemalloc
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Callable

import numpy as np
from scipy import sparse

RESULTS = Path(__file__).resolve().parents[2] / "doc" / "results"
#: The number of signals in `wide_response`.
SIGNALS = 20


def arguments(description: str | None, *, data: bool = False, **counts: tuple[int, int]) -> Any:
    """Parse the command line. Each of ``counts`` is an option with a (full, quick) default."""
    parser = argparse.ArgumentParser(description=description)
    if data:
        parser.add_argument("data", type=Path, help="folder of .npz files holding X and y")
    parser.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    parser.add_argument("--save", action="store_true", help="replace the results in doc/results")
    for name, (full, _) in counts.items():
        parser.add_argument(f"--{name}", type=int, help=f"default {full}")
    options = parser.parse_args()
    for name, defaults in counts.items():
        if getattr(options, name) is None:
            setattr(options, name, defaults[options.quick])
    return options


def load(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    with np.load(folder / f"{name}.npz") as archive:
        return archive["X"], archive["y"].astype(float)


def extras(folder: Path, name: str) -> dict[str, np.ndarray]:
    with np.load(folder / f"{name}.npz") as archive:
        return dict(archive)


def standardized(X: np.ndarray) -> np.ndarray:
    """The non-constant columns, centred and scaled to unit mean square."""
    X = X[:, X.std(axis=0) > 0].astype(float)
    return (X - X.mean(axis=0)) / X.std(axis=0)


def centred(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardised columns, in the order that peers read without a copy, and the centred y."""
    return np.asfortranarray(standardized(X)), y - y.mean()


def timed(function: Callable[[], Any], repeats: int = 7, budget: float = 1.5) -> tuple[float, Any]:
    """The median time and the result, after a warm-up. Slow functions get fewer repeats."""
    times: list[float] = []
    while len(times) <= repeats and (len(times) < 2 or sum(times[1:]) < budget):
        started = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:]), result


def _time_once(function: Callable[[], Any]) -> float:
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def timed_in_turn(
    functions: Sequence[Callable[[], Any]], repeats: int, measure: Callable[..., float] = _time_once
) -> np.ndarray:
    """Median times, taken in turn so that a busy spell of the machine slows all alike."""
    times = [[measure(function) for function in functions] for _ in range(repeats + 1)]
    return np.median(times[1:], axis=0)


def duel(ours: Callable[[], Any], theirs: Callable[[], Any], budget: float = 0.6) -> np.ndarray:
    """Two median times, from up to five turns each. A turn is a warm-up and a few calls."""
    turns: list[list[float]] = []
    started = time.perf_counter()
    while len(turns) < 5 and (not turns or time.perf_counter() - started < 4 * budget):
        turns.append([timed(function, 5, budget / 20)[0] for function in (ours, theirs)])
    return np.median(turns, axis=0)


def mean_and_worst(ratios: Sequence[float]) -> str:
    return f"{geometric_mean(ratios):.2f} ({min(ratios):.2f})"


def duration(seconds: float) -> str:
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1000 * seconds, "ms")
    return f"{float(f'{value:.3g}'):g} {unit}"


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def scored(sets: list[np.ndarray], truth: np.ndarray) -> tuple[float, float, int, int]:
    """The false share, the power, and the number of sets and of their columns."""
    hits = [truth[found].any() for found in sets]
    power = min(sum(hits) / truth.sum(), 1) if truth.any() else np.nan
    return 1 - np.mean(hits or [1]), power, len(sets), sum(map(len, sets))


def rates(proportions: Any, powers: Any, digits: int = 2) -> str:
    """The FDR with its standard error, and the power if there were signals."""
    error = np.std(proportions, ddof=1) / np.sqrt(len(proportions))
    return f"{np.mean(proportions):.3f} ({error:.3f}) / {np.mean(powers):.{digits}f}".replace(
        " / nan", ""
    )


def rates_title(repeats: int) -> str:
    return f"FDR (standard error) / power at a target of 0.1; {repeats} repetitions"


def peak_memory(function: Callable[[], Any]) -> float:
    """The most megabytes that a call had allocated at once."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def genotypes(path: Path, p: int, rng: np.random.Generator) -> np.ndarray:
    """A map of 2000 rows of independent int8 genotypes."""
    X = np.lib.format.open_memmap(path, "w+", np.int8, (2000, p))
    thresholds = rng.integers(13, 128, p, dtype=np.uint8)  # allele frequencies, 0.05 to 0.5
    for row in X:
        alleles = np.frombuffer(rng.bytes(2 * p), np.uint8).reshape(2, p) < thresholds
        row[:] = alleles[0].view(np.int8) + alleles[1].view(np.int8)
    X.flush()
    return np.load(path, mmap_mode="r")


def wide_response(X: Any, rng: np.random.Generator) -> np.ndarray:
    """Signals at twice the edge of detection in the first columns, and noise of size 1."""
    columns = X[:, :SIGNALS].toarray() if sparse.issparse(X) else X[:, :SIGNALS].astype(float)
    columns = columns - columns.mean(axis=0)
    signal = (columns / np.linalg.norm(columns, axis=0)).sum(axis=1)
    return 2 * np.sqrt(2 * np.log(X.shape[1])) * signal + rng.standard_normal(X.shape[0])


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


class Report:
    """Prints reStructuredText as it comes, and with ``--save`` stores it for the manual."""

    def __init__(self, name: str, options: Any, *peers: str) -> None:
        self.name = name
        self.save = options.save
        self.lines: list[str] = []
        packages = ("numpy", "scipy", "scikit-learn", "numba", *peers)
        versions = ", ".join(f"{package} {version(package)}" for package in packages)
        folder = getattr(options, "data", None)
        words = ["DATA" if Path(word) == folder else word for word in sys.argv[1:]]
        script = Path(sys.argv[0]).resolve()
        command = " ".join([f"python -m benchmarks.{script.parent.name}.{script.stem}", *words])
        self._footer = (
            f"From ``{command}`` on {os.cpu_count()} cores ({_processor()}), with Python "
            f"{platform.python_version()}, {versions}."
        )

    def _emit(self, line: str) -> None:
        self.lines.append(line)
        print(line, flush=True)

    def text(self, paragraph: str) -> None:
        self._emit(f"\n{paragraph}")

    def table(self, title: str, *header: str) -> None:
        self._emit(f"\n.. csv-table:: {title}\n   :delim: |\n   :header-rows: 1\n")
        self.row(*header)

    def row(self, *cells: Any) -> None:
        self._emit("   " + " | ".join(map(str, cells)))

    def figure(self, figure: Any) -> None:
        path = (RESULTS if self.save else Path.cwd()) / f"{self.name}.png"
        figure.savefig(path, dpi=90)
        self._emit(f"\n.. image:: /results/{path.name}\n   :alt: {self.name}")

    def __enter__(self) -> Report:
        if self.save:
            RESULTS.mkdir(exist_ok=True)
        return self

    def __exit__(self, error_type: Any, *_: Any) -> None:
        if error_type is None:
            self.text(self._footer)
            if self.save:
                (RESULTS / f"{self.name}.rst").write_text("\n".join(self.lines).lstrip() + "\n")
