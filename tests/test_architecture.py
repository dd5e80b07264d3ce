"""Imports run down the folders and never up, and use only public modules of other packages."""

import ast
from pathlib import Path

import pytest

import skods

PACKAGE = Path(skods.__file__).parent
LAYERS = [
    "_utils",
    "_storage penalties metrics",
    "_design",
    "_families",
    "solvers datasets _summaries",
    "_fitting",
    "_fdr",
    "_credible _splitting _simulation",
    "_estimators",
    "plot",
    "__init__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE))
)
def test_imports(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if not isinstance(node, ast.ImportFrom) or node.module in (None, "__future__"):
            continue
        if node.level == 0:
            names = [*node.module.split("."), *(alias.name for alias in node.names)]
            assert not [name for name in names if name.startswith("_")]
        elif node.level == len(parts):
            assert HEIGHT[node.module.split(".")[0]] < HEIGHT[parts[0]], node.module
        if node.level and parts[0] == "solvers":
            assert "_families" not in node.module
