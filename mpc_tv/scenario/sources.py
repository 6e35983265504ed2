"""Finds a scenario's files, by path or by bundled name, and merges them along `extends`."""

import logging
import os
import re
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any, Literal

from mpc_tv.errors import ArgumentError, Error, ScenarioError
from mpc_tv.scenario.connection import connection_kinds
from mpc_tv.scenario.document import ANY, Keys, Node, Origin, merge
from mpc_tv.scenario.limits import FORMAT, MAX_FILE_BYTES, MAX_FILES
from mpc_tv.scenario.mistakes import Mistakes, shorten
from mpc_tv.scenario.python_values import from_python
from mpc_tv.scenario.text import decode
from mpc_tv.scenario.yaml_text import read_yaml
from mpc_tv.spelling import closest

__all__ = ["DATA_FILES", "Sources", "anchor_paths", "bundled", "descriptions", "locate", "read_bytes"]

log = logging.getLogger(__name__)

Kind = Literal["scenarios", "configs"]

DATA_FILES: Keys = (ANY, "signals", ANY, "file")
_PATHS = (
    DATA_FILES,
    *((key, *keys) for key, kind in connection_kinds().items() for keys in kind.files),
)


def bundled(kind: Kind) -> dict[str, Path]:
    """By name. A wheel carries them inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent
    return dict(sorted((path.stem, path) for path in (root / kind).glob("*.yaml")))


def descriptions(kind: Kind) -> dict[str, str]:
    documents = {name: Sources(Mistakes()).read(path, kind) for name, path in bundled(kind).items()}
    return {name: document.plain().get("description", "") for name, document in documents.items()}


def locate(name: str | os.PathLike[str], kind: Kind, folder: Path = Path()) -> Path:
    """A file; else a bundled name; else a file without its ending, or the folder of a saved run."""
    text, known = os.fspath(name), bundled(kind)
    path = _join(folder, text)
    for candidate in (path, known.get(text), f"{path}.yaml", f"{path}.yml", path / "scenario.yaml"):
        if candidate and os.path.exists(candidate) and not os.path.isdir(candidate):  # noqa: PTH110, PTH112
            return Path(candidate)  # unlike Path's methods, those of os.path never raise
    what = "scenario" if kind == "scenarios" else "preset"
    close = closest(path.name, [*known, *_neighbours(path)])
    if close is not None and close not in known:
        close = str(Path(text).with_name(close))
    advice = f"did you mean {close!r}?" if close else f"the bundled ones are {', '.join(known)}"
    raise ArgumentError(f"there is no file and no bundled {what} {shorten(text, 200)!r}; {advice}")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if (large := os.fstat(file.fileno()).st_size > limit) else file.read(limit + 1)
    except FileNotFoundError:
        close = closest(path.name, _neighbours(path))
        raise ArgumentError(f"there is no file {path}" + f"; did you mean {close!r}?" * bool(close)) from None
    except (OSError, ValueError) as error:
        raise ArgumentError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if large or len(data) > limit:
        raise ArgumentError(f"{path} is larger than {limit // 1_000_000} MB, the limit")
    return data


def anchor_paths(document: Node) -> None:
    """Makes every path absolute, from the folder of the file that names it."""
    for pattern in _PATHS:
        for keys, node in list(document.find(pattern)):
            if isinstance(node.value, str) and node.value:
                path = _join(node.origin.folder, node.value).absolute()
                document.nearest(keys[:-1]).value[keys[-1]] = Node(str(path), node.origin)


class Sources:
    """Reads the files of one scenario. A mistake that leaves nothing to check is raised at once."""

    def __init__(self, mistakes: Mistakes) -> None:
        self._mistakes = mistakes
        self._open: dict[str, str] = {}  # the chain of files being read: real path -> name
        self.files: list[str] = []  # the real paths of all that were read

    def read(self, source: Any, kind: Kind) -> Node:
        """A mapping or a file, laid over what it extends."""
        if isinstance(source, Mapping):
            return self._extend(from_python(source, Origin("the mapping"), self._mistakes), kind)
        if not isinstance(source, str | os.PathLike):
            raise ArgumentError(f"expected a name, a path or a dict, not {type(source).__name__}")
        try:
            return self._file(locate(source, kind), kind)
        except Error as error:
            raise ScenarioError(str(error)) from None

    def _file(self, path: Path, kind: Kind) -> Node:
        real = os.path.realpath(path)
        if real in self._open:
            raise ArgumentError(
                f"the files extend each other: {' -> '.join([*self._open.values(), str(path)])}"
            )
        self.files.append(real)
        if len(self.files) > MAX_FILES:
            raise ArgumentError(f"more than {MAX_FILES} files are read through extends, the limit")
        data = read_bytes(path, MAX_FILE_BYTES)
        text = decode(data, path)
        _warn_of_code_page(data, text, path)
        self._open[real] = str(path)
        document = self._extend(read_yaml(text, Origin(str(path), 1, path.parent), self._mistakes), kind)
        del self._open[real]
        if kind == "scenarios" and not self._open and "name" not in document.value:
            document.value["name"] = Node(path.stem, document.origin)
        return document

    def _extend(self, document: Node, kind: Kind) -> Node:
        self._check_format(document)
        extends = document.value.pop("extends", None)
        if extends is None or extends.value is None:
            return document
        layers = []
        for base in extends.value if isinstance(extends.value, list) else [extends]:
            try:
                if not isinstance(base.value, str):
                    raise ArgumentError("write a file or a bundled name, or a list of them")
                layers.append(self._file(_locate_base(base, kind), kind))
            except ScenarioError:
                raise
            except Error as error:
                self._mistakes.add_at(base.origin, str(error), ("extends",))
                raise self._mistakes.error() from None
        return reduce(merge, [*layers, document])

    def _check_format(self, document: Node) -> None:
        """First of all, since a newer file may be full of keys that are unknown here."""
        if not isinstance(document.value, dict):
            cause = "is empty" if document.value is None else "is not a mapping of keys to values"
            raise ScenarioError(
                f"{document.origin}: {cause}; `mpc-tv new NAME` writes a scenario to start from"
            )
        version = document.child("format")
        if (
            version is not None
            and re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", str(version.value))
            and float(version.value) > FORMAT
        ):
            raise ScenarioError(
                f"{version.origin}: format {version.value} is newer than this mpc-tv, which reads "
                f"format {FORMAT}; upgrade mpc-tv"
            )


def _warn_of_code_page(data: bytes, text: str, path: Path) -> None:
    """The code page is a guess, which matters where a name or a path has more than ASCII."""
    if b"\0" in data or data.decode(errors="replace").encode() == data:
        return
    for number, line in enumerate(text.split("\n"), 1):
        if not line.partition("#")[0].isascii():
            log.warning(
                "%s, line %d: is not UTF-8, so it is read as Windows-1252; save it as UTF-8", path, number
            )
            return


def _locate_base(base: Node, kind: Kind) -> Path:
    preset = base.value in bundled("configs")
    return locate(base.value, "configs" if preset else kind, base.origin.folder)


def _join(folder: Path, text: str) -> Path:
    """A path written on Windows works elsewhere too."""
    path = folder / (os.path.expanduser(text) if text.startswith(("~/", "~\\")) else text)  # noqa: PTH111
    if "\\" in text and not os.path.exists(path):  # noqa: PTH110
        return folder / text.replace("\\", "/")
    return path


def _neighbours(path: Path) -> list[str]:
    try:
        return [other.name for other in path.parent.iterdir() if other.is_file()]
    except (OSError, ValueError):
        return []
