"""Lazy, disk-cached compilation. Nothing here compiles at import."""

from __future__ import annotations

import importlib
from contextlib import nullcontext, suppress
from functools import update_wrapper
from typing import Any, Callable, ClassVar

import numba
from numba import types
from numba.extending import typeof_impl

from . import compile_cache
from .collector import collector_paused
from .compile_notice import CompileNotice
from .lazy import lazy

VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]
INDICES = types.int64[::1]

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "nogil": True}
_NOTICE = CompileNotice(patience=2.0)


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of these undocumented options that numba has. Without them, things are only slower."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Reference counts make the sampler a third slower, and each of these saves a tenth of compiling.
_UNCOUNTED = _if_known(_nrt=False)
_NO_POINTER = _if_known(no_cfunc_wrapper=True)
_NO_PYTHON_ENTRY = _if_known(no_cpython_wrapper=True)
# Calling by address, which is undocumented too, halves the time of a path. It checks no types and
# loses a callback's errors, so a run that checks bounds does without.
_CALLS_BY_ADDRESS = hasattr(types, "CompileResultWAP") and not compile_cache.checks_bounds()


class Kernel:
    """A function that gets its dispatcher at first use, by Python or by another kernel."""

    _dispatchers: ClassVar[dict[Kernel, Any]] = {}
    _disk_works: ClassVar[bool] = True

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, {**_OPTIONS, **options}

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def __call__(self, *arguments: Any) -> Any:
        dispatcher = self._dispatchers.get(self)
        if dispatcher is None:
            return self._compiling(lambda: self.dispatcher(*arguments))
        try:
            return dispatcher(*arguments)
        except OSError:  # from the cache, for arguments of new types
            return self._compiling(lambda: self.dispatcher(*arguments))

    @property
    def dispatcher(self) -> Any:
        return self._dispatchers.get(self) or self._dispatchers.setdefault(self, self._open())

    def entry(self, signature: Any) -> Callable[..., Any]:
        """The kernel for one signature."""
        return self._compiling(lambda: self._compile(signature))

    def _compile(self, signature: Any) -> Callable[..., Any]:
        dispatcher = self.dispatcher
        if _CALLS_BY_ADDRESS:
            return dispatcher.compile(signature)
        return numba.njit(signature, cache=self._is_cached, **self._options)(dispatcher.py_func)

    def _open(self) -> Any:
        self._is_cached = self._is_on_disk = False
        if self._disk_works and compile_cache.can_cache(self.py_func):
            with suppress(RuntimeError, OSError):  # no folder can be written to
                keyed = compile_cache.keyed(self.py_func)
                dispatcher = numba.njit(cache=True, **self._options)(keyed)
                self._is_on_disk = bool(compile_cache.sound_files(dispatcher))
                self._is_cached = True
                return dispatcher
        return numba.njit(**self._options)(self.py_func)

    def _compiling(self, step: Callable[[], Any]) -> Any:
        """Take a step that loads or compiles the kernel."""
        self.dispatcher  # noqa: B018 (which looks at the disk)
        notice = nullcontext() if self._is_on_disk else _NOTICE.compiling(self._is_cached)
        with notice, collector_paused():
            try:
                return step()
            except OSError:  # kernels raise none, so the cache's disk is full or failing
                Kernel._disk_works = False
                Kernel._dispatchers.clear()
                return step()


class _InnerKernel(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, context: Any) -> Any:
    return numba.typeof(kernel.dispatcher)


def _unless_disabled(kernel: Kernel) -> Any:
    return kernel.py_func if numba.config.DISABLE_JIT else kernel


def kernel(function: Callable[..., Any]) -> Any:
    """Compile ``function`` at its first call, to run without the GIL.

    A kernel cannot allocate arrays, since it counts no references.
    """
    return _unless_disabled(Kernel(function, **_UNCOUNTED, **_NO_POINTER))


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A kernel for other kernels. Called from Python, it is interpreted.

    It must not return an array: a `Callback` would release a reference that was never counted.
    """
    return _unless_disabled(_InnerKernel(function, **_UNCOUNTED, **_NO_POINTER, **_NO_PYTHON_ENTRY))


def inlined(function: Callable[..., Any]) -> Any:
    """A step that is compiled as part of its caller.

    numba optimises a kernel again in each one that calls it, so deep calls are slow to compile.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


class Callback:
    """A function that compiled loops take as an argument without losing their disk cache."""

    def __init__(self, function: Callable[..., Any], signature: Any, **options: bool) -> None:
        self.function = function
        self.signature = signature
        self._kernel = Kernel(function, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return _callback_named, (self.function.__module__, self.function.__name__, self.signature)

    @lazy
    def entry(self) -> Any:
        """For a call from Python, with arguments of exactly the declared types."""
        return self.function if numba.config.DISABLE_JIT else self._kernel.entry(self.signature)

    @lazy
    def compiled(self) -> Any:
        """For a loop."""
        entry = self.entry
        if numba.config.DISABLE_JIT or not _CALLS_BY_ADDRESS:
            return entry
        return types.CompileResultWAP(self._kernel.dispatcher.get_compile_result(self.signature))


def typed_kernel(signature: Any) -> Callable[[Callable[..., Any]], Callback]:
    """A large kernel with one signature, which is compiled once whoever calls it."""
    return lambda function: Callback(function, signature, **_UNCOUNTED)


def _callback_named(module: str, name: str, signature: Any) -> Callback:
    found = getattr(importlib.import_module(module), name)
    return found if isinstance(found, Callback) else Callback(found, signature)


class Loop:
    """A function of callbacks: compiled if they all are, and otherwise run as Python."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.interpreted = function
        self.arguments = arguments

    @lazy
    def compiled(self) -> Any:
        """For arguments of exactly the declared types."""
        if numba.config.DISABLE_JIT:
            return self.interpreted
        return kernel(self.interpreted).entry(self.arguments)
