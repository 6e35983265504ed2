"""All rules as one timed automaton: the only form in which rounders and searches read them.

Its *state* is a flat array: the time, the mode, and the few numbers that each rule remembers. There
are two transitions: `settle` lets time pass, and `switch` changes the mode. A rule has up to two guards:

- on its *events*, the moves that it counts or delays: the next may come at t ≥ `opens`;
- on the modes *inside* it, whose stay it times: they may run until t ≤ `closes`.

A *stay* is an unbroken time in one mode or group of modes. Between two states of the same time and
mode, the one that is nowhere larger allows whatever the other allows; searches prune by that (`no_worse`).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.rules.jit import inlined, inner, kernel
from mpc_tv.rules.tolerance import period_of, slack

# Kinds of rule, and what each keeps in the state.
WINDOW = 0  # when each of the last `limit` events leaves the window, oldest first
QUOTA = 1  # events in this period, less those carried over; a forbidden move has a quota of 0
MIN_STAY = 2  # when the stay may end
MAX_STAY = 3  # how long the stay has lasted
MAX_TOTAL = 4  # time inside in this period
CLOSED = 5  # nothing: `first` and `size` point into Automaton.spans
FORCING = (MAX_STAY, MAX_TOTAL, CLOSED)  # the kinds that can end a stay

# The head of a state; the rules' numbers begin at HEAD. OVER is the plan's switches less its cap, and
# TRIED is the look-ahead's counter.
CLOCK, MODE, OVER, TRIED, HEAD = range(5)
START, END = range(2)  # the columns of Automaton.spans

RULE = np.dtype(
    [
        ("kind", "i8"),
        ("first", "i8"),  # its numbers are state[first : first + size]
        ("size", "i8"),
        ("limit", "f8"),  # a count or a duration
        ("span", "f8"),  # the length of its window or period; for CLOSED, the scale of rounding errors
        ("carry", "f8"),  # the most unused events that pass to the next period
    ]
)


class Automaton(NamedTuple):
    """What the rules and the history leave for a plan. Mode -1, the last index, is "no mode yet"."""

    t: Floats  # (N + 1,)
    rules: NDArray[np.void]  # (rules,) of RULE
    inside: Bools  # (rules, modes + 1): the modes whose stay the rule times
    events: Bools  # (rules, modes + 1, modes): the moves that it counts or delays
    spans: Floats  # (spans, 2): start and end of the times at which a rule closes its modes
    waived: Bools  # (N, rules): where a rule gives way; no rows if none does
    state: Floats  # at t[0]
    step: float  # between decisions after t[-1]; 0 if nothing after t[-1] matters
    ahead: float  # where the look-ahead ends
    margin: float  # by how much the decisions after t[0] may come early or late
    cutoff: float  # a wait that ends later is cut to this time, which lets searches merge states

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
        return any(kind in FORCING for kind in self.rules["kind"].tolist())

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


@inner
def opens(automaton: Automaton, r: int, state: Floats) -> float:
    """The earliest time at which rule r allows its next event."""
    rule = automaton.rules[r]
    if rule.kind == QUOTA:
        if state[rule.first] < rule.limit:
            return -math.inf
        if rule.limit == 0 or rule.span == math.inf:
            return math.inf
        border = (period_of(state[CLOCK], rule.span) + 1) * rule.span
        return border - 0.5 * slack(rule.span, border)
    return state[rule.first]


@inner
def closes(automaton: Automaton, r: int, state: Floats) -> float:
    """The latest time until which rule r allows the plant to be inside, from the state's time on."""
    rule, now = automaton.rules[r], state[CLOCK]
    if rule.kind == CLOSED:
        for k in range(rule.first, rule.first + rule.size):
            start, end = automaton.spans[k, START], automaton.spans[k, END]
            if now < end - slack(rule.span, end):
                return start + slack(rule.span, start)
        return math.inf
    if rule.kind not in (MAX_STAY, MAX_TOTAL):
        return math.inf
    due = now + (rule.limit - state[rule.first])
    due += slack(rule.limit, due)
    if rule.kind == MAX_TOTAL and rule.span < math.inf:
        border = (period_of(now, rule.span) + 1) * rule.span
        if due >= border:
            due = border + rule.limit
            return due + slack(rule.limit, due) if rule.limit < rule.span else math.inf
    return due


@inner
def settle(automaton: Automaton, source: Floats, state: Floats, t: float) -> None:
    """Make `state` what `source` becomes if no switch happens until t. The two may be one array."""
    then, mode = source[CLOCK], int(source[MODE])
    for k in range(len(state)):
        state[k] = source[k]
    state[CLOCK] = t
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        k = rule.first
        if rule.kind in (WINDOW, MIN_STAY):
            for i in range(k, k + rule.size):  # all past times are alike, which lets searches merge states
                state[i] = max(state[i], t - 2 * automaton.margin)
        elif rule.kind != CLOSED:
            period = period_of(t, rule.span)
            passed = period - period_of(then, rule.span)
            if rule.kind == QUOTA:
                if passed > 0:
                    unused = max(rule.limit - state[k], 0.0) + (passed - 1) * rule.limit
                    state[k] = -min(unused, rule.carry)
            elif passed > 0:
                state[k] = max(t - period * rule.span, 0.0) if automaton.inside[r, mode] else 0.0
            elif automaton.inside[r, mode]:
                state[k] += max(t - then, 0.0)


