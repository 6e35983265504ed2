"""Imports point one way, as docs/structure.md says, and importing is quiet and light."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mpc_tv

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "mpc_tv"
LAYERS = (
    *("rules", "rounding", "model", "scenario", "planning"),
    *("control", "simulation", "bridges", "report", "cli"),
)


def eager_imports(node, package):
    """The full names of what is imported outside functions."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (f"{module}.{alias.name}" for alias in node.names)
    elif not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from eager_imports(child, package)


def rank(name):
    """A dotted name's place among the layers; what lies outside them comes first."""
    top, part, *_ = *name.split("."), ""
    layer = mpc_tv._HOMES.get(part, part)
    return LAYERS.index(layer) if top == "mpc_tv" and layer in LAYERS else -1


def downward_imports(source, package):
    return [name for name in eager_imports(ast.parse(source), package) if rank(name) > rank(package)]


def test_every_package_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_imports_point_up_the_list():
    paths = set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}
    wrong = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in sorted(paths)
        for name in downward_imports(path.read_bytes(), ".".join(path.parent.relative_to(ROOT).parts))
    ]
    assert wrong == []


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("import mpc_tv.cli.run", False),
        ("from mpc_tv import report", False),
        ("from mpc_tv import Controller", False),
        ("from ..control import Controller", False),
        ("if TYPE_CHECKING:\n    from mpc_tv.planning import Plan", False),
        ("from mpc_tv.rules import History", True),
        ("def plot():\n    from mpc_tv.report import plot_run", True),
    ],
)
def test_the_check_knows_each_form_of_import(source, allowed):
    assert (not downward_imports(source, "mpc_tv.model")) is allowed


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import mpc_tv, mpc_tv.cli", {"matplotlib", "do_mpc", "casadi", "numba", "pandas"}),
        ("from mpc_tv import round_controls", {"matplotlib", "do_mpc", "casadi"}),
        ("from mpc_tv import *", {"matplotlib", "do_mpc"}),
    ],
)
def test_importing_is_quiet_and_light(statement, unwanted):
    script = f"{statement}\nimport sys\nsys.exit(' '.join(sys.modules.keys() & {unwanted}) or 0)"
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
