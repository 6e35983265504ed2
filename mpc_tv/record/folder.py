"""A folder for results, in which only earlier results are ever replaced."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from mpc_tv.errors import ArgumentError
from mpc_tv.files import write_atomically
from mpc_tv.formats import to_json

MANIFEST = ".mpc-tv.json"
FORMAT = 1


class ResultFolder:
    """Keeps a list of the files that it wrote. Any other file there is someone's own."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def claim(self, names: Iterable[str] = (), editable: Mapping[str, bytes] | None = None) -> None:
        """Creates the folder, and raises now if these files could not be written later.

        `editable` has the content of files that a user may change by hand, which makes them the user's.
        """
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
            written = self._written()
            taken = [name for name in names if not self._is_free(name, written)]
            taken += [name for name, new in (editable or {}).items() if not self._is_free(name, written, new)]
        except FileExistsError:
            raise ArgumentError(f"{self.path} is a file; results need a folder") from None
        except OSError as error:
            raise ArgumentError(f"cannot write results to {self.path}: {error.strerror}") from None
        if taken:
            raise ArgumentError(
                f"{self.path} already holds {', '.join(taken)}, which mpc-tv did not write or which changed "
                "since. Choose another folder, or move what is in the way."
            )

    def write(self, files: Mapping[str, bytes], *, editable: bool = False) -> None:
        if editable:
            self.claim(editable=files)
            held = {name: (self.path / name).read_bytes() for name in files if (self.path / name).exists()}
            # A user's file that happens to hold the same bytes is left alone, and so stays the user's.
            files = {name: content for name, content in files.items() if held.get(name) != content}
            # The old digest stays valid, in case the new file never arrives.
            digests = {name: [_digest(new), _digest(held.get(name, new))] for name, new in files.items()}
        else:
            self.claim(files)
            digests = {name: [] for name in files}
        written = self._written() | digests
        write_atomically(self.path / MANIFEST, to_json({"format": FORMAT, "files": written}).encode())
        for name, content in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.path / name, content)

    def _is_free(self, name: str, written: dict[str, list[str]], new: bytes | None = None) -> bool:
        path = self.path / name
        if path.is_symlink() or any(part.is_file() for part in path.parents):
            return False
        if not path.is_file():
            return not path.exists()
        if new is None:
            return name in written
        return _digest(path.read_bytes()) in [_digest(new), *written.get(name, [])]

    def _written(self) -> dict[str, list[str]]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            return {name: list(digests) for name, digests in manifest["files"].items()}
        except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
            return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
