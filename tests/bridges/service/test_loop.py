"""The rules hold as the server saw them. The plant wants to switch at every step, so they always bind."""

import math
import random

import numpy as np
import pytest

from mpc_tv import Status
from mpc_tv.bridges.service.points import HEARTBEAT, MODE, STATUS
from mpc_tv.errors import CheckpointError
from tests.bridges.service.world import DWELL, OFF, ON, die, drop

FAN = ("inputs", "fan")


@pytest.mark.parametrize("timed", [True, False])
def test_ticks_do_not_drift_however_long_a_write_takes(make, timed):
    world = make([], timed=timed)
    world.on_write = lambda mode: (world.sleep(0.37), world.land(mode))[1]
    ticks = world.run(29.5)
    assert [tick.decision.t for tick in ticks] == pytest.approx(range(30), abs=0.02)
    assert {tick.decision.status for tick in ticks} == {Status.OK}
    assert world.beats == list(range(1, 31))


def test_a_minimum_time_counts_from_when_the_write_landed(make):
    world = make([{"min_on": 2.5, "of": "on"}])
    world.once(lambda mode: (world.sleep(0.8), world.land(mode))[1])
    world.run(4.5)
    assert world.times == pytest.approx([0.8, 4], abs=0.02)


def test_a_switch_that_lands_just_before_a_kill_counts(make):
    world = make(DWELL)
    world.once(lambda mode: (world.land(mode), die()))
    world.run(5)
    assert world.times == pytest.approx([0, 4], abs=0.02)


@pytest.mark.parametrize("fault", [die, drop, lambda mode: {("mode",): "BadNotWritable"}])
def test_a_switch_that_never_landed_costs_no_budget(make, fault):
    world = make([{"max_switches": 2, "per": "run"}])
    world.once(fault)
    world.run(6)
    assert [mode for _, mode in world.switches] == [ON, OFF]


def test_a_switch_that_a_server_restart_wiped_counts_twice(make):
    world = make([{"max_switches": 3, "per": "run"}])

    def restart(mode):
        world.land(mode)
        world.sleep(0.1)
        world.land(OFF)
        world.boot += 1
        drop()

    world.once(restart)
    world.run(6)
    assert [mode for _, mode in world.switches] == [ON, OFF, ON]


def test_a_write_that_cannot_be_read_back_counts_from_its_repetition(make):
    world = make([{"min_on": 2.5, "of": "on"}])

    def lost(mode):
        world.readable = False
        world.once(lambda mode: (world.sleep(0.7), world.land(mode))[1])
        drop()

    world.once(lost)
    world.run(4.5)
    assert len(world.times) == 2
    assert world.breaches() == []


def test_a_slow_plant_is_timed_by_its_own_report(make):
    world = make([{"min_on": 2.5, "of": "on"}])
    world.on_write = lambda mode: setattr(world, "commanded", mode)
    world.on_read = lambda: world.now > 0.7 and world.switch(world.commanded)
    world.run(4.5)
    assert world.times == pytest.approx([0.7, 4], abs=0.06)


def test_a_plant_that_does_not_follow_is_not_asked_more_often_than_the_rules_allow(make):
    world = make(DWELL)
    world.on_write = lambda mode: setattr(world, "commanded", mode)
    world.run(12)
    commands = [OFF] + [mode for _, mode, *_ in world.writes]
    starts = [t for (t, mode, *_), before in zip(world.writes, commands, strict=False) if mode > before]
    assert len(starts) >= 2
    assert np.diff(starts).min() >= 3


def test_a_relay_that_drops_out_starts_the_minimum_pause(make):
    world = make(DWELL)
    world.on_read = lambda: 1.5 < world.now < 2.5 and world.switch(OFF)
    world.run(7)
    assert [mode for _, mode in world.switches] == [ON, OFF, ON]
    assert world.times[2] - world.times[1] >= 3


def test_an_override_during_the_solve_is_not_undone(make):
    world = make(DWELL)
    reads = []

    def operator():
        if world.now >= 2:
            reads.append(world.now)
            if len(reads) == 2:  # the read after the tick's own
                world.land(OFF)

    world.on_read = operator
    world.run(5)
    assert [mode for _, mode in world.switches] == [ON, OFF]
    assert set(np.diff(world.beats)) == {1}


def test_a_maximum_time_counts_from_the_earliest_that_a_switch_can_have_landed(make):
    world = make([{"max_on": 5, "of": "on"}])
    world.wish = lambda: ON
    world.once(lambda mode: (world.land(mode), die()))
    world.run(8, downtime=lambda: 2.5)
    assert world.times[1] - world.times[0] > 3.9
    assert world.breaches() == []


@pytest.mark.parametrize(
    "rule",
    [{"max_on": 3}, {"max_total_on": 4, "every": 10}, {"unavailable": [7, 12]}],
    ids=lambda rule: next(iter(rule)),
)
def test_deadlines_hold_although_each_stop_lands_late(make, rule):
    world = make([rule | {"of": "on"}], latency=0.4)
    world.wish = lambda: ON
    world.on_write = lambda mode: (world.sleep(0.35 * (mode == OFF)), world.land(mode))[1]
    world.run(22)
    assert len(world.switches) >= 3
    assert world.breaches() == []


