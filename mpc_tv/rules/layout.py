"""How the automaton lies in arrays, and how to read a rule's periods and debts off them.

`automaton.py` defines the words, and has the guards and the transitions.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64, typeof
from numpy.typing import NDArray

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.rules.jit import inlined, inner
from mpc_tv.rules.references import by_reference
from mpc_tv.rules.tolerance import period_of, slack

# Kinds of rule, and what each keeps in the state.
WINDOW = 0  # when each of the last `limit` events leaves the window, oldest first
QUOTA = 1  # events in this period, less those carried over; a forbidden move has a quota of 0
MIN_STAY = 2  # when the stay may end
MAX_STAY = 3  # how long the stay has lasted
MAX_TOTAL = 4  # time inside in this period
CLOSED = 5  # nothing: `first` and `size` point into Automaton.spans
DUTY = 6  # the time still owed in this period; inside are the idle modes, which do not run it off
FORCING = (MAX_STAY, MAX_TOTAL, CLOSED, DUTY)  # the kinds that can end a stay

# The head of a state; the rules' numbers begin at HEAD. OVER is the plan's switches less its cap, and
# TRIED is the look-ahead's counter.
CLOCK, MODE, OVER, TRIED, HEAD = range(5)
START, END = range(2)  # the columns of Automaton.spans
WHEN, COUNT = range(2)  # the same, in its rows of reserved events

RULE = np.dtype(
    [
        ("kind", "i8"),
        ("first", "i8"),  # its numbers are state[first : first + size]
        ("size", "i8"),
        ("limit", "f8"),  # a count or a duration
        ("span", "f8"),  # the length of its window or period; for CLOSED, the scale of rounding errors
        ("carry", "f8"),  # the most unused events that pass to the next period
        ("row", "i8"),  # periods that follow the calendar are Automaton.spans[row : row + rows]
        ("rows", "i8"),
        ("since", "f8"),  # a duty is owed from the run's start
        ("until", "f8"),  # to its end
        ("reserve", "f8"),  # and this much on top in each period
        ("booked", "i8"),  # a shared budget's reserved events are Automaton.spans[booked : booked + bookings]
        ("bookings", "i8"),
        ("gates", "i8"),  # bit q: every move out of its modes is an event of rule q
    ]
)
Counts = NDArray[np.uint8]


@by_reference
class Automaton(NamedTuple):
    """What the rules and the history leave for a plan. Mode -1, the last index, is "no mode yet"."""

    t: Floats  # (N + 1,)
    rules: NDArray[np.void]  # (rules,) of RULE
    inside: Bools  # (rules, modes + 1): the modes whose stay the rule times
    events: (
        Counts  # (rules, modes + 1, modes): how many events, which it counts or delays, a change of mode is
    )
    moves: Counts  # (modes + 1, modes): how many switches it is: one for each actuator that moves
    spans: Floats  # (spans, 2): the times at which a rule closes its modes, calendar periods, reserved events
    waived: Bools  # (N, rules): where a rule gives way; no rows if none does
    state: Floats  # at t[0]
    step: float  # between decisions after t[-1]; 0 if nothing after t[-1] matters
    ahead: float  # where the look-ahead ends
    margin: float  # by how much the decisions after t[0] may come early or late
    cutoff: float  # a wait that ends later is cut to this time, which lets searches merge states
    # The addresses of `Detached` kernels, which are 0 for a plant that has no need of them; see `linking.py`.
    closes_at: int = 0
    trapped_at: int = 0
    way_on_at: int = 0
    shortfall_at: int = 0
    moment_at: int = 0
    crowds_out_at: int = 0
    take_reserved_at: int = 0

    @classmethod
    def blank(cls) -> "Automaton":
        """One without rules, for two modes and one interval: enough to have kernels compiled for all."""
        inside, waived = np.empty((0, 3), np.bool_), np.empty((0, 0), np.bool_)
        events, moves = np.empty((0, 3, 2), np.uint8), np.zeros((3, 2), np.uint8)
        t, rules, spans, state = np.arange(2.0), np.empty(0, RULE), np.empty((0, 2)), np.zeros(HEAD)
        return cls(t, rules, inside, events, moves, spans, waived, state, 0.0, 0.0, 0.0, 0.0)

    @property
    def n_modes(self) -> int:
        return self.events.shape[2]

    @property
    def previous(self) -> int:
        """The mode before the plan, or -1."""
        return int(self.state[MODE])

    @property
    def can_force(self) -> bool:
        """Whether a rule can end a stay. If none can, staying is always legal and there are no dead ends."""
        return self.closes_at != 0

    def switches(self, plan: Ints) -> int:
        """Those of a plan, the ones from the mode before it included."""
        return int(self.moves[np.append(self.previous, plan[:-1]), plan].sum())

    def capped(self, max_switches: float) -> "Automaton":
        """The same, for plans with at most so many switches."""
        state = self.state.copy()
        state[OVER] = -max_switches
        return self._replace(state=state)

    def cut_at_end(self) -> "Automaton":
        """The same plans are legal, but the state forgets how long past the grid's end a rule waits."""
        if self.step:
            return self
        state, end = self.state.copy(), float(self.t[-1])
        for rule in self.rules:
            if rule["kind"] in (WINDOW, MIN_STAY):
                waits = state[rule["first"] : rule["first"] + rule["size"]]
                np.minimum(waits, end, out=waits)
        return self._replace(state=state, cutoff=end)


