"""A scenario's modes: those under `modes`, or the combinations of its `actuators`."""

from collections.abc import Iterator

from mpc_tv.errors import ArgumentError
from mpc_tv.modes import ModeSpace
from mpc_tv.positions import Actuators, read_positions
from mpc_tv.rules.banking import Banking, Exclusion
from mpc_tv.rules.parse import ties
from mpc_tv.scenario.document import ANY, Keys
from mpc_tv.scenario.limits import MAX_EXCLUSIONS, MAX_NAMES
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.spec import ScenarioSpec

__all__ = ["build_space"]

_FIXED_COLUMNS = ("t", "utc", "mode", "event", "status", "write", "step_seconds", "message")
_ADVICE = {
    "rules": "write a rule for each of them with `each`, or limit them together by a constraint",
    "plant": "keep them apart by a hard constraint on their values instead, such as a + b <= 1",
}


def build_space(spec: ScenarioSpec, mistakes: Mistakes) -> ModeSpace:
    """Raises ScenarioError if the actuators have a mistake, since all that names them would seem wrong."""

    def declared(*keys: str) -> tuple[str, ...]:
        return tuple(str(place[-1]) for place, _ in mistakes.document.find(("plant", *keys, ANY)))

    if mistakes.spoiled(("plant", "actuators")):
        mistakes.raise_any()
    actuators = {name: declared("actuators", name) for name in declared("actuators")}
    if not actuators:
        if spec.plant.exclude:
            mistakes.add(("plant", "exclude"), "is for a plant with actuators; leave those modes out instead")
        return ModeSpace.plain(declared("modes"))
    if declared("modes"):
        mistakes.add(
            ("plant", "actuators"), "give modes or actuators, not both; `modes: null` removes a base's"
        )
    problems = list(_problems(actuators, len(spec.plant.exclude)))
    for keys, message in problems:
        mistakes.add(keys, message)
    columns = {
        *_FIXED_COLUMNS,
        *(n for key in ("states", "inputs", "signals", "parameters") for n in declared(key)),
    }
    for name in columns & set(actuators):
        mistakes.add(
            ("plant", "actuators", name),
            "trajectories and logs have a column of this name already; choose another",
        )
    if problems or declared("modes"):
        raise mistakes.error()

    exclusions = dict(_exclusions(spec, actuators, mistakes))
    banking = Banking(actuators, list(exclusions.values()))
    tied = [*exclusions.items(), *((("rules", k), names) for k, names in ties(spec.rules, actuators))]
    for keys, names in tied:
        try:
            banking.tie(names)
        except ArgumentError as error:
            mistakes.add(keys, f"{error}; {_ADVICE[str(keys[0])]}")
            raise mistakes.error() from None
    with mistakes.caught(("plant", "exclude" if exclusions else "actuators")):
        return banking.space()
    raise mistakes.error()


def _problems(actuators: Actuators, exclusions: int) -> Iterator[tuple[Keys, str]]:
    if len(actuators) > MAX_NAMES["actuators"]:
        yield (
            ("plant", "actuators"),
            f"there are {len(actuators):,}, but the limit is {MAX_NAMES['actuators']}",
        )
        return
    if exclusions > MAX_EXCLUSIONS:
        yield ("plant", "exclude"), f"there are {exclusions:,}, but the limit is {MAX_EXCLUSIONS:,}"
    for name, positions in actuators.items():
        keys = ("plant", "actuators", name)
        if "." in name or "+" in name:
            yield keys, "an actuator's name cannot hold . or +, which join the names in pump.on+fan.low"
        if not 2 <= len(positions) <= MAX_NAMES["modes"]:
            example = "{off: {u: 0}, on: {u: 1}}"
            yield keys, f"needs from 2 to {MAX_NAMES['modes']} positions, as in {example}"
        yield from (((*keys, p), "a position's name cannot hold +") for p in positions if "+" in p or not p)


def _exclusions(
    spec: ScenarioSpec, actuators: Actuators, mistakes: Mistakes
) -> Iterator[tuple[Keys, Exclusion]]:
    for index, entry in enumerate(spec.plant.exclude):
        with mistakes.caught(keys := ("plant", "exclude", index)):
            if not entry or not all(entry.values()):
                raise ArgumentError("needs positions that are never taken together, as in {a: on, b: high}")
            for actuator, positions in entry.items():
                for position in positions:
                    read_positions({actuator: position}, actuators)
            yield keys, entry
