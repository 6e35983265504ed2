"""The wheel works without the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """Built by way of the source archive, as an installer may do, and without the network."""
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths}


def test_the_wheel_holds_the_package_and_the_bundled_files_and_no_more(unpacked):
    bundled = {
        f"bundled/{kind}/{name}" for kind in ("scenarios", "configs") for name in files_in(ROOT / kind)
    }
    assert {"bundled/scenarios/adsorption-cooling.yaml", "bundled/configs/fast.yaml"} <= bundled
    assert files_in(unpacked / "mpc_tv") == files_in(ROOT / "mpc_tv") | bundled
    (metadata,) = (path for path in unpacked.iterdir() if path.name != "mpc_tv")
    assert "mpc-tv = mpc_tv.cli:main" in (metadata / "entry_points.txt").read_text()


def test_bundled_names_load_from_the_wheel(unpacked, tmp_path):
    script = (
        "import mpc_tv; print(mpc_tv.__file__)\n"
        "for name in ('adsorption-cooling', 'egerstedt'): print(mpc_tv.load(name, config='paper').name)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(unpacked)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    assert result.stdout.splitlines() == [
        str(unpacked / "mpc_tv/__init__.py"),
        "adsorption-cooling",
        "egerstedt",
    ]
