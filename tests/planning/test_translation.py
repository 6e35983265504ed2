"""Machine code without a C compiler, against CasADi's interpreter."""

import ctypes
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import casadi as ca
import numpy as np
import pytest

from mpc_tv.model.functions import COMPARISONS, FUNCTIONS, OPERATORS, Function
from mpc_tv.model.lookup import lookup_table
from mpc_tv.planning import Planner, native
from mpc_tv.planning.nlp.derivatives import StageFunctions, evaluate
from mpc_tv.planning.translation import MOST_INSTRUCTIONS
from tests.planning.lags import VALVE, lags, request

VALUES = [-np.inf, -2.5, -1, -0.3, 0, 1e-300, 0.3, 1, 2, 7.25, 1e200, np.inf, np.nan]
EVERYTHING = {
    **FUNCTIONS,
    **{name: Function(apply, 1 if name in ("not", "negative") else 2) for name, apply in OPERATORS.items()},
    **{name: Function(apply, 2) for name, apply in COMPARISONS.items()},
    "square": Function(lambda x: x**2),
    "root": Function(lambda x: x**0.37),
    "inverse": Function(lambda x: 1 / x),
    "constants": Function(lambda x: ca.if_else(x > 1, np.inf, ca.if_else(x < 0, np.nan, 0.1))),
}


def is_translated(function):
    """The interpreter has one address for all functions."""
    table = ca.Function("table", [x := ca.SX.sym("x")], [lookup_table([[0, 1]], [0, 1]).apply(x)])
    return native.entry_point(function, None)[0] != native.entry_point(table, None)[0]


def called_by_address(function, rows):
    functions = StageFunctions.__new__(StageFunctions)
    functions._functions, functions._library = {"f": function}, None
    results = np.full((len(rows), function.nnz_out(0)), 99.0)
    evaluate(functions.bind("f", len(rows), [rows], [results]))
    return results


@pytest.mark.parametrize("name", EVERYTHING)
def test_all_that_an_expression_may_use_gives_the_interpreters_values_and_derivatives(name):
    x = ca.SX.sym("x", EVERYTHING[name].arguments)
    value = EVERYTHING[name].apply(*ca.vertsplit(x))
    hessian, gradient = ca.hessian(value, x)
    function = ca.Function("f", [x], [ca.densify(ca.vertcat(value, gradient, ca.vec(hessian)))])
    rows = np.array(list(itertools.product(VALUES, repeat=x.numel())))
    assert is_translated(function)
    np.testing.assert_array_equal(called_by_address(function, rows), function(rows.T).full().T)


def test_a_look_up_table_is_left_to_the_interpreter():
    x = ca.SX.sym("x")
    function = ca.Function("f", [x], [2 * lookup_table([[0, 1, 2]], [0, 10, 0], linear=True).apply(x)])
    assert not is_translated(function)
    assert called_by_address(function, np.array([[0.5], [1.75]])).tolist() == [[10], [5]]


def test_the_longest_function_that_is_translated_fits_on_a_small_stack():
    def sum_of_squares(terms):
        x = ca.SX.sym("x", terms)
        return ca.Function("f", [x], [ca.sumsqr(x - ca.sum1(x))])  # every input is needed to the end

    terms = MOST_INSTRUCTIONS // 5 - 1
    longest, rows = sum_of_squares(terms), np.zeros((1, terms))
    rows[0, 0] = 1
    assert is_translated(longest) and not is_translated(sum_of_squares(terms + 10))
    called_by_address(longest, rows)  # loads the kernel here, which takes more stack than running it
    usual = threading.stack_size(2**20)
    try:
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(called_by_address, longest, rows).result() == terms - 1
    finally:
        threading.stack_size(usual)


def test_a_function_that_the_c_library_lacks_is_left_to_the_interpreter():
    x = ca.SX.sym("x")
    assert native.translate(ca.Function("f", [x], [ca.erf(x)]), mock.Mock(spec=ctypes.CDLL)) is None


def test_translated_and_interpreted_plans_are_the_same(monkeypatch):
    scenario = lags({**VALVE, "constraints": [{"require": "a <= 0.8"}], "controller.compile": False})
    translated = Planner(scenario)
    monkeypatch.setattr(native, "_registered", {})
    monkeypatch.setattr(native, "translate", lambda *_: None)
    interpreted = Planner(scenario)
    assert set(translated._predictor._entries["address"]).isdisjoint(
        interpreted._predictor._entries["address"]
    )
    one, other = (planner.plan(request(scenario)) for planner in (translated, interpreted))
    assert (one.modes, one.cost, one.inputs.tolist()) == (other.modes, other.cost, other.inputs.tolist())
