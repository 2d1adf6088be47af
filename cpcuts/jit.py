"""Decorators for the compiled loops.

numba's cache misses edits to a callee in another file, so a kernel calls only kernels of its own
module.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # No folder is writable: compile in every process.
        compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so runs without reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A step of a hot kernel. Inlining saves passing dozens of arrays at each call."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
