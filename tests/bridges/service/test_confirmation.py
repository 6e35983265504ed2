"""Commands that are accepted at once and land later, or never. The plant's own log is the judge."""

import random
from dataclasses import replace

import pytest

from mpc_tv import Status
from tests.bridges.service.world import DWELL, OFF, ON, die, drop

WINDOW = {"max_switches": 2, "per": 6.5}


def slow_gateway(world, delay):
    """Neither the command nor the report shows a write before it lands."""
    world.on_write = lambda mode: world.after(delay(), world.land, mode)


def slow_report(world, delay):
    """The plant obeys at once, and says so later."""
    read, report = world.read, [world.running]

    def land(mode):
        world.land(mode)
        world.after(delay(), report.append, mode)

    def late_read():
        snapshot = read()
        return replace(snapshot, running=report[-1])

    world.on_write, world.read = land, late_read
    return land


@pytest.mark.parametrize("slow", [slow_gateway, slow_report])
@pytest.mark.parametrize("delay", [0.1, 0.95, 1.5, 3])
def test_a_late_switch_keeps_the_rules_and_is_booked_once(make, slow, delay):
    world = make(DWELL)
    slow(world, lambda: delay)
    ticks = world.run(18.5)
    world.sleep(delay)
    assert world.breaches() == []
    assert len(world.switches) >= 3
    assert len(world.switches) - 1 <= world.controller.history.switches <= len(world.switches)
    assert len(world.beats) == len(ticks) >= 19  # the watchdog is served meanwhile
    assert {tick.decision.status for tick in ticks} == {Status.OK}


@pytest.mark.parametrize(("seed", "rules"), [(0, DWELL), (1, [WINDOW])])
def test_uneven_delays_with_kills_and_lost_answers_break_no_rule(make, seed, rules):
    chance, world = random.Random(seed), make(rules)

    def mishap(rate):
        if chance.random() < rate:
            chance.choice([die, drop])()

    def write(mode):
        mishap(0.15)
        world.after(chance.choice([0, 3, chance.uniform(0, 3)]), world.land, mode)
        mishap(0.15)

    world.on_read, world.on_write = (lambda: mishap(0.01)), write
    world.wish = lambda: ON - (world.writes[-1][1] if world.writes else OFF)
    world.run(100, downtime=lambda: chance.uniform(0, 2))
    assert len(world.switches) >= 12
    assert world.breaches() == []


def test_a_switch_is_taken_back_in_time_though_it_is_still_under_way(make):
    world = make([{"unavailable": [7.5, 12], "of": "on"}], latency=3)
    world.wish = lambda: ON if world.now > 2.5 else OFF
    slow_gateway(world, lambda: 2.9)
    world.run(11)
    assert world.times == pytest.approx([5.9, 6.9], abs=0.02)


def test_a_lost_command_cannot_make_a_forbidden_move(make):
    world = make([{"forbid": {"from": "off", "to": "high"}}], modes=("off", "on", "high"))
    world.wish = lambda: 2
    world.once(lambda mode: None)
    ticks = world.run(8)
    assert [mode for _, mode in world.switches] == [ON, 2]
    assert "held" in {tick.write for tick in ticks}


def test_a_command_that_is_never_seen_fails_after_the_stated_time(make, caplog):
    world = make([], confirm_within=2.5)
    world.once(lambda mode: None)
    world.run(3.5)
    assert world.times == pytest.approx([3], abs=0.02)
    assert "the switch to on did not take effect" in caplog.text


def test_the_status_tells_of_a_failed_switch_until_one_succeeds(make):
    world = make([], confirm_within=1.5)
    world.wish = lambda: ON
    world.on_write = lambda mode: world.now > 3.5 and world.land(mode)
    ticks = world.run(6.5)
    assert [tick.decision.status for tick in ticks] == ["ok"] * 2 + ["switch_failed"] * 3 + ["ok"] * 2
    assert ticks[2].decision.message == "the switch to on did not take effect"


def test_an_override_on_a_slow_link_is_not_undone_by_a_repeat(make):
    world = make(DWELL)
    world.wish = lambda: ON
    slow_gateway(world, lambda: 2)
    world.on_read = lambda: 8.5 < world.now < 9.5 and world.land(OFF)
    world.run(20)
    assert [mode for _, mode in world.switches] == [ON, OFF, ON]
    assert world.breaches() == []


def test_an_operators_command_is_not_undone_while_the_report_lags(make):
    world = make(DWELL)
    world.wish = lambda: OFF
    operator = slow_report(world, lambda: 2)
    world.after(1.5, operator, ON)
    world.run(10)
    assert [mode for _, mode in world.switches] == [ON, OFF]
    assert world.breaches() == []


def report_only(world, shown):
    """As over MQTT, where the command that the plant holds cannot be read."""
    read = world.read
    world.read = lambda: replace(read(), commanded=None, running=shown())


def test_a_command_that_was_not_obeyed_is_taken_back_though_it_cannot_be_read(make):
    world = make(DWELL, confirm_within=1.5)
    world.on_write = lambda mode: None
    report_only(world, lambda: OFF)
    world.run(4.5)
    assert [mode for _, mode in world.writes] == [ON, OFF]


def test_an_outdated_report_is_not_made_true(make):
    """A broker that restarts from its disk may hand out an old retained mode."""
    world = make(DWELL)
    world.wish = lambda: ON
    report_only(world, lambda: OFF if 0.5 < world.now < 2.5 else world.running)
    world.run(6)
    assert [mode for _, mode in world.switches] == [ON]


def test_a_prompt_plant_is_told_its_mode_at_every_step(make):
    world = make(DWELL)
    assert len(world.run(6.5)) == len(world.writes) == 7
