"""A mistake gets its file, its line and its cause, once."""

import pytest

from mpc_tv.scenario import limits
from tests.scenario.samples import TANK, changed, refusal, write

END = "  duration: 4 h\n"


def added(text):
    return END, f"{END}{text}\n"


def in_plant(text):
    return "  parameters:", f"  {text}\n  parameters:"


@pytest.mark.parametrize(
    ("change", "line", "cause"),
    [
        (("drain*level", "Drain*level"), 11, "unknown name 'Drain'; did you mean 'drain'?"),
        (("drain*level", "sqr(level)"), 11, "did you mean 'sqrt'?"),
        (("drain*level", "drain(level)"), 11, "is a parameter, not a function"),
        (("drain*level", "min(level)"), 11, "takes 2 or more arguments, not 1"),
        (("drain*level", "level²"), 11, "write level^2"),
        (("pump - ", "on - "), 11, "it is a mode"),
        (("drain", "drain-rate"), 11, "write `drain-rate` with its backticks"),
        (("    level: pump", "    levle: pump"), 11, "did you mean 'level'?"),
        (("dynamics", "dynamcs"), 10, "unknown key; did you mean 'dynamics'?"),
        (("parameters", "constants"), 8, "did you mean 'parameters'?"),
        (("level: 2", "level: 2\n    other: 1"), 11, "needs an expression for other"),
        (("level: 2", "level:"), 4, "has no value"),
        (("level: 2", "level: {unit: m}"), 4, "initial: is missing"),
        (("level: 2", "level: {initial: 2, max: 1}"), 4, "2 is not from min -inf to max 1"),
        (("level: 2", "level: {initial:2}"), 4, "put a space after its colon"),
        (("states:\n    level: 2", "states: [level]"), 3, "expected a mapping"),
        (("0.5", "0,5"), 9, "the decimal mark is a point"),
        (("0.5", ".nan"), 9, "expected a number"),
        (("0.5", "2*level"), 9, "belongs under define"),
        (("0.5", "0.5\n    drain: 1"), 10, "given twice, first on line 9"),
        (("0.5", "0.5\n    level: 1"), 10, "'level' is already a state"),
        (("0.5", "0.5\n    t: 1"), 10, "'t' is already the time"),
        (("{pump: 1}", "{pump: 1,5}"), 7, "the decimal mark is a point"),
        (("{pump: 1}", "{pump: min(1, level, 2)}"), 7, "put the expression in quotes"),
        (("{pump: 1}", "{}"), 7, "lacks pump"),
        (("{pump: 1}", "{pump: 1"), 7, "not closed"),
        (("    on: {pump: 1}\n", ""), 5, "two or more"),
        (("    on:", "\ton:"), 7, "tab"),
        (("    on:", "   on:"), 7, "indentation"),
        (("0.5", "!!python/object/apply:os.getcwd []"), 9, "tags"),
        (("0.5", "\a"), 9, "character"),
        (in_plant("define: {a: b, b: c + 1, c: a}"), 8, "depends on itself: a -> b -> c -> a"),
        (in_plant("initial_mode: of"), 8, "there is no mode 'of'; did you mean 'off'?"),
        (in_plant("inputs: {u: {min: 1, max: 0}}"), 8, "no value lies"),
        (in_plant("update: {level: 1}"), 8, "not both"),
        (in_plant("tables: {f: {grid: [0, 1], values: [1, x]}}"), 8, "values.1: expected a number"),
        (in_plant("constraints: []"), 8, "belongs at the top level"),
        (("running: (level - 1)^2", "terminal: pump"), 13, "depends on 'pump'"),
        (("per: horizon", "per: horizon, of: onn"), 15, "'on'"),
        (("time_unit: h", "time_unit: hours"), 1, "expected 'us', 'ms', 's', 'min', 'h' or 'd'"),
        (("15 min", "0"), 17, "must be above zero"),
        (("  step: 15 min\n", ""), 16, "controller.step: is missing"),
        (("2 h", "1 min"), 18, "shorter than one step"),
        (("2 h", "2 h\n  rounding: sur"), 19, "sur cannot keep rules"),
        (("2 h", "2 h\n  until: 3 h"), 21, "goes past controller.until"),
        (("2 h", "2 h\n  coarsen: [{after: 1, step: 20 min}]"), 19, "whole multiple"),
        (("2 h", "2 h\n  substeps: 1.5"), 19, "whole number"),
        (added("  parameters: {drian: 1}"), 21, "did you mean 'drain'?"),
        (added("  noise: {levle: 1}"), 21, "did you mean 'level'?"),
        (added("constraints: [{require: level}]"), 21, "needs one comparison"),
        (added("constraints: [level > 1]"), 21, "{require: level > 1}"),
        (added("constraints: [{require: 1 < level > 2}]"), 21, "one way"),
        (added("constraints: [{require: level > 1, in: [of]}]"), 21, "did you mean 'off'?"),
        (added("measurements: {a: [1]}"), 21, "measurements.a: expected a number or an expression"),
        (added("start: 2026-01-01"), 21, "has no offset"),
        (added("start: 2026-10-25 02:30\ntime_zone: Europe/Berlin"), 21, "the clocks change"),
        (added("time_zone: europe/berlin"), 21, "did you mean 'Europe/Berlin'?"),
        (added("estimator: ekf"), 21, "needs `measurements:`"),
        (added("format: 2\nnovelty: 1"), 21, "format 2 is newer"),
        (added("---\nname: b"), 22, "second document"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_mistake_is_one_line(tmp_path, change, line, cause):
    path = write(tmp_path, changed(TANK, change))
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}: ")
    assert cause in message
    assert "\n" not in message


def test_all_mistakes_at_once_in_the_order_of_the_file(tmp_path):
    changes = [("level: 2", "level: two"), ("{pump: 0}", "{pump: 0, pump: 1}"), ("drain*", "drian*")]
    changes += [("running", "runing"), ("^2", "^"), ("max_switches: 4", "max_switches: -4"), ("2 h", "2 hrs")]
    heading, *lines = refusal(write(tmp_path, changed(TANK, *changes))).splitlines()
    assert heading == "7 mistakes in the scenario"
    assert [int(line.split(", line ")[1].split(":")[0]) for line in lines] == [4, 6, 11, 13, 13, 15, 18]


@pytest.mark.parametrize(
    "text", ["{password: hunter2}", "{endpoint: [hunter2]}", "opc.tcp://me:hunter2@host", "{a: b: hunter2}"]
)
def test_a_password_is_never_repeated(tmp_path, text):
    assert "hunter2" not in refusal(write(tmp_path, f"{TANK}opcua: {text}"))


def many(pattern, count):
    return "".join(pattern.format(n=n, next=n + 1) for n in range(count))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("- 1", "not a mapping"),
        ("#" * (limits.MAX_FILE_BYTES + 1), "larger than 2 MB"),
        (
            "a0: &a0 [1, 1]\n" + many("a{next}: &a{next} [*a{n}, *a{n}, *a{n}, *a{n}]\n", 25),
            "aliases expanded",
        ),
        ("a: &a [*a]", "no anchor"),
        ("a: " + "[" * 100_000, "nested more than"),
        (changed(TANK, ("    off:", many("    m{n}: {{pump: 0}}\n", 300) + "    off:")), "the limit is 256"),
        (changed(TANK, ("2 h", "1e9 h")), "the limit is 100,000"),
        (changed(TANK, ("4 h", "1e9 h")), "the limit is 10,000,000"),
        (
            changed(
                TANK, ("    off:", many("    m{n}: {{pump: 0}}\n", 200) + "    off:"), ("^2", "+1" * 3000)
            ),
            "operations",
        ),
        (TANK + many("key{n}: 1\n", 5000), "the first 50 mistakes"),
    ],
    ids=lambda text: text[:20],
)
def test_limits(tmp_path, text, cause):
    assert cause in refusal(write(tmp_path, text))


def test_a_dict_that_holds_itself_or_an_object():
    mapping = {}
    mapping["plant"] = mapping
    assert "the limits" in refusal(mapping)
    assert "cannot hold this object" in refusal("fishing", overrides={"controller.step": object()})
    assert "yaml.safe_load" in refusal("fishing", config={"plant": {"modes": {True: {"effort": 2}}}})
