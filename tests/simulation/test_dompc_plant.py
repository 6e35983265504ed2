import numpy as np
import pytest

import mpc_tv
from mpc_tv.simulation.motion import PlantFailure
from mpc_tv.simulation.plant import SimulatedPlant

ENGINES = ["cvodes", "do-mpc"]


def replay(source, engine, moves):
    scenario = mpc_tv.load(source, overrides={"simulation.engine": engine})
    plant, step = SimulatedPlant(scenario), scenario.controller.step
    return np.array([[*plant.advance(mode, inputs, step), *plant.state] for mode, inputs in moves])


def test_both_engines_agree_on_a_runs_modes():
    run = mpc_tv.simulate(mpc_tv.load("room-heating", overrides={"simulation.duration": "12 h"}))
    theirs = replay(run.scenario, "do-mpc", zip(run.mode_indices, run.inputs, strict=True))
    assert run.switches > 0
    assert theirs[:, 2:] == pytest.approx(run.states[1:], abs=1e-6)
    assert theirs[:, 0].sum() == pytest.approx(run.cost, abs=1e-6)


def test_both_engines_agree_with_tables_inputs_and_penalties():
    random = np.random.default_rng(0)
    moves = [(k // 6 % 2, random.random(2)) for k in range(40)]
    ours, theirs = (replay("adsorption-cooling", engine, moves) for engine in ENGINES)
    assert ours[:, 1].any()
    assert theirs == pytest.approx(ours, abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("discrete", [False, True])
def test_a_spike_at_step_3_is_seen_at_step_3_by_controller_and_plant(engine, discrete):
    spike = {"times": [0, 0.3, 0.4, 2], "values": [0, 1, 0, 0], "interpolate": "previous"}
    equations = {"update": {"seen": "seen + spike"}} if discrete else {"dynamics": {"seen": "10*spike"}}
    modes = {"idle": {"u": 0}, "catch": {"u": 1}}
    run = mpc_tv.simulate(
        {
            "plant": {"states": {"seen": 0}, "modes": modes, "signals": {"spike": spike}, **equations},
            "objective": {"running": "(u - spike)^2"},
            "controller": {"step": 0.1, "horizon": 0.5, "compile": False},
            "simulation": {"duration": 0.7, "engine": engine},
        }
    )
    assert run.mode_indices.tolist() == [0, 0, 0, 1, 0, 0, 0]
    assert np.diff(run.states[:, 0]) == pytest.approx([0, 0, 0, 1, 0, 0, 0], abs=1e-8)
    assert run.cost == pytest.approx(0, abs=1e-8)


def test_a_plant_that_blows_up_fails_silently(capfd):
    source = {
        "plant": {"states": {"x": 1}, "modes": {"a": {"u": 1}, "b": {"u": 2}}, "dynamics": {"x": "u*x^2"}},
        "objective": {"running": "x"},
        "controller": {"step": 2, "horizon": 4},
    }
    with pytest.raises(PlantFailure, match="do-mpc's simulator"):
        replay(source, "do-mpc", [(0, [])])
    assert capfd.readouterr() == ("", "")
