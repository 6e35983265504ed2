"""The examples in the README and the docs run as written.

Each page runs from top to bottom in a folder of its own. A block that begins `# file: NAME` is written to
NAME, `python` blocks share one interpreter, and `sh` blocks run in a shell. Other blocks are only shown.

Starting a process takes longer than most examples. So only the README gets new ones throughout; the other
pages run in this process, and so do their plain calls of mpc-tv.
"""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
import textwrap
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import pytest

from mpc_tv.cli import main

ROOT = Path(__file__).parents[1]
README, MANUAL = ROOT / "README.md", sorted((ROOT / "docs").rglob("*.md"))
PAGES = [README, *MANUAL]

FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FILE_LINE = re.compile(r"# file: (\S+)\n")
LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]*))?\)")

# A call of mpc-tv in which a shell would do nothing but split the words and drop the quotes and the comment.
PLAIN_COMMAND = re.compile(r"""mpc-tv(?: +(?:[\w=,./:-]|"[^"$`\\]*")+)*(?: +#.*)?""")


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


def run_page(page, *, shell_only=False):
    """In the current folder. Raises at the first block that fails."""
    namespace = {"__name__": "__main__"}
    for line, language, name, text in examples(page.read_text(encoding="utf-8")):
        print(f"--- {page}:{line}", file=sys.stderr, flush=True)
        commands = text.splitlines()
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile("\n" * line + text, page, "exec"), namespace)  # padded, for a traceback's lines
        elif shell_only or not all(map(PLAIN_COMMAND.fullmatch, commands)):
            subprocess.run(["bash", "-euo", "pipefail", "-c", text], check=True)
        else:
            for command in commands:
                assert main(shlex.split(command, comments=True)[1:]) == 0, command


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """To work in, with `mpc-tv` on the path. Modules that a page writes there are forgotten afterwards."""
    scripts = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), os.environ["PATH"]]
    monkeypatch.setenv("PATH", os.pathsep.join(scripts))
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_runs_in_processes_of_its_own(empty_folder):
    result = subprocess.run([sys.executable, __file__, README], capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-4000:]
    assert (empty_folder / "checkpoint.json").exists() and (empty_folder / "results/report.html").exists()


@pytest.mark.filterwarnings("ignore")  # a reader's interpreter goes on after a warning too
@pytest.mark.parametrize(
    "page", [p for p in MANUAL if any(examples(p.read_text(encoding="utf-8")))], ids=lambda page: page.name
)
def test_examples_run(page, empty_folder):
    run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in LINK.findall(FENCE.sub("", page.read_text(encoding="utf-8"))):
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to {path}"
        assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"


@pytest.mark.parametrize(
    ("last", "passes"),
    [
        ("python\nassert x == '7'", True),
        ("python\nassert x == '8'", False),
        ("sh\nfalse\ntrue", False),
        ('sh\nmpc-tv check "room-heating"  # a comment', True),
        ("sh\nmpc-tv check no-such-plant\nmpc-tv list", False),
    ],
)
def test_the_runner_shares_state_and_notices_a_failure(empty_folder, last, passes):
    blocks = [
        "csv\n# file: a.csv\n7",
        "console\nfalse",
        "sh\ncp a.csv b",
        "python\nimport pathlib\nx = pathlib.Path('b').read_text().strip()",
        last,
    ]
    page = empty_folder / "page.md"
    page.write_text("".join(f"```{block}\n```\n" for block in blocks))
    with nullcontext() if passes else pytest.raises((AssertionError, subprocess.CalledProcessError)):
        run_page(page)


@pytest.mark.parametrize(
    "rest", ["> a", "| head", "&", "$HOME", '"$HOME"', "*.yaml", "{a,b}", "; false", "\\"]
)
def test_what_a_shell_would_act_on_is_left_to_a_shell(rest):
    assert PLAIN_COMMAND.fullmatch('mpc-tv run a.yaml --set "b={c: 1 h}"')
    assert not PLAIN_COMMAND.fullmatch(f"mpc-tv run {rest}")


if __name__ == "__main__":
    sys.path[0] = ""
    run_page(Path(sys.argv[1]), shell_only=True)
