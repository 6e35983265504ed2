import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from mpc_tv.simulation import SimulatedPlant
from mpc_tv.simulation.motion import PlantFailure
from tests.simulation.examples import room, scenario

NONE = np.empty(0)


def integrating(signal, **rest):
    return SimulatedPlant(
        scenario({"states": {"x": 0}, "signals": {"s": signal}, "dynamics": {"x": "s"}}, **rest)
    )


def test_state_cost_and_penalty_agree_with_another_integrator():
    plant, reference, totals = SimulatedPlant(room()), [18, 0, 0], np.zeros(2)

    def rates(t, y, heat):
        excess = max(19 - y[0], y[0] - 22, 0)
        return [heat - 0.4 * (y[0] - np.interp(t, [0, 2], [10, 12])), (y[0] - 21) ** 2, 2 * excess**2]

    for k, mode in enumerate([1, 1, 0, 1, 0, 0]):
        totals += plant.advance(mode, NONE, 0.75)
        span = (0.75 * k, 0.75 * (k + 1))
        reference = solve_ivp(rates, span, reference, "DOP853", args=(8 * mode,), rtol=1e-12, atol=1e-12).y[
            :, -1
        ]
    assert [*plant.state, *totals] == pytest.approx(reference, rel=1e-7)
    assert totals[1] > 1


def test_a_stiff_plant_needs_no_setting():
    dynamics = {"x": "-1e7*(x - y)", "y": "x - 2*y"}
    plant = SimulatedPlant(scenario({"states": {"x": 0, "y": 1}, "dynamics": dynamics}))
    plant.advance(0, NONE, 1)
    assert plant.state == pytest.approx(expm(np.array([[-1e7, 1e7], [1, -2]])) @ [0, 1], rel=1e-7)


def test_a_tiny_state_keeps_its_digits():
    plant = SimulatedPlant(scenario({"states": {"c": 1e-12}, "dynamics": {"c": "-5*c"}}))
    plant.advance(0, NONE, 1)
    assert plant.state[0] == pytest.approx(1e-12 * math.exp(-5), rel=1e-6, abs=0)


@pytest.mark.parametrize("interpolate", ["linear", "previous"])
def test_a_spike_between_two_steps_is_not_missed(interpolate):
    times = [0, 0.5, 0.5001, 0.5002, 10]
    plant = integrating({"times": times, "values": [0, 0, 1e4, 0, 0], "interpolate": interpolate})
    plant.advance(0, NONE, 1)
    assert plant.state[0] == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize(
    "spike",
    [
        {"times": [0, 0.3, 0.4, 9], "values": [0, 10, 0, 0], "interpolate": "previous"},
        "if(t >= 0.3, 10, 0) - if(t >= 0.4, 10, 0)",
    ],
)
def test_a_spike_on_the_grid_falls_in_its_own_step(spike):
    plant, seen = integrating(spike, step=0.1), []
    for _ in range(6):
        plant.advance(0, NONE, 0.1)
        seen.append(plant.state[0])
    assert seen == pytest.approx([0, 0, 0, 1, 1, 1], abs=1e-9)


def test_a_formula_may_jump_inside_a_step():
    plant = integrating("if(t > 0.37, 1000, 0)", running="s")
    cost, _ = plant.advance(0, NONE, 1)
    assert [plant.state[0], cost] == pytest.approx([630, 630], rel=1e-6)


def test_it_has_its_own_parameters_and_signals():
    plant = SimulatedPlant(room(simulation__parameters={"loss": 1}, simulation__signals={"outside": 5}))
    plant.advance(0, NONE, 1)
    assert plant.state[0] == pytest.approx(5 + 13 / math.e)


def test_a_discrete_plant_sums_its_cost_and_counts_its_steps():
    plant = SimulatedPlant(
        scenario(
            {"states": {"x": 1}, "update": {"x": "2*x + b"}},
            running="x + t",
            terminal="10*x",
            step=0.1,
            constraints=[
                {"require": "x <= 2", "penalty": 3},
                {"require": "x <= 5", "penalty": 2, "at": "end"},
            ],
        )
    )
    assert plant.advance(1, NONE, 0.1) == (1, 0)
    assert plant.advance(0, NONE, 0.2) == pytest.approx((3.1 + 6.2, 3 * 1 + 3 * 16))
    assert plant.terminal() == (120, 2 * 49)


