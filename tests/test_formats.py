import json

import numpy as np
import pytest

from mpc_tv.formats import to_cell, to_csv, to_json


def test_json_is_strict():
    value = {"a": np.array([1, np.nan]), "b": (np.int64(2), -np.inf, np.True_)}
    assert json.loads(to_json(value)) == {"a": [1, None], "b": [2, None, True]}


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-x", "@SUM(1)", "\tx", "'=1"])
def test_a_formula_becomes_text(text):
    assert to_cell(text) == f"'{text}"


def test_numbers_and_plain_names_stay():
    assert (
        to_csv([["on", "-1.5", "a,b", np.float64(0.1) + 0.2, np.nan, None]])
        == b'on,-1.5,"a,b",0.30000000000000004,,\n'
    )
