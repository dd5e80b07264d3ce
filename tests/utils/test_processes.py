"""Threads, fork, Ctrl-C and start-up."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from numpy.testing import assert_array_equal
from reference import regression
from sklearn import config_context, get_config
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

from skods import GeneralizedDantzigSelector, OrderedDantzigSelector
from skods._utils.lazy import lazy
from skods._utils.parallel import run_tasks
from skods._utils.progress import Progress
from skods._utils.threads import between_passes, run_pieces, thread_count
from skods.penalties import SortedL1

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
threaded_blas = pytest.mark.skipif(thread_count() < 2, reason="needs threaded BLAS")
PREAMBLE = """
import numpy as np, skods
X, y, _ = skods.datasets.make_sparse_regression(100, 20, amplitude=5, random_state=0)
"""


def command(script, preamble=PREAMBLE):
    return [sys.executable, "-c", preamble + textwrap.dedent(script)]


def output(*script):
    result = subprocess.run(command(*script), capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_concurrent_and_repeated_fits_are_identical():
    model = GeneralizedDantzigSelector(0.02, penalty=SortedL1())
    problems = [regression(40, 200, seed % 3, correlation=0.6) for seed in range(12)]

    def fit(problem):
        shared = clone(model).set_params(penalty=model.penalty)
        return shared.fit(*problem).coef_

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(fit, problems)), list(map(fit, problems)))


def test_passes_respect_thread_limits():
    with threadpool_limits(1):
        assert thread_count() == 1
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(thread_count).result() == 1


def blas_threads(_=None):
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@threaded_blas
@pytest.mark.parametrize(
    ("n_entries", "work", "threads"), [(10**8, 1e8, 1), (10**8, 1e10, 2), (10**5, 1e8, 2)]
)
def test_small_products_between_threaded_passes_are_serial(n_entries, work, threads):
    with threadpool_limits(2):
        with between_passes(n_entries, work):
            assert blas_threads() == threads
        assert blas_threads() == 2


@threaded_blas
def test_workers_share_the_threads_of_blas():
    with threadpool_limits(2):
        assert run_tasks(blas_threads, range(3), 1, Progress(), "task") == [2, 2, 2]
        assert run_tasks(blas_threads, range(3), 2, Progress(), "task") == [1, 1, 1]
        assert blas_threads() == 2


def test_a_serial_copy_of_blas_does_not_hold_back_the_others(monkeypatch):
    blas = SimpleNamespace(info=lambda: [{"num_threads": 1}, {"num_threads": 4}])
    monkeypatch.setattr("skods._utils.threads._machine", lambda: (8, blas))
    assert thread_count() == 4


def test_threaded_pass_gives_the_serial_result():
    X, y = regression(200, 31_000)
    with ThreadPoolExecutor(1) as pool:
        serial = pool.submit(OrderedDantzigSelector().fit, X, y).result()
    assert_array_equal(OrderedDantzigSelector().fit(X, y).coef_, serial.coef_)


def test_error_in_a_pass_reaches_the_caller():
    def task(piece):
        if piece.start == 5:
            raise OSError("unreadable")

    with pytest.raises(OSError, match="unreadable"):
        run_pieces(task, [slice(i, i + 1) for i in range(10)], 10**9)


@posix_only
def test_fit_in_a_forked_child():
    script = """
        import multiprocessing
        X, y, _ = skods.datasets.make_sparse_regression(200, 31_000, amplitude=5, random_state=0)
        def fit(_):
            return skods.OrderedDantzigSelector().fit(X, y).coef_
        parent = fit(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(np.allclose(pool.map(fit, range(2)), parent))
    """
    assert output(script) == ["True"]


def interrupted(script, is_under_way):
    with subprocess.Popen(command(script), stdout=subprocess.PIPE, text=True) as child:
        try:
            next(filter(is_under_way, child.stdout))
            child.send_signal(signal.SIGINT)
            return child.communicate(timeout=120)[0]
        finally:
            child.kill()


@posix_only
@pytest.mark.parametrize(
    "model",
    [
        "GeneralizedDantzigSelector(1e-3, penalty='sorted-l1', **endless)",
        "GeneralizedDantzigSelector(1e-3, solver='hpe', **endless)",
        "GeneralizedDantzigSelectorCV(n_jobs=2, **endless)",
    ],
)
def test_ctrl_c_stops_an_endless_fit(model):
    script = f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # On a few columns, a certificate can round to exactly zero.
        X, y, _ = skods.datasets.make_sparse_regression(100, 150, amplitude=5, random_state=0)
        endless = dict(tol=1e-300, max_iter=10**15, verbose=1)
        model = skods.{model}
        try:
            model.fit(X, y)
        except KeyboardInterrupt:
            print("stopped", hasattr(model, "n_features_in_"))
    """

    def is_under_way(line):
        return "iteration" in line and int(line.split("iteration")[1].split(",")[0]) > 2000

    assert "stopped False" in interrupted(script, is_under_way)


@posix_only
def test_ctrl_c_stops_the_chains():
    script = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        from skods._credible import posterior
        posterior.AGREEMENT = -1
        model = skods.CredibleSetSelector(max_draws=10**12, n_jobs=2, verbose=1)
        try:
            model.fit(X, y)
        except KeyboardInterrupt:
            print("stopped", hasattr(model, "sets_"))
    """
    assert "stopped False" in interrupted(script, lambda line: "standard error" in line)


def test_only_what_is_needed_is_compiled():
    script = """
        import gc, sys
        def in_use():
            return {kernel.__module__ for kernel in skods._utils.jit.Kernel._dispatchers}
        print(len(in_use()), "matplotlib" in sys.modules, "dask" in sys.modules)
        skods.OrderedDantzigSelector().fit(X, y)
        print(gc.isenabled(), *in_use())
    """
    words = output(script)
    assert words[:4] == ["0", "False", "False", "True"]
    assert "skods.penalties._sorted_l1" in words
    assert not [word for word in words if "baselines" in word or "_credible" in word]


def test_configuration_reaches_the_workers():
    with config_context(working_memory=77):
        seen = run_tasks(lambda _: get_config()["working_memory"], range(3), 2, Progress(), "task")
    assert seen == [77, 77, 77]


def test_threads_do_not_queue_for_lazy_attributes():
    both_inside = threading.Barrier(2, timeout=60)

    class Slow:
        @lazy
        def place(self):
            return both_inside.wait()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda item: item.place, [Slow(), Slow()])) == [0, 1]


def test_fits_run_without_the_compiler():
    script = """
        for penalty in ("l1", "sorted-l1", "elastic-net", skods.penalties.KSupport(2)):
            model = skods.GeneralizedDantzigSelector(0.01, penalty=penalty).fit(X, y)
            print(f"{model.coef_.sum():.4f}")
        print(f"{skods.OrderedDantzigSelector().fit(X, y).coef_.sum():.4f}")
    """
    interpreted = "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'"
    assert output(script, interpreted + PREAMBLE) == output(script)


def test_extensions_are_imported_at_first_use():
    script = """
        import pickle, sys
        print("skods._credible" in sys.modules, set(skods.__all__) <= set(dir(skods)))
        print(pickle.loads(b"cskods\\nCredibleSetSelector\\n.").__name__, hasattr(skods, "absent"))
        from skods import *
        print(plot.__name__, simulate_fdr.__name__)
    """
    expected = "False True CredibleSetSelector False skods.plot simulate_fdr"
    assert output(script) == expected.split()
