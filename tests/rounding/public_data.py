"""Example data that this project does not ship.

They are those of pycombina (Bürger, Zeile, Sager, Diehl; LGPL-3) and of SCARP (Bestehorn, Hansknecht,
Kirches, Manns; GPL-2).
"""

import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("MPC_TV_RELAXED_DATA", Path(__file__).parents[3] / "shared" / "data"))


def path_of(name, suffix=".csv"):
    path = FOLDER / f"{name}{suffix}"
    if not path.is_file():
        pytest.skip(f"set MPC_TV_RELAXED_DATA to a folder with {path.name}")
    return path


def rows_of(name):
    return np.loadtxt(path_of(name), skiprows=1)
