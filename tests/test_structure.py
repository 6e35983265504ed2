"""As docs/structure.md says: imports point one way, importing is quiet, and each class says what it is."""

import ast
import subprocess
import sys
from collections import defaultdict
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mpc_tv

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "mpc_tv"
LAYERS = (
    *("rules", "rounding", "model", "scenario", "planning"),
    *("control", "record", "simulation", "bridges", "report", "fitting", "cli"),
)


def imports(tree, package):
    """The full names of all that is imported, inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def rank(name):
    """A dotted name's place among the layers; what lies outside them comes first."""
    top, part, *_ = *name.split("."), ""
    layer = mpc_tv._HOMES.get(part, part)
    return LAYERS.index(layer) if top == "mpc_tv" and layer in LAYERS else -1


def downward_imports(tree, package):
    return [name for name in imports(tree, package) if rank(name) > rank(package)]


@pytest.fixture(scope="module")
def modules():
    """The syntax tree of each file, by its path from the root."""
    return {path.relative_to(ROOT): ast.parse(path.read_bytes()) for path in sorted(PACKAGE.rglob("*.py"))}


def test_every_package_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_imports_point_up_the_list_but_for_the_one_by_which_a_run_draws_itself(modules):
    downward = [
        f"{path.as_posix()} imports {name}"
        for path, tree in modules.items()
        if path.as_posix() not in ("mpc_tv/__init__.py", "mpc_tv/__main__.py")  # the ways in
        for name in downward_imports(tree, ".".join(path.parent.parts))
    ]
    assert downward == ["mpc_tv/record/run.py imports mpc_tv.report"]


def test_the_report_knows_a_run_only_by_its_record(modules):
    trees = [tree for path, tree in modules.items() if path.parts[1] == "report"]
    ranks = {rank(name) for tree in trees for name in imports(tree, "mpc_tv.report")}
    assert LAYERS.index("record") in ranks and LAYERS.index("simulation") not in ranks


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("import mpc_tv.cli.run", False),
        ("from mpc_tv import report", False),
        ("from mpc_tv import Controller", False),
        ("from ..control import Controller", False),
        ("if TYPE_CHECKING:\n    from mpc_tv.planning import Plan", False),
        ("from mpc_tv.rules import History", True),
        ("def plot():\n    from mpc_tv.report import plot_run", False),
        ("class A:\n    async def f(self):\n        import mpc_tv.control", False),
    ],
)
def test_the_check_knows_each_form_of_import(source, allowed):
    assert (not downward_imports(ast.parse(source), "mpc_tv.model")) is allowed


def classes(modules):
    nodes = ((path, node) for path, tree in modules.items() for node in ast.walk(tree))
    return [(path, node) for path, node in nodes if isinstance(node, ast.ClassDef)]


def namesakes(modules):
    """The files of each class name that is used twice. An underscore in front makes no other name."""
    homes = defaultdict(list)
    for path, node in classes(modules):
        homes[node.name.lstrip("_")].append(str(path))
    return {name: paths for name, paths in homes.items() if len(paths) > 1}


def undescribed(modules):
    bare = [f"{path}: class {node.name}" for path, node in classes(modules) if not ast.get_docstring(node)]
    return bare + [str(path) for path, tree in modules.items() if not ast.get_docstring(tree)]


def test_no_two_classes_share_a_name(modules):
    assert namesakes(modules) == {}


def test_every_class_and_module_has_a_docstring(modules):
    assert undescribed(modules) == []


def test_these_two_checks_see_private_and_nested_classes():
    sources = {"a.py": "'A.'\nclass Step: 'A step.'", "b.py": "def f():\n    class _Step: pass"}
    modules = {path: ast.parse(source) for path, source in sources.items()}
    assert namesakes(modules) == {"Step": ["a.py", "b.py"]}
    assert undescribed(modules) == ["b.py: class _Step", "b.py"]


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
