"""The examples in docstrings, the guide and the README."""

import doctest
import runpy
from pathlib import Path

import pytest

import skods

ROOT = Path(__file__).parent.parent
MODULES = [skods, skods.penalties, skods.solvers, skods.datasets, skods.metrics, skods.plot]
PUBLIC = [
    item for module in MODULES for name in module.__all__ if callable(item := getattr(module, name))
]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("doc/*.rst"))]
TEXTS = {item.__name__: item.__doc__ for item in PUBLIC}
TEXTS.update({page.name: page.read_text(encoding="utf-8") for page in PAGES})


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if ">>>" in text])
def test_examples(name):
    examples = doctest.DocTestParser().get_doctest(TEXTS[name], {}, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_public_object_is_in_the_reference(item):
    assert f"{item.__name__}\n" in TEXTS["api.rst"]
    for parameter in item._get_param_names() if hasattr(item, "_get_param_names") else ():
        assert f"{parameter} : " in item.__doc__


def test_readme_command_prints_the_selection(capsys):
    assert "doc/examples/diabetes.py" in TEXTS["README.rst"]
    runpy.run_path(str(ROOT / "doc/examples/diabetes.py"))
    lines = set(capsys.readouterr().out.splitlines())
    assert {"Ordered selector: bmi bp s3 s4 s5", "bmi 5.6 (4.1 to 7.1)"} <= lines
