"""What ties a plant to other times than the present: switching costs, dead times and due times."""

from collections.abc import Iterator, Sequence

import casadi as ca

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.model.delays import Delay
from mpc_tv.model.due import DueTimes
from mpc_tv.model.parser import canonical
from mpc_tv.model.plant import differs_by_mode
from mpc_tv.model.switching import SwitchingCost
from mpc_tv.model.weights import together
from mpc_tv.rules.wall_clock import DAY, day_length, read_clock_time
from mpc_tv.scenario.document import Keys
from mpc_tv.scenario.limits import MAX_DELAY_STEPS, MAX_DUE_TIMES, MAX_SWITCHING_COSTS
from mpc_tv.scenario.mistakes import Mistakes, shorten
from mpc_tv.scenario.names import ZERO, Kind, Names
from mpc_tv.scenario.scope import Scope
from mpc_tv.scenario.spec import DelaySpec, PlantSpec, SwitchingSpec
from mpc_tv.scenario.timing import ControlGrid, looks_like_date, positive_duration, read_date
from mpc_tv.spelling import closest

__all__ = ["check_against_grid", "read_delays", "read_due_times", "read_switching"]

_FORMS = 'always, end, a clock time such as "06:00", a plant time such as "36 h", or a date'


def read_switching(
    specs: Sequence[SwitchingSpec], names: Names, scope: Scope, mistakes: Mistakes
) -> Iterator[SwitchingCost]:
    if len(specs) > MAX_SWITCHING_COSTS:
        cause = f"there are {len(specs):,}, but the limit is {MAX_SWITCHING_COSTS}"
        mistakes.add(("objective", "switching"), cause)
        return
    for index, spec in enumerate(specs):
        keys: Keys = ("objective", "switching", index)
        written = {"start": spec.start, "stop": spec.stop, "from": spec.old, "to": spec.new}
        given = {key: listed for key, listed in written.items() if listed is not None}
        groups = {key: names.group((*keys, key), listed) for key, listed in given.items()}
        if spec.cost is None:
            mistakes.add(keys, "needs a cost, as in {start: on, cost: 60}")
        expression = ZERO if spec.cost is None else names.read((*keys, "cost"), spec.cost)
        barred = (Kind.STATE, Kind.INPUT, Kind.MODE_VALUE, Kind.DELAYED)
        reason = "a switching cost may use parameters, signals and t"
        price = scope.evaluate(names.forbid((*keys, "cost"), expression, barred, reason))
        if list(given) not in (["start"], ["stop"], ["from", "to"]):
            mistakes.add(keys, "needs either start, or stop, or both from and to; write an entry for each")
        elif not any(group.is_empty for group in groups.values()):
            if "from" in groups:  # a hand-over, where the two can also hold together
                old, new = groups["from"].without(groups["to"]), groups["to"].without(groups["from"])
                if (
                    old.is_empty
                    or new.is_empty
                    or set(groups["from"].names or ()) & set(groups["to"].names or ())
                ):
                    mistakes.add(keys, "from and to have a mode in common: write an entry for each direction")
            else:
                (group,) = groups.values()
                old, new = (group.others(), group) if "start" in groups else (group, group.others())
                if old.is_empty or new.is_empty:
                    mistakes.add(
                        keys, "a group of all modes is never entered or left: write an entry for each"
                    )
            words = " ".join(f"{key} {' or '.join(listed)}" for key, listed in given.items())
            yield SwitchingCost(f"{words}: {expression.text}", old, new, price)


def read_delays(
    plant: PlantSpec, names: Names, scope: Scope, clock: Clock, mistakes: Mistakes
) -> Iterator[Delay]:
    """One for each that is declared, also where it has a mistake."""
    x, _, s, _, t = scope.symbols
    for name in names.listed("delays"):
        keys: Keys = ("plant", "delays", name)
        spec = plant.delays.get(name, DelaySpec())
        if (spec.of is None or spec.by is None) and not mistakes.spoiled_within(keys):
            mistakes.add(keys, "needs of and by, as in {of: u, by: 7 min}")
        source = ZERO
        if spec.of is not None:  # a plain name needs no backticks here, whatever it holds
            bare = canonical(spec.of) in names.kinds
            source = names.read((*keys, "of"), f"`{spec.of}`" if bare else spec.of)
        sent = scope.in_modes(source)
        for symbols, what in ((x, "a state"), (s, "a signal or a delayed value"), (t, "the time")):
            if ca.depends_on(together(sent), symbols):
                mistakes.add(
                    (*keys, "of"),
                    f"depends on {what}, but a dead time carries only what inputs, modes and parameters "
                    "decide; delay that part alone, and write the rest where it arrives",
                )
                sent = scope.in_modes(ZERO)
        by = positive_duration((*keys, "by"), spec.by, clock, mistakes) or 1e-9
        by_mode = differs_by_mode(sent, range(len(sent)))
        yield Delay(name, spec.of or "", by, sent, by_mode, spec.initial)


def read_due_times(
    keys: Keys, texts: Sequence[str], clock: Clock, mistakes: Mistakes, *, of_action: bool
) -> DueTimes:
    once, daily = set(), set()
    if not 0 < len(texts) <= MAX_DUE_TIMES:
        mistakes.add(keys, f"lists {len(texts):,} times; give from 1 to {MAX_DUE_TIMES:,}")
    for index, text in enumerate(texts[:MAX_DUE_TIMES]):
        with mistakes.caught((*keys, index) if len(texts) > 1 else keys):
            if text in ("always", "end"):
                raise ArgumentError(f"{text} cannot stand in a list; write a constraint of its own for it")
            if (seconds := read_clock_time(text)) is not None:
                day_length(clock)  # raises without a unit of time
                daily.add(seconds % DAY)
            elif looks_like_date(text):
                if clock.start is None:
                    raise ArgumentError("a date needs start and time_unit in the scenario")
                once.add(clock.plant_time(read_date(text, clock.local_zone)))
            elif any(map(str.isdigit, text)):
                once.add(clock.duration(text))
            else:
                close = closest(text, ["always", "end"])
                advice = f"; did you mean {close!r}?" * bool(close)
                raise ArgumentError(f"expected {_FORMS}, not {shorten(text)!r}{advice}")
    return DueTimes(clock, tuple(sorted(once)), tuple(sorted(daily)), of_action)


def check_against_grid(delays: Sequence[Delay], grid: ControlGrid, clock: Clock, mistakes: Mistakes) -> None:
    if delays and grid.coarsen:
        mistakes.add(
            ("controller", "coarsen"),
            "cannot be used with plant.delays: what arrives changes at every step, also within a longer "
            "interval; remove it",
        )
    reach = float(grid.intervals.sum())
    for delay in delays:
        keys, by = ("plant", "delays", delay.name, "by"), clock.describe(delay.by)
        if delay.by >= reach * (1 - 1e-9):
            cause = f"{by} is not shorter than the horizon of {clock.describe(reach)}"
            mistakes.add(keys, f"{cause}, so no plan would see its own effect; lengthen the horizon")
        elif delay.by > MAX_DELAY_STEPS * grid.step:
            cause = f"{by} is more than {MAX_DELAY_STEPS} steps of {clock.describe(grid.step)}"
            mistakes.add(keys, f"{cause}, the limit; lengthen controller.step")
