import numpy as np
import pytest

import mpc_tv
from mpc_tv.bridges.dompc import MPC, adapter
from mpc_tv.model.dompc import do_mpc
from tests.bridges.dompc.models import room_model, room_scenario


def simulator_for(mpc, tvp, p=()):
    simulator = do_mpc.simulator.Simulator(mpc.model)
    simulator.settings.t_step = mpc.settings.t_step
    simulator.set_tvp_fun(lambda t: mpc.model.tvp(tvp(np.ravel(t)[0])))
    simulator.set_p_fun(lambda t: mpc.model.p(list(p)))
    simulator.setup()
    simulator.x0 = mpc.x0.cat
    return simulator


def test_a_do_mpc_loop_gives_the_run_of_our_own():
    model = room_model(symbols="MX")
    scenario = room_scenario(model, simulation={"duration": 4})
    mpc = MPC(scenario, model)
    simulator, x0 = simulator_for(mpc, lambda t: 2, [2, 15]), np.array([[19], [19.5]])
    mpc.x0 = x0
    mpc.set_initial_guess()
    for _ in range(16):
        u0 = mpc.make_step(x0)
        simulator.make_step(u0)
        x0 = simulator.x0
    run = mpc_tv.simulate(scenario)
    assert u0.shape == (2, 1)
    assert run.switches > 0
    assert mpc.data["_u", "power"].ravel().tolist() == (6 * run.mode_indices).tolist()
    assert mpc.data["_x"] == pytest.approx(run.states[:-1], abs=1e-5)
    assert (mpc.t0, mpc.solver_stats["success"]) == ([4], True)


def test_without_a_model_it_makes_one_that_do_mpc_can_simulate():
    overrides = {"controller.compile": False, "controller.horizon": 0.1, "simulation.duration": 0.1}
    scenario = mpc_tv.load("egerstedt-receding", overrides=overrides)
    mpc = MPC(scenario)
    assert mpc.model.u.keys() == ["default", "alpha_m1", "alpha_m2", "alpha_m3"]
    simulator, x0 = simulator_for(mpc, lambda t: []), mpc.x0
    for _ in range(10):
        x0 = simulator.make_step(mpc.make_step(x0))
    assert x0.ravel() == pytest.approx(mpc_tv.simulate(scenario).states[-1], abs=1e-6)


def test_a_spike_from_tvp_fun_is_met_at_its_step_and_p_fun_sets_parameters():
    model = room_model()
    mpc = MPC(room_scenario(model, running="(power - T_out)^2 + fan^2"), model)
    tvp, p = mpc.get_tvp_template(), mpc.get_p_template(1)

    def tvp_fun(now):
        for k in range(mpc.settings.n_horizon + 1):
            tvp["_tvp", k, "T_out"] = 6 * (round(now[0] / 0.25) + k == 3)
        return tvp

    p["_p", 0, "C"] = [3, 14]
    mpc.set_tvp_fun(tvp_fun)
    mpc.set_p_fun(lambda now: p)
    assert [mpc.make_step([19, 19])[1, 0] for _ in range(6)] == [0, 0, 0, 6, 0, 0]
    assert mpc.controller.parameters == {"C_0": 3, "C_1": 14}


def test_measurements_faults_checkpoints_and_a_bounded_log(tmp_path, monkeypatch):
    monkeypatch.setattr(adapter, "LOG_ROWS", 2)
    model = room_model()
    mpc = MPC(room_scenario(model, estimator="ekf"), model)
    mpc.make_step(np.array([[19.2]]))
    assert mpc.x0.cat.full().ravel() == pytest.approx([19.2, 19.5], abs=0.01)
    assert np.isfinite(mpc.make_step(np.array([[np.nan]]))).all()
    assert mpc.solver_stats["return_status"] == "bad_reading"
    mpc.save(tmp_path / "state.json")
    expected = mpc.make_step(20), mpc.decision
    assert mpc.data["success"].ravel().tolist() == [0, 1]
    mpc.reset_history()
    assert (mpc.t0, mpc.data["_x"].size, mpc.controller.history.mode) == ([0], 0, None)
    mpc.restore(tmp_path / "state.json")
    assert mpc.make_step(20).tolist() == expected[0].tolist()
    assert mpc.decision == expected[1]
    with pytest.raises(mpc_tv.ArgumentError, match="a column of T_air; got 2"):
        mpc.make_step([19, 19])
    with pytest.raises(mpc_tv.ArgumentError, match="tvp_fun"):
        mpc.set_tvp_fun(lambda now: [1, 2])


def test_a_model_of_another_plant_is_refused():
    with pytest.raises(mpc_tv.ArgumentError, match="the model's T_0 is not among the scenario's states"):
        MPC("fishing", room_model())
