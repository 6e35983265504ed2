"""Checkpoints that the release wrote come back whole, and control goes on from them."""

import time

import pytest

import mpc_tv
from tests.control.heater import failing
from tests.released.stored import (
    HOUSE,
    SAMPLES,
    WALL_CLOCK,
    command,
    copy_of,
    house,
    losses,
    plain,
    read_json,
    read_rows,
    served,
)

CHECKPOINTS = SAMPLES / "checkpoints"
ESTIMATORS = ("ekf", "mhe")
EVERY = [
    *(path for path in sorted(CHECKPOINTS.glob("*.json")) if path.stem != "next-estimates"),
    *(SAMPLES / "service" / name for name in ("connect.json", "wall-clock.json")),
]
COLD = [10, 12]


@pytest.fixture(scope="module")
def restored():
    """A restore replaces all that a controller remembers, so one for each scenario serves every test."""
    controllers = {method: mpc_tv.Controller(house(method)) for method in (None, *ESTIMATORS)}

    def restore(path):
        controller = controllers.get(path.stem, controllers[None])
        content = read_json(path)["content"]
        assert controller.restore(path) == content["extra"]
        return controller, content

    return restore


@pytest.mark.parametrize("path", EVERY, ids=lambda path: path.stem)
def test_written_again_it_has_the_same_keys_and_values(path, restored, tmp_path):
    controller, content = restored(path)
    controller.save(tmp_path / "again.json", extra=content["extra"])
    stored = {key: value for key, value in read_json(path).items() if key != "sha256"}
    assert losses(stored, read_json(tmp_path / "again.json")) == []


@pytest.mark.parametrize(
    "path", [path for path in EVERY if path.stem != "unused"], ids=lambda path: path.stem
)
def test_history_parameters_decision_and_plan_come_back(path, restored):
    controller, content = restored(path)
    history, stored, modes = (
        controller.history,
        content["timeline"]["history"],
        controller.scenario.plant.modes,
    )
    records = zip(history.times, [modes[mode] for mode in history.modes], history.doubts, strict=True)
    assert plain(list(records)) == stored["records"]
    assert losses(stored, plain(history.to_dict(modes))) == []
    estimated = content["estimator"]["parameters"] if content["estimator"] else {}
    assert controller.parameters == {"C_air": 2, "target": 21} | content["parameters"] | estimated

    last = content["decision"]
    repeated = controller.step(None, last["t"])
    assert repeated.status == "repeated_call" and repeated.message.endswith(last["message"])
    for field in ("mode", "inputs", "t", "gave_way", "state"):
        assert plain(getattr(repeated, field)) == last[field]
    if last["plan"] is None:
        assert repeated.plan is None
    else:
        plan = content["plans"][last["plan"]]
        assert losses(plan, plain(repeated.plan.to_dict())) == []
        assert plain({key: getattr(repeated.plan, key) for key in plan}) == plan


def test_a_minimum_time_runs_on(restored):
    controller, _ = restored(CHECKPOINTS / "plain.json")  # stopped at 0.5, with min_off: 1 h
    decisions = [controller.step(COLD, t) for t in (0.75, 1, 1.25, 1.5)]
    assert [decision.mode for decision in decisions] == ["off", "off", "off", "high"]
    assert {decision.status for decision in decisions} == {"ok"}


def test_an_unused_controller_starts_afresh(restored):
    controller, _ = restored(CHECKPOINTS / "unused.json")
    assert (controller.step(COLD, 0).mode, controller.history.switches) == ("high", 1)


def test_pruned_starts_still_count_and_the_forecast_still_holds(restored):
    controller, _ = restored(CHECKPOINTS / "long-run.json")
    assert controller.history.switches == 104
    decision = controller.step(COLD, 158.25)
    assert decision.mode == "off"  # only 32 of the 52 starts are among the records
    assert decision.status == "short_forecast" and "T_out" in decision.message


def test_carried_switches_keep_their_account(restored):
    """A balance under another key would be ignored, though it is read and written back."""
    controller, content = restored(CHECKPOINTS / "long-run.json")
    history = controller.history.copy()
    for k in range(1, 21):
        history.record(160 + 2 * k, k % 2)
    history.prune(controller.scenario.rules, 300)
    assert len(history.times) < len(controller.history.times) + 20
    assert history.past.carried.keys() == content["timeline"]["history"]["carried"].keys()


def test_a_clock_that_was_set_back_is_followed(restored):
    controller, _ = restored(CHECKPOINTS / "clock-set-back.json")  # from 2.75 to 1
    assert controller.step([18, 19], 1.25).status == "ok"
    assert controller.history.times[0] == 0  # it was 1.75


