"""What the rules already settle, for the relaxed problem. Neither bound ever excludes a legal plan."""

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.rules.automaton import MAX_STAY, MODE, OVER, Automaton, permits, release, settle, switch
from mpc_tv.rules.duties import duty_lost, has_duties
from mpc_tv.rules.jit import kernel
from mpc_tv.rules.lookahead import trapped


def available(automaton: Automaton) -> Bools:
    """(N, modes): False where no legal plan has the mode."""
    mask = np.zeros((len(automaton.t) - 1, automaton.n_modes), np.bool_)
    mask[_available(automaton, automaton.can_force, np.empty((3, len(automaton.state))), mask) :] = True
    return mask


def allowance(automaton: Automaton) -> Ints:
    """(N,): the most changes of mode that a legal plan can have made up to and including each interval."""
    n, m = len(automaton.t) - 1, automaton.n_modes
    most = np.zeros(n, np.int64)
    if m == 1:
        return most
    # Switching back and forth as early as allowed makes the most. With more than two modes, that
    # says something only about the rules that count every switch.
    counted = automaton.events > 0
    binding = counted.sum(axis=(1, 2)) == m * (m - 1) if m > 2 else np.ones(len(automaton.rules), bool)
    binding &= ~automaton.waived.any(axis=0)
    automaton = automaton._replace(
        events=(counted & binding[:, None, None]).view(np.uint8), moves=np.minimum(automaton.moves, 1)
    )
    for first in (0, 1) if automaton.previous < 0 else (automaton.previous,):
        _alternate(automaton, automaton.state.copy(), first, most)
    return most


@kernel
def _available(automaton: Automaton, forcing: bool, states: Floats, mask: Bools) -> int:
    """Follows two states: that of the plan which never switches, and one better than any other plan's.

    Returns how many intervals it has filled in. In all later ones, every mode is available.
    """
    held, best, trial = states[0], states[1], states[2]
    settle(automaton, automaton.state, held, automaton.t[0])
    settle(automaton, automaton.state, best, automaton.t[0])
    previous = int(held[MODE])
    best[MODE] = -1  # so that it spends no time in any mode
    for r in range(len(automaton.rules)):
        if automaton.rules[r].kind == MAX_STAY:
            best[automaton.rules[r].first] = 0.0
    holding, returned = True, False  # can a plan be in the previous mode without, and after, a switch?
    for j in range(len(mask)):
        settle(automaton, held, held, automaton.t[j])
        settle(automaton, best, best, automaton.t[j])
        was_holding, had_returned = holding, returned
        holding = returned = False
        for new in range(mask.shape[1]):
            for source in range(-1, mask.shape[1] if j else 0):
                old, state = (previous, held) if source < 0 else (source, best)
                there = was_holding if source < 0 else had_returned if old == previous else mask[j - 1, old]
                if not there or not permits(automaton, state, j, old, new):
                    continue
                if new != old:
                    settle(automaton, state, trial, automaton.t[j])
                    trial[MODE] = old
                    switch(automaton, trial, new)
                    if trapped(automaton, trial):
                        continue
                elif has_duties(automaton):
                    settle(automaton, state, trial, automaton.t[j])
                    trial[MODE] = old
                    settle(automaton, trial, trial, automaton.t[j + 1])
                    if duty_lost(automaton, trial):
                        continue
                mask[j, new] = True
                if new == previous and source < 0:
                    holding = True
                    continue
                returned |= new == previous
                break
        reached = 0
        for mode in range(mask.shape[1]):
            reached += mask[j, mode]
        if reached == mask.shape[1] and not forcing:  # every mode can then stay for good
            return j + 1
    return len(mask)


@kernel
def _alternate(automaton: Automaton, state: Floats, first: int, most: Ints) -> None:
    start = 1 if state[MODE] < 0 else 0
    switch(automaton, state, first)
    count = 0
    for j in range(start, len(most)):
        settle(automaton, state, state, automaton.t[j])
        new = 0 if state[MODE] else 1
        if state[OVER] < 0 and release(automaton, state, new) <= automaton.t[j]:
            switch(automaton, state, new)
            count += 1
        most[j] = max(most[j], count)
