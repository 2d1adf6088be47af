"""Decorators for the compiled loops.

numba's cache misses edits to a callee in another file, so a kernel calls only kernels of its own
module.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, cache: bool = True, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # No folder is writable: compile in every process.
        compiled = numba.njit(**options)(function)
    return cast(Function, compiled)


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