def test_weights_blend_the_modes_and_not_their_values():
    plant = SimulatedPlant(scenario({"states": {"x": 0}, "dynamics": {"x": "(2*b)^2"}}, running="(3*b)^2"))
    cost, _ = plant.advance(np.array([0.75, 0.25]), NONE, 1)
    assert [plant.state[0], cost] == pytest.approx([1, 2.25])


def test_a_mode_that_does_not_run_may_be_undefined():
    plant = SimulatedPlant(scenario({"states": {"x": 2}, "dynamics": {"x": "-1 + 0.001*sqrt(1 + b*x)"}}))
    plant.advance(0, NONE, 4)
    assert plant.state[0] == pytest.approx(2 - 4 * 0.999)


def test_changes_of_an_input_cost_from_the_second_step_on():
    inputs = {"u": {"min": 0, "max": 5, "change_penalty": 0.5}}
    plant = SimulatedPlant(scenario({"states": {"x": 0}, "inputs": inputs, "dynamics": {"x": "u"}}))
    assert [plant.advance(0, np.array([u]), 1)[0] for u in (3, 1, 1)] == [0, 2, 0]


def test_noise_is_seeded_and_leaves_the_true_state_alone():
    def readings(seed):
        plant = SimulatedPlant(room(simulation__noise={"T": 0.5}, simulation__seed=seed))
        values = [plant.read()["T"] for _ in range(2000)]
        assert plant.state[0] == 18
        return values

    assert readings(1) == readings(1) != readings(2)
    assert [np.mean(readings(1)), np.std(readings(1))] == pytest.approx([18, 0.5], abs=0.03)


def test_disturbances_do_not_depend_on_how_often_the_plant_is_read():
    plants = [
        SimulatedPlant(room(simulation__disturbance={"T": d}, simulation__noise={"T": 1})) for d in (1, 1, 0)
    ]
    plants[0].read()
    for plant in plants:
        plant.advance(1, NONE, 0.25)
    assert plants[0].state == plants[1].state != plants[2].state


def test_a_tank_may_run_dry_and_fill_again():
    plant = SimulatedPlant(
        scenario({"states": {"h": {"initial": 1, "min": 0}}, "dynamics": {"h": "b - sqrt(h)"}})
    )
    levels = []
    for mode in (0, 0, 0, 0, 1):
        plant.advance(mode, NONE, 0.8)
        levels.append(plant.state[0])
    assert levels[:4] == pytest.approx([0.36, 0.04, 0, 0], abs=1e-6)
    assert min(levels) >= 0
    root = math.sqrt(levels[4])
    assert -2 * (root + math.log(1 - root)) == pytest.approx(0.8, rel=1e-4)  # the time to fill that far


def test_dry_friction_holds_a_mass_until_it_is_pushed():
    plant = SimulatedPlant(
        scenario({"states": {"v": 1, "x": 0}, "dynamics": {"v": "3*b - sign(v)", "x": "v"}})
    )
    for mode in (0, 0, 0, 1):
        plant.advance(mode, NONE, 0.8)
    assert plant.state == pytest.approx([1.6, 0.5 + 0.64], abs=1e-3)


def test_a_state_that_leaves_its_equations_is_not_carried_on():
    plant = SimulatedPlant(scenario({"states": {"h": 1}, "dynamics": {"h": "-1 - sqrt(h)"}}))
    with pytest.raises(PlantFailure, match="range in which its equations are defined"):
        plant.advance(0, NONE, 1)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"dynamics": {"x": "x^3"}}, "runs away"),
        ({"update": {"x": "exp(1000*b*x)"}}, "x is no longer a finite"),
    ],
)
def test_a_plant_that_blows_up_says_so_silently_and_stays(equations, cause, capfd):
    plant = SimulatedPlant(scenario({"states": {"x": 2}, **equations}))
    with pytest.raises(PlantFailure, match=cause):
        plant.advance(1, NONE, 1)
    assert (plant.t, plant.state[0]) == (0, 2)
    assert capfd.readouterr() == ("", "")
