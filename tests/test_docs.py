"""The examples in the README and the docs run as written.

Each page runs from top to bottom in a folder of its own. A block that begins `# file: NAME` is written to
NAME, `python` blocks share one interpreter, and `sh` blocks run in a shell. Other blocks are only shown.
"""

import json
import os
import re
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FILE_LINE = re.compile(r"# file: (\S+)\n")
LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]*))?\)")

# Padding each block to its line makes a traceback point into the page.
INTERPRETER = """
import json, pathlib, subprocess, sys
page, blocks = json.load(sys.stdin)
sys.path.insert(0, "")
namespace = {"__name__": "__main__"}
for line, language, name, text in blocks:
    print(f"--- {page}:{line}", file=sys.stderr, flush=True)
    if name:
        pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
        pathlib.Path(name).write_text(text, encoding="utf-8")
    elif language == "sh":
        subprocess.run(["bash", "-euo", "pipefail", "-c", text], check=True)
    else:
        exec(compile("\\n" * line + text, page, "exec"), namespace)
"""


class Block(NamedTuple):
    line: int
    language: str
    name: str | None
    text: str


def examples(markdown):
    for match in FENCE.finditer(markdown):
        text = textwrap.dedent(match[3])
        named = FILE_LINE.match(text)
        if named or match[2] in ("python", "sh"):
            line = markdown.count("\n", 0, match.start()) + 1
            yield Block(line, match[2], named and named[1], text[named.end() :] if named else text)


def run_page(page, folder):
    path = os.pathsep.join(
        [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), os.environ["PATH"]]
    )
    return subprocess.run(
        [sys.executable, "-c", INTERPRETER],
        input=json.dumps([str(page), list(examples(page.read_text(encoding="utf-8")))]),
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=600,
    )


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(examples(p.read_text(encoding="utf-8")))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path):
    result = run_page(page, tmp_path)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-4000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in LINK.findall(FENCE.sub("", page.read_text(encoding="utf-8"))):
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to {path}"
        assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"


@pytest.mark.parametrize(
    ("last", "passes"),
    [("python\nassert x == '7'", True), ("python\nassert x == '8'", False), ("sh\nfalse\ntrue", False)],
)
def test_the_runner_shares_state_and_notices_a_failure(tmp_path, last, passes):
    blocks = [
        "csv\n# file: a.csv\n7",
        "console\nfalse",
        "sh\ncp a.csv b",
        "python\nx = open('b').read().strip()",
        last,
    ]
    page = tmp_path / "page.md"
    page.write_text("".join(f"```{block}\n```\n" for block in blocks))
    assert (run_page(page, tmp_path).returncode == 0) is passes
