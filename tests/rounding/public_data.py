"""Example data of pycombina (Bürger, Zeile, Sager, Diehl; LGPL-3), which this project does not ship."""

import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("MPC_TV_RELAXED_DATA", Path(__file__).parents[3] / "shared" / "data"))


def path_of(name):
    path = FOLDER / f"{name}.csv"
    if not path.is_file():
        pytest.skip(f"set MPC_TV_RELAXED_DATA to a folder with {path.name}")
    return path


def rows_of(name):
    return np.loadtxt(path_of(name), skiprows=1)
