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
    "_families solvers",
    "_summaries datasets _fitting",
    "_fdr",
    "_credible _debiasing _splitting _simulation",
    "_estimators",
    "plot",
    "__init__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def imports_of(path):
    """Each as its number of leading dots, and the parts of its name."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module != "__future__":
            module = node.module.split(".") if node.module else []
            yield from ((node.level, [*module, alias.name]) for alias in node.names)


def test_the_layers_are_what_the_package_holds():
    tops = {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in PACKAGE.rglob("*.py")}
    assert tops == set(HEIGHT)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE))
)
def test_imports(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    for level, names in imports_of(path):
        if level == 0:
            assert names[0] != "skods"
            assert not [name for name in names if name.startswith("_")]
        elif level == len(parts):
            assert HEIGHT[names[0]] < HEIGHT[parts[0]], names
