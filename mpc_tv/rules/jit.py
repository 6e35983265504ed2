"""How the kernels are compiled.

Kernels get their work space from the caller. That lets Numba leave out reference counting, which
would otherwise take most of both the compile time and the run time.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Callable from Python and from other kernels; cannot allocate."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    return _compile(function, _nrt=True)


def inner(function: F) -> F:
    """Callable from kernels only, which saves compiling an entry for Python."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """An inner kernel so small that a call would cost more than its work."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _compile(function: F, **options: bool) -> F:
    options = {"no_cfunc_wrapper": True, "no_rewrites": True, **options}
    try:
        return njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no writable cache folder, as in a locked-down service
        return njit(error_model="numpy", **options)(function)