@pytest.mark.parametrize(("timed", "jump"), [(False, 3600), (False, -3600), (True, -3600)])
def test_a_clock_that_is_set_neither_frees_budget_nor_stops_control(make, timed, jump):
    world = make(DWELL, timed=timed)
    world.on_read = lambda: setattr(world, "clock_error", jump * (world.now > 1.5))
    world.run(15)
    assert len(world.switches) >= 4
    assert world.breaches() == []


def test_plant_time_goes_on_across_a_restart(make):
    world = make(DWELL, timed=False)
    world.run(2.5)
    world.sleep(10)
    assert world.run(13)[0].decision.t == pytest.approx(12.5, abs=0.6)


def test_another_speed_keeps_the_history(make):
    world = make(DWELL, timed=False)
    world.run(1.5)
    world.run(20, speed=0.5)
    assert world.times[1] > 4


def test_no_switch_is_written_unless_its_checkpoint_is(make, tmp_path):
    world = make(DWELL)
    world.checkpoint = tmp_path / "gone" / "checkpoint.json"
    with pytest.raises(CheckpointError):
        world.run(2)
    assert world.writes == []


def test_a_dry_run_reads_the_checkpoint_and_changes_nothing(make):
    world = make(DWELL)
    world.run(0.5)
    before = world.checkpoint.read_bytes(), list(world.writes)
    ticks = world.run(6.5, dry_run=True)
    assert [tick.decision.mode for tick in ticks if tick.decision.t < 3] == ["on"] * 2
    assert [tick.decision.mode for tick in ticks[-2:]] == ["off"] * 2
    assert (world.checkpoint.read_bytes(), world.writes) == before


def test_a_checkpoint_from_elsewhere_is_refused_and_kept(make):
    world = make([])
    world.controller.save(world.checkpoint)
    before = world.checkpoint.read_bytes()
    with pytest.raises(CheckpointError, match="mpc-tv connect"):
        world.run(1)
    assert world.checkpoint.read_bytes() == before


def test_a_write_that_the_release_only_assumed_counts_from_when_it_is_seen(make):
    world = make([{"min_on": 2.5, "of": "on"}])
    world.controller.step({"wish": 1}, 0.0)
    own = {"format": 1, "clock": {"node": True}, "beat": 1, "decided": 0.0, "pending": None, "seen": 0.0}
    world.controller.save(world.checkpoint, extra={"opcua": own | {"assumed": True}})
    world.readable, world.now = False, 1.9
    world.run(6)
    assert world.times == pytest.approx([1.9, 5], abs=0.02)


def test_each_write_waits_for_the_one_before(make):
    world = make([], fan=True)
    world.run(0.5)
    assert [list(values) for values in world.requests] == [[FAN], [MODE], [STATUS, HEARTBEAT]]


@pytest.mark.parametrize(("point", "sent"), [(FAN, {FAN}), (MODE, {FAN, MODE})])
def test_nothing_follows_a_refusal_and_no_budget_is_spent(make, caplog, point, sent):
    world = make([{"max_switches": 1, "per": "run"}], fan=True)
    world.refused = {point: "BadOutOfRange"}
    assert {tick.write for tick in world.run(2.5)} == {"refused"}
    assert {key for values in world.requests for key in values} == sent
    assert caplog.text.count(f"{'.'.join(point)} (BadOutOfRange)") == 1
    world.refused = {}
    world.run(3.5)
    assert (world.running, len(world.beats) > 0) == (ON, True)


def test_a_forecast_with_times_is_used_and_a_malformed_one_stops_nothing(make):
    world = make([])
    world.wish, world.extras = (
        (lambda: OFF),
        {"signals": {"bias": [{"t": 0, "value": 1}, {"t": 9, "value": 1}]}},
    )
    assert world.run(0.5)[0].decision.mode == "on"
    world.extras = {"signals": {"bias": [{"colour": "red"}]}}
    decision = world.run(2.5)[-1].decision
    assert (decision.mode, decision.status) == ("on", Status.BAD_READING)
    assert "colour" in decision.message


def test_a_link_that_breaks_at_every_write_is_neither_hammered_nor_reported_each_time(make, caplog):
    world = make([])
    world.on_write = drop
    assert 5 < len(world.run(10)) < 15
    assert caplog.text.count("trying again") == 1


def test_a_bad_value_is_named_and_passes(make):
    world = make([])
    world.wish, world.extras = (lambda: math.nan), {"flaws": ("wish: stale",)}
    decision = world.run(0.5)[0].decision
    assert decision.status is Status.BAD_READING
    assert "wish: stale" in decision.message
    world.wish, world.extras = (lambda: ON), {}
    assert world.run(3.5)[-1].decision.status is Status.OK


@pytest.mark.parametrize("seed", range(2))
def test_random_faults_break_no_rule(make, seed):
    chance = random.Random(seed)
    rules = [
        {"min_on": 1.6, "of": "on"},
        {"min_off": 1, "of": "on"},
        {"max_switches": 3, "per": 7.7},
        {"max_starts": 3, "every": 20.5, "carry_over": 1, "of": "on"},
    ]
    world = make(rules, timed=seed > 0)

    def mishap(rate):
        if chance.random() < rate:
            world.boot += chance.random() < 0.3
            chance.choice([die, drop])()

    def write(mode):
        mishap(0.15)
        world.sleep(chance.choice([0.0, 0.3, 1.4]) * chance.random())
        world.land(mode)
        mishap(0.15)

    world.on_read, world.on_write = (lambda: mishap(0.03)), write
    world.run(150, downtime=lambda: chance.uniform(0, 2))
    assert len(world.switches) >= 25
    assert world.breaches() == []
