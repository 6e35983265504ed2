"""CasADi functions compiled to C, cached on disk by their content."""

import ctypes
import hashlib
import logging
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import casadi as ca

from mpc_tv.files import write_atomically

log = logging.getLogger(__name__)

# Without fused multiply-adds the results equal the interpreter's. -O2 takes far longer for little gain.
FLAGS = ("-O1", "-ffp-contract=off", "-fno-math-errno", "-fPIC", "-shared")


def compile_functions(functions: Sequence[ca.Function]) -> Path | None:
    """A shared library that exports them by name, or None where they must be interpreted."""
    generator = ca.CodeGenerator("plant")
    for function in functions:
        generator.add(function)
    source = generator.dump()
    key = hashlib.sha256("\n".join([source, *FLAGS, platform.system(), platform.machine()]).encode())
    library = _cache_folder() / f"{key.hexdigest()[:32]}{'.dll' if os.name == 'nt' else '.so'}"
    if _loads(library):
        return library
    compiler = _find_compiler()
    if compiler is None:
        _warn_once("no C compiler was found")
        return None
    try:
        _build(compiler, source, library)
        ctypes.CDLL(str(library))
    except subprocess.CalledProcessError as error:
        log.debug("%s", error.stderr)
        _warn_once(f"the C compiler ({compiler[0]}) failed")
        return None
    except OSError as error:
        _warn_once(f"the compiled plant cannot be built or loaded ({error})")
        return None
    return library


def _build(compiler: list[str], source: str, library: Path) -> None:
    """Two processes may build at once: each in its own folder, and the last rename wins."""
    log.info("Compiling the plant; later runs reuse the result.")
    with tempfile.TemporaryDirectory(prefix="mpc_tv-") as name:
        code, product = Path(name, "plant.c"), Path(name, library.name)
        code.write_text(source, encoding="utf-8")
        command = [*compiler, *FLAGS, str(code), "-o", str(product), "-lm"]
        subprocess.run(command, check=True, capture_output=True, text=True, errors="replace")
        content = product.read_bytes()
    write_atomically(library, content + hashlib.sha256(content).digest())


def _loads(library: Path) -> bool:
    try:
        # Loading a truncated library kills the process, so each one ends with its own checksum.
        content = library.read_bytes()
        return hashlib.sha256(content[:-32]).digest() == content[-32:] and bool(ctypes.CDLL(str(library)))
    except OSError:
        return False


def _find_compiler() -> list[str] | None:
    chosen = shlex.split(os.environ.get("CC", ""))
    commands = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if shutil.which(command[0])), None)


def _cache_folder() -> Path:
    try:
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("MPC_TV_CACHE") or Path(base, "mpc_tv")).absolute()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return Path(_private_folder().name)
    return folder if os.access(folder, os.W_OK) else Path(_private_folder().name)


@cache
def _private_folder() -> tempfile.TemporaryDirectory[str]:
    """For a service without a writable home; it lasts as long as the process."""
    return tempfile.TemporaryDirectory(prefix="mpc_tv-", ignore_cleanup_errors=True)


@cache
def _warn_once(cause: str) -> None:
    log.warning("Running on CasADi's interpreter, since %s: the same results, but slower.", cause)
