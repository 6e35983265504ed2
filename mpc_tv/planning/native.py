"""CasADi functions called from Numba by address: compiled to C, translated, or else interpreted."""

import ctypes
import hashlib
import sys
import tempfile
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpc_tv.planning.translation import translate

# How to call one function; see `entry_point`.
ENTRY = np.dtype([("address", "i8"), ("number", "i8")])

_CLOCK = ctypes.CFUNCTYPE(ctypes.c_double)(time.monotonic)
_registered: dict[str, tuple[int, int]] = {}
_registering = threading.Lock()


def entry_point(function: ca.Function, library: Path | None, suffix: str = "_batch") -> tuple[int, int]:
    """The address to call, and the number for `call_by_number`: -1 for code that was compiled to C."""
    if library is not None:
        return address_of(getattr(ctypes.CDLL(str(library)), function.name() + suffix)), -1
    key = hashlib.sha256(function.serialize().encode()).hexdigest()
    with _registering:  # what is registered stays until the process ends, so that is done only once
        if key not in _registered:
            _registered[key] = _register(function)
        return _registered[key]


@cache
def deadline_clock() -> int:
    """The address of time.monotonic, for `read_clock`."""
    return address_of(_CLOCK)


def address_of(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _register(function: ca.Function) -> tuple[int, int]:
    ending = {"win32": "dll", "darwin": "dylib"}.get(sys.platform, "so")
    casadi = ctypes.CDLL(str(Path(ca.__file__).with_name(f"libcasadi.{ending}")))
    # Except on Windows, a library also gives the functions of those that it uses.
    if address := translate(function, ctypes.CDLL("ucrtbase") if sys.platform == "win32" else casadi):
        return address, 0
    with tempfile.TemporaryDirectory(prefix="mpc_tv-") as folder:
        path = str(Path(folder, "function.casadi"))
        function.save(path)
        if casadi.casadi_c_push_file(path.encode()):
            raise OSError(f"CasADi could not read {path} back")
    return address_of(casadi.casadi_c_eval_id), casadi.casadi_c_n_loaded() - 1


def _call(builder: Any, address: Any, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, signature.as_pointer()), arguments)


def _pointers(builder: Any, addresses: Any) -> list[Any]:
    return [builder.inttoptr(address, ir.IntType(8).as_pointer()) for address in addresses]


@intrinsic
def call_batch(
    typing: Any, address: Any, count: Any, rows: Any, u: Any, data: Any, p: Any, out: Any, iw: Any, w: Any
) -> Any:
    """Calls a function of `batch.py`; all after the count are addresses."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, count, *arrays = values
        _call(builder, address, ir.VoidType(), [count, *_pointers(builder, arrays)])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 9), generate


@intrinsic
def call_compiled(typing: Any, address: Any, arg: Any, res: Any, iw: Any, w: Any) -> Any:
    """Calls a function as CasADi generated it, with the addresses of its four work arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, *arrays = values
        c_int = ir.IntType(32)
        _call(builder, address, c_int, [*_pointers(builder, arrays), c_int(0)])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 5), generate


@intrinsic
def call_by_number(typing: Any, address: Any, number: Any, arg: Any, res: Any, iw: Any, w: Any) -> Any:
    """Calls the interpreter, casadi_c_eval_id, or translated code; otherwise like `call_compiled`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, number, *arrays = values
        c_int = ir.IntType(32)
        _call(builder, address, c_int, [builder.trunc(number, c_int), *_pointers(builder, arrays), c_int(0)])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 6), generate


@intrinsic
def read_clock(typing: Any, address: Any) -> Any:
    """Calls a C function that takes nothing and returns a double."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, values[0], ir.DoubleType(), [])

    return types.float64(types.int64), generate
