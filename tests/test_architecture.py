"""Imports run one way, and use only public modules of other packages."""

import ast
from pathlib import Path

import pytest

import skods

PACKAGE = Path(skods.__file__).parent
LAYERS = [
    "penalties _design",
    "solvers",
    "_path _noise _splitting _aggregation _solve _duplicates _least_squares _validation _parallel"
    " _diagnostics _near_copies",
    "_ordered _generalized _cv _multi_split _simulation _base plot",
    "__init__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS, 1) for name in names.split()}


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
            assert HEIGHT.get(node.module.split(".")[0], 0) <= HEIGHT.get(parts[0], 0), node.module
