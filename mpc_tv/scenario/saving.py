"""Writes a scenario with its data files, so that it loads anywhere."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpc_tv.errors import ArgumentError
from mpc_tv.files import write_atomically
from mpc_tv.scenario.yaml_text import write_yaml

__all__ = ["MARK", "gather_data", "save"]

MARK = "# Saved by mpc-tv, with extends, --config and --set resolved. Saving here again replaces this file.\n"


def save(mapping: dict[str, Any], files: Mapping[str, bytes], folder: Path) -> Path:
    path = folder / "scenario.yaml"
    if path.exists() and not path.read_bytes().startswith(MARK.encode()):
        raise ArgumentError(f"{path} was not saved by mpc-tv, so it is not replaced; choose another folder")
    data = gather_data(mapping, files, folder)
    for name, content in {**data, path.name: (MARK + write_yaml(mapping)).encode()}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / name, content)
    return path


def gather_data(mapping: dict[str, Any], files: Mapping[str, bytes], folder: Path) -> dict[str, bytes]:
    """Points the mapping at copies of its data files under `folder`, and returns those still to write.

    A name that another content has taken is never reused.
    """
    copies: dict[str, bytes] = {}
    for section in ("plant", "simulation"):
        for signal in mapping.get(section, {}).get("signals", {}).values():
            if isinstance(signal, dict) and "file" in signal:
                original, content = Path(signal["file"]), files[signal["file"]]
                name = f"data/{original.name}"
                if _content(folder, name, copies) not in (None, content):
                    name = f"data/{original.stem}-{hashlib.sha256(content).hexdigest()[:12]}{original.suffix}"
                if _content(folder, name, copies) is None:
                    copies[name] = content
                signal["file"] = name
    return copies


def _content(folder: Path, name: str, copies: Mapping[str, bytes]) -> bytes | None:
    # Windows and macOS do not tell names apart by case.
    planned = next((content for other, content in copies.items() if other.lower() == name.lower()), None)
    return (folder / name).read_bytes() if planned is None and (folder / name).exists() else planned
