"""Lazy, disk-cached compilation. Nothing here compiles at import."""

from __future__ import annotations

import importlib
from contextlib import suppress
from functools import partial
from typing import Any, Callable

import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from .collector import collector_paused
from .lazy import lazy

VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]
INDICES = types.int64[::1]
INDEX_MATRIX = types.int64[:, ::1]

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """numba's dispatcher, with a disk cache if there is a folder that it can write to."""
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher.compile = partial(_compile, dispatcher, dispatcher.compile)
    return dispatcher


def _compile(dispatcher: Any, compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
    if isinstance(signature, tuple):  # or each constant argument would compile a copy of its own
        signature = tuple(map(types.unliteral, signature))
    with global_compiler_lock, collector_paused():
        if dispatcher.stats.cache_path is None:
            with suppress(RuntimeError):  # no folder can be written to
                dispatcher.enable_caching()
                _load_without_compiler(dispatcher)
        return compile_or_load(signature)


def _load_without_compiler(dispatcher: Any) -> None:
    """Before it reads its cache, numba sets up its whole compiler, which is most of a first fit.

    Kernels need only its runtime. If a release of numba lacks these parts, nothing is changed.
    """
    cache = getattr(dispatcher, "_cache", None)
    read: Any = getattr(cache, "_load_overload", None)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(PermissionError):  # on Windows, while another process writes
            return read(signature, context)
        return None

    if cache and read:
        cache.load_overload = load


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile ``function`` at its first call, to run without the GIL.

    A kernel cannot allocate arrays. Without reference counts it compiles and runs much faster.
    """
    return _dispatcher(function, nogil=True, no_cfunc_wrapper=True, _nrt=False, **options)


def shared_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that a `Callback` can point to."""
    return _dispatcher(function, nogil=True, _nrt=False)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A kernel for other kernels only. It has no entry from Python, which is slow to compile.

    It must not return an array: a `Callback` would release a reference that was never counted.
    """
    return kernel(function, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """A step that is compiled as part of its caller.

    numba optimises a kernel again in each one that calls it, so deep calls are slow to compile.
    """
    return kernel(function, no_cpython_wrapper=True, inline="always")


class Callback:
    """A function that compiled loops take as an argument without losing their disk cache."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function = function
        self.signature = signature

    def __reduce__(self) -> tuple[Any, ...]:
        return _callback_named, (self.function.__module__, self.function.__name__, self.signature)

    @lazy
    def _dispatcher(self) -> Any:
        return self.function if is_jitted(self.function) else _dispatcher(self.function)

    @lazy
    def entry(self) -> Any:
        """For a call from Python, with arguments of exactly the declared types."""
        if numba.config.DISABLE_JIT:
            return self.function
        return self._dispatcher.compile(self.signature)

    @lazy
    def compiled(self) -> Any:
        """For a loop. A dispatcher would have its signatures compared at every call."""
        if numba.config.DISABLE_JIT:
            return self.function
        return types.CompileResultWAP(self._dispatcher.get_compile_result(self.signature))


def typed_kernel(signature: Any) -> Callable[[Callable[..., Any]], Callback]:
    """A large kernel with one signature, which is compiled once whoever calls it."""
    return lambda function: Callback(shared_kernel(function), signature)


def _callback_named(module: str, name: str, signature: Any) -> Callback:
    found = getattr(importlib.import_module(module), name)
    return found if isinstance(found, Callback) else Callback(found, signature)


class Loop:
    """A function of callbacks: compiled if they all are, and otherwise run as Python."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.interpreted = function
        self.arguments = arguments

    @lazy
    def _dispatcher(self) -> Any:
        return kernel(self.interpreted)

    @lazy
    def compiled(self) -> Any:
        if numba.config.DISABLE_JIT:
            return self.interpreted
        # The entry point skips dispatch, which costs more than a short run of the loop.
        return self._dispatcher.compile(self.arguments)