AUTOMATON, STATE = typeof(Automaton.blank()), float64[::1]  # Numba's types, for `Detached` kernels


@inlined
def period_at(automaton: Automaton, r: int, t: float) -> float:
    """The number of rule r's period that holds t; a time on a border belongs to the later one."""
    rule = automaton.rules[r]
    return _calendar_period(automaton, r, t) if rule.rows else period_of(t, rule.span)


@inner
def _calendar_period(automaton: Automaton, r: int, t: float) -> float:
    rule = automaton.rules[r]
    t += slack(rule.span, t)
    number = (t - automaton.spans[rule.row, START]) // rule.span  # clock changes put this off by at most 1
    return number - (t < period_start(automaton, r, number)) + (t >= period_start(automaton, r, number + 1))


@inlined
def period_start(automaton: Automaton, r: int, number: float) -> float:
    """Before and after the calendar periods that are listed, all have the usual length."""
    rule = automaton.rules[r]
    if not rule.rows:
        return number * rule.span
    k = int(min(max(number, 0.0), rule.rows - 1.0))
    return automaton.spans[rule.row + k, START] + (number - k) * rule.span


@inner
def debt(automaton: Automaton, r: int, number: float) -> tuple[float, float]:
    """By when duty r is due in a period, and how much of it: limit × the run's share of the period.

    Where nothing is due, these are infinity and minus infinity.
    """
    rule = automaton.rules[r]
    if rule.span == math.inf:
        end, owed = rule.until, rule.limit if number == 0 else 0.0
        return (end, owed + rule.reserve) if owed else (math.inf, -math.inf)
    start, end = period_start(automaton, r, number), period_start(automaton, r, number + 1)
    part = min(end, rule.until) - max(start, rule.since)
    if rule.limit == 0 or part <= slack(rule.span, end):
        return math.inf, -math.inf
    return min(end, rule.until), min(rule.limit * part / (end - start) + rule.reserve, part)


@inner
def next_debt(automaton: Automaton, r: int, state: Floats) -> tuple[float, float, float]:
    """From when, by when and how long duty r must run: in this period or, once that is done, in the next.

    A stay can lose the margin at either end, so that is owed on top.
    """
    rule, now = automaton.rules[r], state[CLOCK]
    number = period_at(automaton, r, now)
    end, _ = debt(automaton, r, number)
    owed = state[rule.first] + 2 * automaton.margin
    if end < math.inf and min(owed, end - now) > slack(rule.limit, end):
        return now, end, owed
    later, owed = debt(automaton, r, number + 1)
    return end, later, owed + 2 * automaton.margin
