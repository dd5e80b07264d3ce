"""Seeded extreme fits of every kind. CI runs this folder again with ``NUMBA_BOUNDSCHECK=1``."""

import gc
import importlib
import inspect
import pkgutil
import tempfile
from functools import cache
from pathlib import Path
from types import CodeType

import numpy as np
import pytest
from numba.extending import is_jitted

import skods
from benchmarks.safety.extremes import attempt, draw

# Older releases of numba only print an error that is raised in a callback.
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
#: The last three found faults in the long sweep: a strided vector, and twice a y with no noise.
SEEDS = [*range(330), 2206, 2342, 2654]


@cache
def outcome(seed):
    with tempfile.TemporaryDirectory() as folder:
        case = draw(seed, Path(folder))
        return case.labels, attempt(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fit_ends_with_an_answer_or_a_reason(seed):
    labels, result = outcome(seed)
    assert result.kind != "fault", f"{labels}\n{result.detail}"


def test_most_cases_are_fitted_and_some_of_every_kind():
    results = list(map(outcome, SEEDS))
    fitted = [labels for labels, result in results if result.kind == "fitted"]
    assert len(fitted) > 0.7 * len(results)
    for factor in ("method", "family", "storage", "shape", "design", "noise", "solver"):
        drawn = {labels.get(factor) for labels, _ in results}
        assert {labels.get(factor) for labels in fitted} == drawn


NOISES = {
    "heavy tails": lambda rng: rng.standard_t(3, 4000),
    "unequal variance": lambda rng: rng.normal(0, np.exp(rng.normal(0, 0.6, 4000))),
    "hundreds of outliers": lambda rng: rng.normal(0, 1 + 7 * (np.arange(4000) < 300)),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("noise", NOISES)
def test_outliers_that_fill_the_samplers_windows(noise):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((4000, 10)), NOISES[noise](rng)
    model = skods.CredibleSetSelector(random_state=0).fit(X, y)
    assert 0 <= model.inclusion_probabilities_.min() <= model.inclusion_probabilities_.mean() < 0.3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(2))
def test_signals_that_fill_the_samplers_windows(seed):
    rng = np.random.default_rng(seed)
    panel, means = rng.binomial(2, 0.3, (500, 1000)), np.zeros(1000)
    means[rng.choice(1000, 100, replace=False)] = rng.normal(0, 4, 100)
    model = skods.CredibleSetSelector(max_draws=100, n_chains=2, random_state=0)
    model.fit_statistics(means + rng.normal(size=1000), 400_000, panel=panel)
    chances = model.inclusion_probabilities_
    assert chances[np.abs(means) > 6].mean() > chances[means == 0].mean()


@cache
def fit_genome(dtype):
    """Only large int8 arrays, against many vectors, are packed on the way."""
    rng = np.random.default_rng(0)
    X = rng.integers(3, size=(271, 8003), dtype=np.int8)
    y = X[:, -1] + X[:, 0] + 0.1 * rng.standard_t(3, 271)
    return skods.OrderedDantzigSelector(covariates=range(7)).fit(X.astype(dtype), y).coef_


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_genome_whose_sizes_fill_no_step():
    assert fit_genome(np.int8)[-1] > 0.9
    np.testing.assert_allclose(fit_genome(np.int8), fit_genome(float), atol=1e-6)


def names_in(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def callees(function):
    names = set(names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    values += [vars(own).get(name) for own in values if inspect.ismodule(own) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    return {value.py_func for value in values if hasattr(value, "py_func")}


def test_every_kernel_is_reached():
    """Each is called from Python, handed to a loop, or compiled into a kernel that is."""
    from skods._utils.compile_cache import checks_bounds
    from skods._utils.jit import Kernel, Loop

    if not checks_bounds():
        pytest.skip("needs NUMBA_BOUNDSCHECK=1, and a process with only this folder's tests")
    for seed in SEEDS:
        outcome(seed)
    fit_genome(np.int8)
    for module in pkgutil.walk_packages(skods.__path__, "skods."):
        importlib.import_module(module.name)
    objects = gc.get_objects()
    kernels = {item.py_func for item in objects if issubclass(type(item), Kernel)}
    kernels |= {item.interpreted for item in objects if type(item) is Loop}
    modules = [item for item in objects if inspect.ismodule(item) and "skods" in item.__name__]
    kernels |= {x.py_func for module in modules for x in vars(module).values() if is_jitted(x)}

    reached, pending = set(), {kernel.py_func for kernel in Kernel._dispatchers}
    while pending:
        reached |= pending
        pending = set().union(*map(callees, pending)) - reached
    names = sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in kernels - reached)
    assert len(reached) > 50
    assert not (missed := [name for name in names if name.startswith("skods.")]), " ".join(missed)
