"""How the kernels are compiled and cached.

Kernels get their work space from the caller. That lets Numba leave out reference counting, which
would otherwise take most of both the compile time and the run time.
"""

import linecache
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from zlib import crc32

import numpy as np
from numba import njit
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., Any])

# A literal 0 passed to a kernel would get a compiled version of its own.
ZERO: Any = np.int64(0)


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
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    options = {"no_cfunc_wrapper": True, "no_rewrites": True, **options}
    compiled = njit(error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no writable cache folder, as in a locked-down service
        compiled._cache = _ForgivingCache(function)  # where cache=True puts Numba's own
    return compiled


class _ChecksummedCode(CompileResultCacheImpl):
    """A kernel's machine code with a checksum: damaged code would load, and then crash the process."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = dumps(super().reduce(result))
        return crc32(data), data

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, data = stored
        if crc32(data) != checksum:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(data))


class _ForgivingCache(FunctionCache):
    """Numba's cache on disk, except that a file which cannot be read or written only costs a compilation."""

    _impl_class = _ChecksummedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the new code can be stored
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, result)


def _fingerprint(function: Callable[..., Any]) -> int:
    """Of the function's file, and through their names of the kernels that the file imports.

    Numba names its cache files after the function and watches only the function's own file. Without
    this, a caller would go on using the old code of a kernel that has changed.
    """
    kernels = [x.py_func for x in function.__globals__.values() if is_jitted(x)]
    imported = sorted(x.__qualname__ for x in kernels if x.__module__ != function.__module__)
    return crc32("".join([*linecache.getlines(function.__code__.co_filename), *imported]).encode())
