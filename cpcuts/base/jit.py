"""Decorators for the loops that numba compiles, and the upkeep of their machine code on disk."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from cpcuts.base.progress import Listener, Progress

Function = TypeVar("Function", bound=Callable[..., Any])

_modules_with_kernels: set[str] = set()


def _compile(function: Function, cache: bool = True, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # No folder is writable: compile in every process.
        compiled = numba.njit(**options)(function)
    _modules_with_kernels.add(function.__module__)
    _discard_stale_code(compiled)
    return cast(Function, compiled)


def _discard_stale_code(kernel: Any) -> None:
    """Drop machine code that is older than any source that it may hold.

    numba looks only at the kernel's own file, and so misses an edit to a callee. It also unpickles
    an index before it looks at its age, and fails if a class has since gone.
    """
    with suppress(OSError):
        for index in _indexes(kernel):
            if index.stat().st_mtime < max(map(_last_edit, _sources(kernel.__module__))):
                index.unlink()


def _sources(module: str) -> set[str]:
    """A module of kernels, and those from which it can take callees, types or constants."""
    found, waiting = {module}, [module]
    while waiting:
        imported = _imports(waiting.pop()) - found
        found |= imported
        waiting += imported & _modules_with_kernels
    return found


@cache
def _imports(module: str) -> set[str]:
    """The modules of its own package that a module names in its import statements."""
    spec: Any = sys.modules[module].__spec__
    names = spec.loader.get_code(spec.name).co_names if spec else ()
    package = module.partition(".")[0] + "."
    return {name for name in names if name.startswith(package) and name in sys.modules}


@cache
def _last_edit(module: str) -> float:
    return Path(sys.modules[module].__file__ or "").stat().st_mtime


def _cache_folder(kernel: Any) -> str | None:
    """With NUMBA_DISABLE_JIT, a kernel is a plain function."""
    return kernel.stats.cache_path if hasattr(kernel, "stats") else None


def _indexes(kernel: Any) -> list[Path]:
    folder, module = _cache_folder(kernel), kernel.__module__.rpartition(".")[2]
    return [*Path(folder).glob(f"{module}.{kernel.__name__}-*.nbi")] if folder else []


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so runs without reference counting."""
    return _compile(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """A step that only hot kernels call. Their machine code holds it, so it needs no cache."""
    return _compile(function, cache=False, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A subroutine in an inner loop, where inlining saves passing dozens of arrays at each call."""
    return _compile(function, cache=False, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def needs_first_compile(kernel: Any) -> bool:
    """Whether a kernel has a cache folder, and nothing of its own in it yet."""
    return _cache_folder(kernel) is not None and not _indexes(kernel)


def announcing_compiles(listener: Listener) -> AbstractContextManager[None]:
    """Inside it, the listener hears of each kernel that was not found on disk."""
    return event.install_listener("numba:compile", _CompileAnnouncer(listener))


class _CompileAnnouncer(event.Listener):
    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def on_start(self, _: event.Event) -> None:
        self._listener(Progress("compiling, on the first run only"))

    def on_end(self, _: event.Event) -> None:
        pass
