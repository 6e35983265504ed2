import casadi as ca
import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RegularGridInterpolator

import mpc_tv
from mpc_tv.model.lookup import lookup_table


def as_function(grid, values, **options):
    x = ca.SX.sym("x", len(grid))
    y = lookup_table(grid, np.asarray(values).tolist(), **options).apply(*ca.vertsplit(x))
    hessian, gradient = ca.hessian(y, x)
    return ca.Function("f", [x], [y, gradient, hessian])


@pytest.mark.parametrize("points", [2, 3, 4, 5, 12])
def test_one_argument_is_the_not_a_knot_spline_up_to_its_edges(points):
    random = np.random.default_rng(points)
    axis, values = 1e5 + np.cumsum(random.uniform(0.5, 2, points)), random.normal(size=points)
    function, spline = as_function([axis], values), CubicSpline(axis, values, bc_type="not-a-knot")
    for x in np.linspace(axis[0], axis[-1], 9):
        assert [float(y) for y in function(x)] == pytest.approx(
            [float(spline(x, n)) for n in range(3)], abs=1e-7
        )


@pytest.mark.parametrize("shape", [(2, 2), (3, 6), (7, 4)])
def test_two_arguments(shape):
    random = np.random.default_rng(0)
    grid, values = [np.cumsum(random.uniform(0.5, 2, n)) for n in shape], random.normal(size=shape)
    cubic, linear = as_function(grid, values), as_function(grid, values, linear=True)
    for point in random.uniform([axis[0] for axis in grid], [axis[-1] for axis in grid], (10, 2)):
        expected = CubicSpline(grid[1], CubicSpline(grid[0], values)(point[0]))(point[1])
        assert float(cubic(point)[0]) == pytest.approx(expected)
        assert float(linear(point)[0]) == pytest.approx(RegularGridInterpolator(grid, values)(point)[0])


@pytest.mark.parametrize("linear", [False, True])
def test_the_edge_holds_outside_and_nan_stays_nan(linear):
    function = as_function([[0, 1, 2, 3]], [5, 6, 8, 9], linear=linear)
    assert [float(function(x)[0]) for x in (-7, 1e9)] == pytest.approx([5, 9])
    assert float(function(4)[1]) == 0
    assert np.isnan(float(function(np.nan)[0]))


@pytest.mark.parametrize(
    ("grid", "values", "cause"),
    [
        ([[0, 2, 1]], [1, 2, 3], "1 follows 2"),
        ([[0]], [1], "from 2 to"),
        ([[0, 1]], [1, 2, 3], "list of 2 numbers"),
        ([[0, 1], [0, 1, 2]], [[1, 2]] * 3, "other way round"),
        ([[0, 1], [0, 1]], [[1, 2], [3]], "2 rows"),
        ([[0, 1]] * 3, [], "one or two arguments"),
        ([range(200)] * 2, [], "limit"),
        ([[0, 1e-300, 1, 1e300]], [1, 2, 3, 4], "uneven"),
    ],
)
def test_refusals(grid, values, cause):
    with pytest.raises(mpc_tv.Error, match=cause):
        lookup_table(grid, values)
