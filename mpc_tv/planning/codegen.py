"""CasADi functions compiled to C, cached on disk by their content."""

import ctypes
import hashlib
import logging
import os
import platform
import shlex
import shutil
import stat
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path

import casadi as ca
from llvmlite.binding import get_host_cpu_features

from mpc_tv.files import write_atomically
from mpc_tv.rules.pipeline import notices

log = logging.getLogger(__name__)

# Without fused multiply-adds the results equal the interpreter's. -O2 takes far longer for little gain.
FLAGS = (
    *("-O1", "-ftree-vectorize", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"),
    *("-fPIC", "-shared", "-fvisibility=hidden", "-DGCC_HASCLASSVISIBILITY"),
)
QUIET_SECONDS = 2.0  # a build that is done by then needs no excuse


def source_of(functions: Sequence[ca.Function]) -> str:
    """C source that exports the functions by name."""
    generator = ca.CodeGenerator("plant")
    for function in functions:
        generator.add(function)
    return generator.dump()


def compile_sources(sources: Sequence[str]) -> list[Path] | None:
    """A shared library for each, built side by side; or None where that cannot be done."""
    cache = _trusted_cache()
    names = [_library_name(source) for source in sources]
    found = {name: cache / name for name in names if cache is not None and _loads(cache / name)}
    missing = {name: source for name, source in zip(names, sources, strict=True) if name not in found}
    if missing:
        folder = cache if cache is not None and os.access(cache, os.W_OK) else Path(_private_folder().name)
        if not _build_all({folder / name: source for name, source in missing.items()}):
            return None
        found |= {name: folder / name for name in missing}
    return [found[name] for name in names]


def _library_name(source: str) -> str:
    key = hashlib.sha256("\n".join([source, *_flags(), platform.system(), platform.machine()]).encode())
    return f"{key.hexdigest()[:32]}{'.dll' if os.name == 'nt' else '.so'}"


@cache
def _flags() -> tuple[str, ...]:
    """With this processor's widest vectors. A library's name depends on them, so a cache can be shared."""
    try:
        features = get_host_cpu_features()
    except RuntimeError:
        return FLAGS
    return (*FLAGS, *[f"-m{name}" for name in ("avx512f", "avx2") if features.get(name)][:1])


def _build_all(sources: dict[Path, str]) -> bool:
    sources = {library: source for library, source in sources.items() if not _loads(library)}
    compiler = _find_compiler()
    if compiler is None:
        _warn_once("no C compiler was found")
        return False
    try:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            builds = [pool.submit(_build, compiler, source, library) for library, source in sources.items()]
            if wait(builds, QUIET_SECONDS).not_done:
                notices.info("Compiling the plant. Later runs reuse it.")
            for build in builds:
                build.result()
    except subprocess.CalledProcessError as error:
        log.debug("%s", error.stderr)
        _warn_once(f"the C compiler ({compiler[0]}) failed")
        return False
    except OSError as error:
        _warn_once(f"the compiled plant cannot be built or loaded ({error})")
        return False
    return True


def _build(compiler: list[str], source: str, library: Path) -> None:
    """Two processes may build at once: each in its own folder, and the last rename wins."""
    with tempfile.TemporaryDirectory(prefix="mpc_tv-") as name:
        code, product = Path(name, "plant.c"), Path(name, library.name)
        code.write_text(source, encoding="utf-8")
        command = [*compiler, *_flags(), str(code), "-o", str(product), "-lm"]
        subprocess.run(command, check=True, capture_output=True, text=True, errors="replace")
        content = product.read_bytes()
    write_atomically(library, content + hashlib.sha256(content).digest())
    library.chmod(0o644)
    ctypes.CDLL(str(library))


def _loads(library: Path) -> bool:
    try:
        if _open_to_others(library):
            return False
        # Loading a truncated library kills the process, so each one ends with its own checksum.
        content = library.read_bytes()
        return hashlib.sha256(content[:-32]).digest() == content[-32:] and bool(ctypes.CDLL(str(library)))
    except OSError:
        return False


def _find_compiler() -> list[str] | None:
    chosen = shlex.split(os.environ.get("CC", ""))
    commands = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if shutil.which(command[0])), None)


def _trusted_cache() -> Path | None:
    """The cache's folder, unless there can be none, or another user could put code into it."""
    try:
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("MPC_TV_CACHE") or Path(base, "mpc_tv")).resolve()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _open_to_others(folder):
            return folder
    except (OSError, RuntimeError):
        return None
    _warn_of_open_cache(folder)
    return None


def _open_to_others(path: Path) -> bool:
    if os.name != "posix":
        return False
    status = path.stat()
    return status.st_uid not in (0, os.geteuid()) or bool(status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


@cache
def _warn_of_open_cache(folder: Path) -> None:
    log.warning(
        "Not using the cache %s, since another user can write to it, and its code would be run. "
        "Make it yours alone (chmod 700), or set MPC_TV_CACHE to another folder.",
        folder,
    )


@cache
def _private_folder() -> tempfile.TemporaryDirectory[str]:
    """For a service without a writable home; it lasts as long as the process."""
    return tempfile.TemporaryDirectory(prefix="mpc_tv-", ignore_cleanup_errors=True)


@cache
def _warn_once(cause: str) -> None:
    log.warning("The plant is not compiled to C, since %s: the same results, but slower.", cause)