@inner
def switch(automaton: Automaton, state: Floats, new: int) -> None:
    """Enter a mode at the state's time, whether or not the rules allow it."""
    now, old = state[CLOCK], int(state[MODE])
    if new == old:
        return
    state[MODE] = new
    if old >= 0:
        state[OVER] += 1
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        k = rule.first
        if rule.kind == WINDOW and automaton.events[r, old, new]:
            for i in range(k, k + rule.size - 1):
                state[i] = state[i + 1]
            state[k + rule.size - 1] = min(now + rule.span - slack(rule.span, now), automaton.cutoff)
        elif rule.kind == QUOTA and automaton.events[r, old, new]:
            state[k] += 1
        elif rule.kind == MIN_STAY and automaton.inside[r, new] and not automaton.inside[r, old]:
            state[k] = min(now + rule.limit - slack(rule.limit, now), automaton.cutoff)
        elif rule.kind == MAX_STAY and not automaton.inside[r, new]:
            state[k] = 0.0


@inner
def breaks(automaton: Automaton, r: int, state: Floats, j: int, old: int, new: int) -> bool:
    """Whether `new` in interval j, after `old`, breaks rule r. The state is that at t[j]."""
    if automaton.events[r, old, new] and opens(automaton, r, state) > automaton.t[j] - (
        automaton.margin if j else 0.0
    ):
        return True
    return automaton.inside[r, new] and closes(automaton, r, state) - automaton.margin < automaton.t[j + 1]


@inner
def permits(automaton: Automaton, state: Floats, j: int, old: int, new: int) -> bool:
    """Whether `new` in interval j, after `old`, keeps the cap and every rule that is not waived."""
    if old >= 0 and old != new and state[OVER] >= 0:
        return False
    for r in range(len(automaton.rules)):
        if breaks(automaton, r, state, j, old, new) and not (
            len(automaton.waived) and automaton.waived[j, r]
        ):
            return False
    return True


@inner
def release(automaton: Automaton, state: Floats, new: int) -> float:
    """The earliest time at which all rules allow a switch from the state's mode to `new`."""
    earliest = -math.inf
    for r in range(len(automaton.rules)):
        if automaton.events[r, int(state[MODE]), new]:
            earliest = max(earliest, opens(automaton, r, state))
    return earliest


@inner
def deadline(automaton: Automaton, state: Floats) -> float:
    """The latest time until which all rules allow the state's mode to go on."""
    latest = math.inf
    for r in range(len(automaton.rules)):
        if automaton.inside[r, int(state[MODE])]:
            latest = min(latest, closes(automaton, r, state))
    return latest - automaton.margin


@inner
def no_worse(state: Floats, other: Floats) -> bool:
    """Whether `state` allows all that `other`, of the same time, does."""
    k = OVER
    while k < len(state) and state[k] <= other[k]:
        k += 1
    return k == len(state) and state[MODE] == other[MODE]


@inner
def held_switches(automaton: Automaton, state: Floats) -> float:
    """The switches that are still held against budgets at the state's time, summed over the budgets.

    An event in a sliding window counts by the share of the window that it still blocks. One in a fixed
    period or a total counts 1 while that period lasts, and one that was carried over counts −1.
    """
    held = 0.0
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        if rule.kind == WINDOW:
            for i in range(rule.first, rule.first + rule.size):
                held += max(state[i] - state[CLOCK], 0.0) / rule.span
        elif rule.kind == QUOTA and 0 < rule.limit < math.inf:
            held += state[rule.first]
    return held


@inner
def usage_key(automaton: Automaton, state: Floats) -> int:
    """A hash, never negative, of the mode and the coarse use of each rule.

    That is the number of events that a budget still holds, whether a minimum stay is running, and the
    quarter of a time limit that is used.
    """
    key = int(state[MODE]) + 2
    for r in range(len(automaton.rules)):
        rule, use = automaton.rules[r], 0
        if rule.kind in (WINDOW, MIN_STAY):
            for i in range(rule.first, rule.first + rule.size):
                use += state[i] > state[CLOCK]
        elif rule.kind == CLOSED or not 0 < rule.limit < math.inf:
            continue
        elif rule.kind == QUOTA:
            use = int(state[rule.first])
        else:
            use = int(4 * state[rule.first] / rule.limit + 1e-9)
        key = mix(mix(key, r), use)
    return key & (2**62 - 1)


@inlined
def mix(code: int, number: int) -> int:
    """One step of a hash over whole numbers."""
    code = (code + number) * 0x2545F4914F6CDD1D
    return code ^ (code >> 32)


@kernel
def replay(automaton: Automaton, state: Floats, times: Floats, modes: Ints, doubts: Floats) -> None:
    """Run modes[k] from times[k] to times[k + 1]. Upper limits count doubts[k] as spent in it too."""
    settle(automaton, state, state, times[0])
    for k in range(len(modes)):
        switch(automaton, state, modes[k])
        settle(automaton, state, state, times[k + 1])
        for r in range(len(automaton.rules)):
            rule = automaton.rules[r]
            if rule.kind in (MAX_STAY, MAX_TOTAL) and automaton.inside[r, modes[k]]:
                state[rule.first] += doubts[k]
