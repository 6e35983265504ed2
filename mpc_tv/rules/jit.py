"""How the kernels are compiled and cached.

Kernels get their work space from the caller. That lets Numba leave out reference counting, which
would otherwise take most of both the compile time and the run time.
"""

import linecache
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar
from zlib import crc32

import numpy as np
from numba import float64, int64, njit, types
from numba.core import cgutils, sigutils
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from numba.extending import intrinsic, is_jitted

from mpc_tv.rules import pipeline, references
from mpc_tv.rules.pipeline import PartCompiler, WholeCompiler

F = TypeVar("F", bound=Callable[..., Any])

# A literal 0 passed to a kernel would get a compiled version of its own.
ZERO: Any = np.int64(0)


def kernel(function: F) -> F:
    """Callable from Python and from other kernels; cannot allocate."""
    return _compile(function, _nrt=False)


def threaded_kernel(function: F) -> F:
    """A kernel that runs long enough to let other threads go on meanwhile."""
    return _compile(function, _nrt=False, nogil=True)


def allocating_kernel(function: F) -> F:
    return _compile(function, _nrt=True)


def inner(function: F) -> F:
    """Callable from kernels only. It is compiled and cached as a part of its callers."""
    return _dispatcher(function, PartCompiler, _nrt=False, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """An inner kernel so small that a call would cost more than its work."""
    return _dispatcher(function, PartCompiler, _nrt=False, no_cpython_wrapper=True, forceinline=True)


class Detached:
    """An inner kernel that returns a float, and that other kernels reach as `call(address, arguments)`.

    An inner kernel is compiled anew as a part of each whole kernel that uses it. Code that is large and that
    few plants need would so slow everyone's first start. This is compiled once, when `address` is read.
    """

    def __init__(self, function: Callable[..., float], arguments: tuple[Any, ...]) -> None:
        self._kernel: Any = _compile(function, _nrt=False, no_cpython_wrapper=True)
        self._signature = float64(*arguments)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention = context.call_conv
            pointer = builder.inttoptr(
                values[0], convention.get_function_type(float64, arguments).as_pointer()
            )
            given = cgutils.unpack_tuple(builder, values[1])
            return convention.call_function(builder, pointer, float64, arguments, given)[1]

        @intrinsic
        def call(typing: Any, address: Any, given: Any) -> Any:
            return float64(int64, types.Tuple(arguments)), generate

        self.call = call

    @classmethod
    def taking(cls, *arguments: Any) -> Callable[[Callable[..., float]], "Detached"]:
        """As a decorator, with the Numba types of the arguments."""
        return lambda function: cls(function, arguments)

    @cached_property
    def address(self) -> int:
        self._kernel.compile(self._signature)
        compiled = self._kernel.overloads[self._signature.args]
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def awaits_cache(function: Any) -> bool:
    """Whether the kernel is yet to be compiled, and another process could hand it over in the cache."""
    return (
        not function.overloads and isinstance(function._cache, _ForgivingCache) and function._cache.is_empty()
    )


def _compile(function: F, **options: bool) -> F:
    compiled: Any = _dispatcher(function, WholeCompiler, **options)
    with suppress(RuntimeError, OSError):  # no writable cache folder, as in a locked-down service
        compiled._cache = _ForgivingCache(function)  # where cache=True puts Numba's own
    return compiled


def _dispatcher(function: F, compiler: type[WholeCompiler], **options: bool) -> F:
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    options = {"no_cfunc_wrapper": True, "no_rewrites": True, **options}
    return njit(error_model="numpy", pipeline_class=compiler, **options)(function)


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

    def is_empty(self) -> bool:
        try:
            return not self._cache_file._load_index()
        except Exception:  # as below
            return True

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            result = super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the new code can be stored
            return None
        # Two processes that store different signatures at once can pick the same file for them.
        return (
            result if result and result.signature.args == sigutils.normalize_signature(signature)[0] else None
        )

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, result)


def _fingerprint(function: Callable[..., Any]) -> int:
    """Of the function's file, and through their names of the kernels that the file imports.

    Numba names its cache files after the function and watches only the function's own file. Without
    this, a caller would go on using the old code of a kernel that has changed. The files that say how
    kernels are compiled count too: code from two different set-ups can crash when it is loaded together.
    """
    kernels = [x.py_func for x in function.__globals__.values() if is_jitted(x)]
    imported = sorted(x.__qualname__ for x in kernels if x.__module__ != function.__module__)
    files = (function.__code__.co_filename, __file__, pipeline.__file__, references.__file__)
    return crc32(
        "".join([*(line for file in files for line in linecache.getlines(file)), *imported]).encode()
    )
