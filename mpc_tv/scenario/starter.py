"""A new scenario file to work on: a copy of the starter or of another scenario, with its data."""

import itertools
import json
import re
from pathlib import Path
from typing import Any

from mpc_tv.errors import ArgumentError, Error
from mpc_tv.scenario.document import Node, Origin
from mpc_tv.scenario.limits import FORMAT, MAX_FILE_BYTES
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.saving import MARK, gather_data
from mpc_tv.scenario.scenario import load
from mpc_tv.scenario.schema import json_schema
from mpc_tv.scenario.sources import DATA_FILES, locate, read_bytes
from mpc_tv.scenario.text import decode
from mpc_tv.scenario.yaml_text import read_yaml, write_yaml

__all__ = ["start_scenario"]

STARTER = Path(__file__).with_name("templates") / "starter.yaml"
SCHEMA_FILE = "mpc-tv.schema.json"

_EDITOR_LINE = "# yaml-language-server: $schema="


def start_scenario(name: str, source: str | None = None) -> list[Path]:
    """Writes NAME.yaml and what it needs beside it, and replaces nothing. Returns the new files."""
    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")
    if not Path(name).name.strip(". ") or name.endswith(("/", "\\")) or not name.isprintable():
        raise ArgumentError(f"{name!r} cannot name a file; try `mpc-tv new my-plant`")
    if path.exists() or path.is_symlink():
        raise ArgumentError(f"{path} exists already; choose another name")
    original = STARTER if source is None else locate(source, "scenarios")
    scenario = load(original)
    mapping = scenario.to_dict() | {"name": path.stem}
    files = gather_data(mapping, scenario._files, path.parent)
    if not path.with_name(SCHEMA_FILE).exists():
        files[SCHEMA_FILE] = f"{json.dumps(json_schema(), indent=2)}\n".encode()
    text = _rewrite(decode(read_bytes(original, MAX_FILE_BYTES), original), mapping)
    files[path.name] = f"{_EDITOR_LINE}{SCHEMA_FILE}\n{text}".encode()
    for relative, content in files.items():
        (path.parent / relative).parent.mkdir(parents=True, exist_ok=True)
        with (path.parent / relative).open("xb") as file:
            file.write(content)
    return [path.parent / relative for relative in reversed(files)]


def _rewrite(text: str, mapping: dict[str, Any]) -> str:
    """The text with its comments, where editing it gives this mapping; else the mapping written out."""
    lines = [line for line in text.splitlines(keepends=True) if not line.startswith((_EDITOR_LINE, MARK))]
    try:
        edited = _edit(lines.copy(), mapping)
        if {"format": FORMAT, **_read(edited).plain()} == mapping:
            return edited
    except (Error, KeyError):
        pass
    heading = itertools.takewhile(lambda line: line.startswith("#"), lines)
    return "".join(heading) + write_yaml(mapping)


def _edit(lines: list[str], mapping: dict[str, Any]) -> str:
    for (section, _, signal, _), node in _read("".join(lines)).find(DATA_FILES):
        row, new = (node.origin.line or 1) - 1, mapping[str(section)]["signals"][signal]["file"]
        lines[row] = lines[row].replace(str(node.value), new)
    name = write_yaml({"name": mapping["name"]})
    text, found = re.subn(r"(?m)^name:.*\n?", lambda _: name, "".join(lines))
    return text if found else f"{text.rstrip()}\n{name}"


def _read(text: str) -> Node:
    return read_yaml(text, Origin("scenario", 1), Mistakes())
