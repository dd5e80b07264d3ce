"""The compile cache, and what happens where numba or the disk lets us down.

Each test runs new processes on a small package that holds a copy of ``skods/_utils``.
"""

import os
import pickle
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import skods

SOURCES = {
    "__init__.py": "",
    "inner.py": """
        from ._utils.jit import inner_kernel

        @inner_kernel
        def scaled(x):
            return 2 * x
    """,
    "outer.py": """
        from numba import types
        from ._utils.jit import VECTOR, Callback, Loop, kernel
        from .inner import scaled

        @kernel
        def entry(x, i):
            return scaled(x[i])

        def _first(x):
            return scaled(x[0])

        def _twice(function, x):
            return function(x) + function(x)

        first = Callback(_first, types.float64(VECTOR))
        twice = Loop(_twice, (types.FunctionType(first.signature), VECTOR))
    """,
}
IMPORTS = "import numpy as np; from small import outer; x = np.arange(1.0, 9.0)\n"
CALL = "print(outer.entry(x, 1), len(outer.entry.dispatcher.stats.cache_hits))"
COMPILED, LOADED = "4.0 0", "4.0 1"


class Package:
    def __init__(self, root):
        self.root = root
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(
            Path(skods.__file__).parent / "_utils", root / "small/_utils", ignore=ignored
        )
        for name, text in SOURCES.items():
            (root / "small" / name).write_text(textwrap.dedent(text))

    def start(self, script, before="", **environment):
        clean = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
        return subprocess.run(
            [sys.executable, "-B", "-c", textwrap.dedent(before) + "\n" + IMPORTS + script],
            cwd=self.root,
            env={**clean, **environment},
            capture_output=True,
            text=True,
            timeout=600,
        )

    def run(self, script=CALL, before="", **environment):
        result = self.start(script, before, **environment)
        assert (result.returncode, result.stderr) == (0, "")
        return result.stdout.strip()

    def files(self, pattern="*.nb?"):
        return sorted(self.root.rglob(pattern))


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


@pytest.mark.parametrize("environment", [{}, {"NUMBA_CACHE_DIR": "shared"}])
def test_an_upgrade_runs_new_code_and_deletes_only_its_own_old_files(package, environment):
    other = "import numba\n@numba.njit(cache=True)\ndef one(): return 1\none()"
    (package.root / "other.py").write_text(other)
    assert package.run(before="import other", **environment) == COMPILED
    assert package.run(**environment) == LOADED
    old, others = package.files(), package.files("other*.nb?")
    inner = package.root / "small/inner.py"
    inner.write_text(inner.read_text().replace("2 * x", "3 * x"))
    assert package.run(**environment) == "6.0 0"
    assert len(others) == 2
    assert [path for path in old if path.exists()] == others
    assert len(package.files()) == len(old)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["empty", "half", "version alone", "renamed class"])
def test_a_damaged_file_is_a_miss_and_is_replaced(package, suffix, damage):
    package.run()
    for path in package.files(f"*.{suffix}"):
        data = path.read_bytes()
        with path.open("rb") as file:
            version = data[: pickle.load(file) and file.tell()] if suffix == "nbi" else b""
        damaged = {
            "empty": b"",
            "half": data[: len(data) // 2],
            "version alone": version or data[:-1],
            "renamed class": version + b"csmall.inner\nRenamed\n.",
        }
        path.write_bytes(damaged[damage])
    assert [package.run(), package.run()] == [COMPILED, LOADED]


def test_checked_and_unchecked_code_never_mix(package):
    script = """
try:
    print(outer.entry(x[:4], 5), len(outer.entry.dispatcher.stats.cache_hits))
except IndexError:
    print("caught", len(outer.entry.dispatcher.stats.cache_hits))
"""
    too_late_for_the_config = "import numba, os; os.environ['NUMBA_BOUNDSCHECK'] = '1'"
    assert package.run(script) == "12.0 0"
    assert package.run(script, too_late_for_the_config) == "caught 0"
    assert package.run(script) == "12.0 1"
    assert package.run(script, NUMBA_BOUNDSCHECK="1") == "caught 1"


# Permissions do not stop root, so these deny the calls themselves.
READ_ONLY = """
    import os
    def deny(*arguments, **options):
        raise PermissionError
    os.makedirs = deny
"""
FULL_DISK = """
    import errno, os
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")
    os.replace = fail
"""
EVERY_KIND = "print(outer.entry(x, 1), outer.twice.compiled(outer.first.compiled, x))"


@pytest.mark.parametrize("trouble", [READ_ONLY, FULL_DISK], ids=["read-only", "full"])
def test_kernels_run_where_nothing_can_be_written(package, trouble):
    assert package.run(EVERY_KIND, trouble) == "4.0 4.0"
    assert not package.files()


def test_kernels_run_without_numbas_undocumented_parts(package):
    renamed = """
        import numba.core.cpu, numba.extending, sys
        from types import SimpleNamespace
        from unittest.mock import patch
        with patch.object(numba, "types", SimpleNamespace(**vars(numba.types))):
            del numba.types.CompileResultWAP
            cpu, sys.modules["numba.core.cpu"] = sys.modules["numba.core.cpu"], None
            import small._utils.jit
            sys.modules["numba.core.cpu"] = cpu
    """
    script = f"{EVERY_KIND}; print(*sorted(outer.entry._options), type(outer.first.entry).__name__)"
    assert package.run(script, renamed) == "4.0 4.0\nerror_model fastmath nogil CPUDispatcher"


def test_a_checked_loop_reports_its_callbacks_error(package):
    result = package.start(
        "outer.twice.compiled(outer.first.compiled, x[:0])", NUMBA_BOUNDSCHECK="1"
    )
    assert "IndexError" in result.stderr


IMPATIENT = f"from small._utils import jit; jit._NOTICE._patience = 0\n{EVERY_KIND}"
AT_A_PROMPT = "import sys; sys.ps1 = '>>> '"


def test_a_user_at_a_prompt_is_told_once_of_compiling(package):
    (line,) = package.start(IMPATIENT, AT_A_PROMPT).stderr.splitlines()
    assert "compiling" in line and "happens once" in line
    assert package.start(IMPATIENT, AT_A_PROMPT).stderr == ""


def test_without_a_cache_the_notice_says_how_to_get_one(package):
    before = textwrap.dedent(READ_ONLY) + AT_A_PROMPT
    assert "NUMBA_CACHE_DIR" in package.start(IMPATIENT, before).stderr


def test_logs_get_no_notice(package):
    assert package.run(IMPATIENT) == "4.0 4.0"


def test_a_short_compile_gets_no_notice(package):
    script = IMPATIENT.replace("_patience = 0", "_patience = 3600")
    assert package.run(script, AT_A_PROMPT) == "4.0 4.0"
