"""susieR, if ``Rscript`` is on the path and has it (conda-forge's r-susier)."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_SCRIPT = """
suppressMessages(library(susieR))
read <- function(name, rows) matrix(readBin(name, "double", file.size(name) / 8), rows)
X <- read("matrix", {rows})
responses <- read("responses", {rows})
for (i in seq_len(ncol(responses))) {{
  y <- responses[, i]
  seconds <- system.time(fit <- try(suppressMessages(suppressWarnings({call})), TRUE))[["elapsed"]]
  sets <- if (inherits(fit, "try-error")) NULL else fit$sets$cs
  cat(seconds, sapply(sets, paste, collapse = " "), sep = "|")
  cat("\\n")
}}
"""


class Run(NamedTuple):
    sets: list[np.ndarray]
    seconds: float


def _rscript(code: str, folder: str | None = None) -> Any:
    return subprocess.run(["Rscript", "-e", code], cwd=folder, capture_output=True, text=True)


@cache
def susie_version() -> str:
    """Empty if there is none."""
    if not shutil.which("Rscript"):
        return ""
    return _rscript('cat(format(packageVersion("susieR")))').stdout


def run_susie(call: str, matrix: np.ndarray, responses: Any) -> list[Run]:
    """Evaluate the R ``call`` with ``X`` the matrix and ``y`` each of the responses in turn.

    A run that raises an error in R has no sets.
    """
    with tempfile.TemporaryDirectory() as folder:
        np.asarray(matrix, float).T.tofile(Path(folder, "matrix"))
        np.asarray(responses, float).tofile(Path(folder, "responses"))
        Path(folder, "script.R").write_text(_SCRIPT.format(rows=len(matrix), call=call))
        result = _rscript('source("script.R")', folder)
    result.check_returncode()
    lines = [[part for part in line.split("|") if part] for line in result.stdout.splitlines()]
    return [
        Run([np.array(members.split(), int) - 1 for members in sets], float(seconds))
        for seconds, *sets in lines
    ]
