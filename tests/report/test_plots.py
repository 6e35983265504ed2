import numpy as np
import pytest

import mpc_tv
from mpc_tv.report import canvas, figures
from mpc_tv.report.sweep_plot import plot_sweep
from tests.simulation.examples import replay, room, scenario


def test_the_plot_shows_states_limits_modes_and_budget(tmp_path):
    run = replay(room(), [1, 1, 1, 0])
    state, modes, budget = run.plot(tmp_path / "run.svg").axes
    assert (tmp_path / "run.svg").read_text().startswith("<?xml")
    assert state.get_title("left") == "T (°C)"
    np.testing.assert_array_equal(state.lines[0].get_ydata(), run.states[:, 0])
    assert [set(line.get_ydata()) for line in state.lines[1:]] == [{19}, {22}]
    assert modes.collections[1].get_paths()[0].get_extents().intervalx.tolist() == [0, 0.75]
    assert [line.get_ydata().tolist() for line in budget.lines] == [[1, 1, 1, 2, 2], [2] * 5]


def test_a_picture_needs_a_known_type(tmp_path):
    with pytest.raises(mpc_tv.Error, match=r"\.png, \.svg or \.pdf"):
        replay(room(), [1]).plot(tmp_path / "run.csv")


def test_many_states_are_all_drawn_and_no_panels_overlap():
    names = [*(f"layer{k}" for k in range(10)), *(f"T_{letter}" for letter in "abcdefghijklmnopqr")]
    plant = {"states": dict(zip(names, range(28), strict=True)), "dynamics": dict.fromkeys(names, "b")}
    figure = figures.overview([replay(scenario(plant), [0, 1])], ["many"])
    starts = [line.get_ydata()[0] for axes in figure.axes[:-1] for line in axes.lines]
    boxes = [axes.get_position() for axes in figure.axes]
    assert sorted(starts) == list(range(28))
    assert len(boxes) == 3 + 18 + 1
    assert not any(a.overlaps(b) for k, a in enumerate(boxes) for b in boxes[:k])


def test_runs_with_different_budgets_share_a_panel():
    runs = [replay(room(rules__0__max_switches=budget), [1, 0]) for budget in (2, 6)]
    budget = figures.overview(runs, ["two", "six"]).axes[-1]
    assert [line.get_ydata()[0] for line in budget.lines[1::2]] == [2, 6]


def test_a_runaway_and_an_empty_run_can_be_drawn():
    runaway = replay(room(), [1, 0], states=np.array([[18], [1e200], [-1.7e308]]), stopped="why")
    for run in (runaway, replay(room(), [], stopped="why")):
        assert canvas.to_png(figures.overview([run], ["room"])).startswith(b"\x89PNG")


def test_a_sweep_is_drawn_against_its_budget_with_the_mean_over_seeds():
    keys = ["controller.horizon", "rules.0.max_switches", "simulation.seed"]
    rows = [
        dict(zip(keys, (horizon, budget, seed), strict=True))
        | {"status": "ok", "total": 40 / budget + horizon + seed, "floor": 3}
        for horizon in (1, 2)
        for budget in (4, 2)
        for seed in (0, 1)
    ]
    rows[0] |= {"status": "failed", "total": None}
    (axes,) = plot_sweep({"scenario": "room", "varied": keys, "rows": rows}).axes
    assert axes.get_xlabel() == "rules.0.max_switches"
    assert [line.get_xydata().tolist() for line in axes.lines[:3]] == [
        [[2, 21.5], [4, 12]],
        [[2, 22.5], [4, 12.5]],
        [[2, 3], [4, 3]],
    ]
    assert axes.get_legend().get_texts()[-1].get_text() == "a run failed"