def test_the_stored_plan_is_the_fallback(restored):
    controller, content = restored(CHECKPOINTS / "do-mpc.json")
    (plan,) = content["plans"]
    for k in (1, 2, 3):
        with failing():
            decision = controller.step(None, plan["t"][k])
        assert decision.mode == plan["mode_names"][plan["mode_indices"][k]]
        assert decision.inputs == {"fan": plan["inputs"][k][0]}


def test_a_lost_sensor_is_predicted_from_the_stored_state(restored):
    controller, content = restored(CHECKPOINTS / "do-mpc.json")
    (plan,) = content["plans"]
    state = controller.step(None, plan["t"][1]).state
    assert list(state.values()) == pytest.approx(plan["states"][1], abs=1e-3)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_an_estimator_goes_on_as_the_release_did(method, restored):
    controller, _ = restored(CHECKPOINTS / f"{method}.json")
    decision = controller.step([20.4], 1.25)
    expected = read_json(CHECKPOINTS / "next-estimates.json")[method]
    assert decision.state | {"C_air": controller.parameters["C_air"]} == pytest.approx(expected, abs=1e-5)


def test_the_do_mpc_adapter_gets_its_time_back(tmp_path):
    from mpc_tv.bridges.dompc import MPC

    with MPC(house()) as mpc:
        mpc.restore(CHECKPOINTS / "do-mpc.json")
        mpc.save(tmp_path / "again.json")
        stored = read_json(CHECKPOINTS / "do-mpc.json")["content"]
        assert losses(stored, read_json(tmp_path / "again.json")["content"]) == []
        mpc.make_step([20, 19.5])
        assert (mpc.decision.t, mpc.decision.status) == (1.25, "ok")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """`plant`, resumed as though its server had been away for half an hour."""
    pytest.importorskip("asyncua")
    folder = copy_of("service", tmp_path_factory.mktemp("released"))
    stored = read_json(folder / "plant.json")
    text = (folder / "plant.json").read_text().replace(repr(stored["wall"]), repr(time.time() - 1800))
    (folder / "plant.json").write_text(text)
    with served(folder, speed=1) as endpoint:
        yield folder, ["connect", HOUSE, "--endpoint", endpoint, "--steps", 1]


def test_plant_resumes_and_continues_its_log(service):
    folder, _ = service
    stored, rows = read_json(SAMPLES / "service/plant.json"), read_rows(SAMPLES / "service/plant.csv")
    *earlier, resumed = read_rows(folder / "plant.csv")[: len(rows) + 1]
    assert earlier == rows
    assert (resumed["event"], resumed["mode"]) == ("resume", stored["mode"])
    numbers = {"t": stored["t"], **stored["state"], **stored["inputs"]}
    assert {name: float(resumed[name]) for name in numbers} == numbers
    again = read_json(folder / "plant.json")
    assert stored.keys() <= again.keys() and again["t"] >= stored["t"] + 0.5
    assert losses({key: stored[key] for key in ("kind", "format", "name")}, again) == []


def test_connect_settles_its_pending_switch_and_continues_its_log(service):
    folder, connect = service
    stored, rows = read_json(folder / "connect.json")["content"], read_rows(folder / "connect.csv")
    command(*connect, "--checkpoint", folder / "connect.json", "--log", folder / "connect.csv")
    again = read_json(folder / "connect.json")["content"]
    old, new = (content["timeline"]["history"]["records"] for content in (stored, again))
    assert new[: len(old)] == old
    # The server has restarted in the old mode, so both the switch and the switch back may have happened.
    assert [mode for _, mode, _ in new[len(old) :]][:2] == [
        stored["extra"]["opcua"]["pending"]["mode"],
        "high",
    ]
    assert stored["extra"]["opcua"].keys() <= again["extra"]["opcua"].keys()
    assert again["extra"]["opcua"]["beat"] == stored["extra"]["opcua"]["beat"] + 1
    *earlier, last = read_rows(folder / "connect.csv")
    assert earlier == rows and last["write"] == "accepted"


def test_connect_keeps_the_origin_of_its_wall_clock(service):
    folder, connect = service
    path = folder / "wall-clock.json"
    stored = read_json(path)["content"]["extra"]["opcua"]
    command(*connect, *WALL_CLOCK, "--checkpoint", path, "--log", folder / "wall-clock.csv")
    again = read_json(path)["content"]["extra"]["opcua"]
    assert (again["clock"], again["beat"]) == (stored["clock"], stored["beat"] + 1)
