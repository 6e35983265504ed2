"""Dynamic programming forward in time, on the true model, over a bounded number of labels.

A *label* is a plan up to some interval: the state it leads to, its cost so far, and the state of the rules.
For each interval, every label is extended by every move that the rules permit, and ranked by

    cost so far  +  price · violation  +  an estimate of the cost to come (`guide.py`)

Of the labels that share a cell (`cells.py`) one is kept, and of those the `width` best. The incumbent's label
is always kept, so the result is never worse than the incumbent. While all labels fit, the search is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.planning.native import read_clock
from mpc_tv.planning.prediction import COST, PENALTY, VIOLATION
from mpc_tv.planning.rollout import CompiledModel, advance
from mpc_tv.planning.search.cells import LABEL, Labels, choose_survivors
from mpc_tv.planning.search.guide import Guide
from mpc_tv.planning.tuning import LEAST_LOOK_AHEADS, LOOK_AHEAD_WORK, PRICE, RANKING_PRICE, TAIL_PRICE
from mpc_tv.rules import Automaton
from mpc_tv.rules.automaton import MODE, held_switches, permits, settle, switch, usage_key
from mpc_tv.rules.jit import ZERO, inner, kernel, threaded_kernel
from mpc_tv.rules.lookahead import can_go_on, trapped, work_space
from mpc_tv.rules.references import by_reference

BEST, RIVAL = range(2)  # the plans that a search returns


@by_reference
class Moves(NamedTuple):
    """What a label can do in each interval: run a mode with the inputs `offset + gain · x`."""

    modes: Ints  # (moves,), with equal modes side by side; these are the automaton's
    of_plant: Ints  # (N, moves): the same, or with several banks the mode of them all
    enabled: Bools  # (N, moves)
    offsets: Floats  # (N, moves, inputs)
    gains: Floats  # (N, moves, inputs, states)
    incumbent: Ints  # (N,): the incumbent's move


class PassSettings(NamedTuple):
    """The settings of one run of the search."""

    width: int  # labels kept
    most_violation: float  # a label with more is dropped
    crowding: float  # see `choose_survivors`
    early: int  # the intervals in which a rival must differ from the incumbent; 0 for no rival
    forcing: bool  # whether the rules have dead ends
    deadline: float
    clock: int


@by_reference
class Layer(NamedTuple):
    """The labels at one point of the grid."""

    labels: Labels
    rows: Floats  # the model's, for each label
    rules: Floats  # states of the automaton, which labels of one parent and mode share
    order: Ints  # the survivors come first


@by_reference
class Scratch(NamedTuple):
    """Work space, so that the search allocates nothing."""

    layers: tuple[Layer, Layer]
    parents: NDArray[np.int32]  # (N, width): of each survivor
    moves: NDArray[np.int32]
    batch: Ints  # the survivors that may enter one mode
    keys: Ints
    held: Floats
    dues: Floats  # μ·c of the guide
    rows: Floats
    inputs: Floats
    positions: Floats  # (axes, labels): where each new label lies along the guide's axes
    table: Ints
    ranks: Floats
    look_ahead: Floats


def new_scratch(
    model: CompiledModel, automaton: Automaton, moves: Moves, guide: Guide, width: int
) -> Scratch:
    n, most, row = len(model.data), width * len(moves.modes), len(model.start)
    rules = (width * automaton.n_modes, len(automaton.state))
    first, second = (
        Layer(np.empty(most, LABEL), np.empty((most, row)), np.empty(rules), np.empty(most, np.int64))
        for _ in range(2)
    )
    return Scratch(
        layers=(first, second),
        parents=np.empty((n, width), np.int32),
        moves=np.empty((n, width), np.int32),
        batch=np.empty(width, np.int64),
        keys=np.empty(width, np.int64),
        held=np.empty(width),
        dues=np.empty(width),
        rows=np.empty((width, row)),
        inputs=np.empty((width, moves.offsets.shape[2])),
        positions=np.empty((len(guide.axes), most)),
        table=np.empty(4 * most + 16, np.int64),
        ranks=np.empty(most),
        look_ahead=work_space(automaton),
    )


@threaded_kernel
def search(
    model: CompiledModel,
    automaton: Automaton,
    moves: Moves,
    guide: Guide,
    run: PassSettings,
    work: Scratch,
    found: Ints,
) -> bool:
    """Writes the moves of two plans into `found`, which stays -1 where there is none. True if it was exact.

    The best plan is biased to the incumbent, whose inputs alone are optimised. So there is also a *rival*:
    the plan of the best rank among those that leave the incumbent's modes early, where it matters most.
    """
    old, new = work.layers
    _start(model, automaton, old)
    kept, incumbent, resolution, exact = ZERO + 1, ZERO, 4.0, True
    n = len(model.data)
    for k in range(n):
        count, incumbent = _extend(model, automaton, moves, guide, run, work, old, new, k, kept, incumbent)
        if k == n - 1:
            _finish(model, automaton, work, old, new, count, incumbent, found)
            break
        exact &= count <= run.width
        kept, incumbent, resolution = choose_survivors(
            new.labels,
            work.positions,
            count,
            incumbent,
            run.width,
            run.crowding,
            guide.margin,
            resolution,
            work.table,
            work.ranks,
            new.order,
        )
        if not kept or (run.deadline < np.inf and read_clock(run.clock) > run.deadline):
            return False
        for i in range(kept):
            label = new.labels[new.order[i]]
            work.parents[k, i], work.moves[k, i] = label.parent, label.move
        old, new = new, old
    return exact


@inner
def _start(model: CompiledModel, automaton: Automaton, layer: Layer) -> None:
    label = layer.labels[0]
    label.cost = label.violation = label.rank = 0.0
    label.strayed = label.rules = layer.order[0] = 0
    for j in range(len(model.start)):
        layer.rows[0, j] = model.start[j]
    settle(automaton, automaton.state, layer.rules[0], automaton.t[0])


@inner
def _extend(
    model: CompiledModel,
    automaton: Automaton,
    moves: Moves,
    guide: Guide,
    run: PassSettings,
    work: Scratch,
    old: Layer,
    new: Layer,
    k: int,
    kept: int,
    incumbent: int,
) -> tuple[int, int]:
    """Makes the labels after interval k. Returns their number, and which is the incumbent's, or -1."""
    count, size, mode, heir = ZERO, ZERO, ZERO - 1, ZERO - 1
    nx, price = model.nx, model.cost_unit * RANKING_PRICE
    for move in range(len(moves.modes)):
        if not moves.enabled[k, move]:
            continue
        if moves.modes[move] != mode:
            mode = moves.modes[move]
            size = _enter(automaton, guide, run, work, old, new, k, kept, mode)
        strays = k < run.early and mode != moves.modes[moves.incumbent[k]]
        for j in range(work.inputs.shape[1]):
            for b in range(size):
                value = moves.offsets[k, move, j]
                for i in range(nx):
                    value += moves.gains[k, move, j, i] * work.rows[b, i]
                work.inputs[b, j] = value
        advance(model, k, moves.of_plant[k, move], size, work.rows, work.inputs, new.rows[count:])

        for b in range(size):
            place, row, label = work.batch[b], new.rows[count], new.labels[count]
            parent = old.labels[old.order[place]]
            label.cost, label.violation = parent.cost + row[COST] + row[PENALTY], parent.violation
            if k < model.n:
                label.violation += row[VIOLATION]
            else:
                label.cost += model.cost_unit * TAIL_PRICE * row[VIOLATION]
            rank = label.cost + price * label.violation + work.dues[b]
            for j in range(nx):
                rank += guide.costates[k, j] * (row[j] - guide.states[k, j])
            label.bound = rank
            rank += guide.switch_price * work.held[b]
            for axis in range(len(guide.axes)):
                position = 0.0
                for j in range(nx):
                    position += guide.axes[axis, j] * (row[j] - guide.states[k, j])
                work.positions[axis, count] = position
                rank += guide.curvature * position * position
            if k >= model.n and not abs(rank) < np.inf:  # as in `roll`: the tail's signals are only a guess
                charge = model.cost_unit * TAIL_PRICE
                label.cost, label.bound, rank = (
                    parent.cost + charge,
                    parent.bound + charge,
                    parent.rank + charge,
                )
                for axis in range(len(guide.axes)):
                    work.positions[axis, count] = 0.0
            alive = abs(rank) < np.inf and label.violation <= run.most_violation
            label.rank = rank if alive else np.inf
            label.strayed = parent.strayed | strays
            label.cell = 2 * work.keys[b] + label.strayed
            label.parent, label.move, label.rules = place, move, mode * run.width + b
            if alive and place == incumbent and move == moves.incumbent[k]:
                heir = count
            count += 1
    return count, heir


@inner
def _enter(
    automaton: Automaton,
    guide: Guide,
    run: PassSettings,
    work: Scratch,
    old: Layer,
    new: Layer,
    k: int,
    kept: int,
    mode: int,
) -> int:
    """Lists the survivors that the rules let run this mode in interval k, and returns their number."""
    size = ZERO
    for place in range(kept):
        index = old.order[place]
        source, target = old.rules[old.labels[index].rules], new.rules[mode * run.width + size]
        active = int(source[MODE])
        if (active != mode or run.forcing) and not permits(automaton, source, k, active, mode):
            continue
        if active != mode:
            for j in range(len(source)):
                target[j] = source[j]
            switch(automaton, target, mode)
            source = target
        settle(automaton, source, target, automaton.t[k + 1])
        if run.forcing and trapped(automaton, target):
            continue
        work.batch[size], work.keys[size] = place, usage_key(automaton, target)
        work.held[size], work.dues[size] = held_switches(automaton, target), 0.0
        for j in range(len(guide.time_slots)):
            work.dues[size] += guide.time_prices[k, j] * max(target[guide.time_slots[j]], 0.0)
        for j in range(old.rows.shape[1]):
            work.rows[size, j] = old.rows[index, j]
        size += 1
    return size


@inner
def _finish(
    model: CompiledModel,
    automaton: Automaton,
    work: Scratch,
    old: Layer,
    new: Layer,
    count: int,
    incumbent: int,
    found: Ints,
) -> None:
    labels, scores, last = new.labels, work.ranks, len(model.data) - 1
    for plan in range(len(found)):
        for i in range(count):
            label = labels[i]
            if plan == BEST:
                scores[i] = label.cost + model.cost_unit * PRICE * label.violation
            else:  # the last interval's limits may well be met by other inputs, and its parent's rank knows
                lead = old.labels[old.order[label.parent]]
                scores[i] = lead.rank + 1e-6 * (label.rank - lead.rank)
            if label.rank == np.inf or (plan == RIVAL and not label.strayed):
                scores[i] = np.inf
        best = _best_with_a_future(automaton, work, new, count, incumbent if plan == BEST else ZERO - 1)
        if best < 0:
            return
        found[plan, last], place = labels[best].move, labels[best].parent
        for k in range(last - 1, -1, -1):
            found[plan, k], place = work.moves[k, place], work.parents[k, place]


@inner
def _best_with_a_future(automaton: Automaton, work: Scratch, layer: Layer, count: int, favourite: int) -> int:
    """The label of the least score that does not end in a dead end, or -1. The favourite wins a tie.

    It is known to be legal, and is also the answer once too many better ones have been refused.
    """
    scores, modes = work.ranks, automaton.events.shape[2]
    for _ in range(min(count, max(LOOK_AHEAD_WORK // (modes * modes), LEAST_LOOK_AHEADS))):
        best = max(favourite, ZERO)
        for i in range(count):
            if scores[i] < scores[best]:
                best = i
        if scores[best] == np.inf:
            return -1
        settle(automaton, layer.rules[layer.labels[best].rules], work.look_ahead[0], automaton.t[-1])
        if can_go_on(automaton, work.look_ahead):
            return best
        scores[best] = np.inf
    return favourite if favourite >= 0 and scores[favourite] < np.inf else -1


@kernel
def inputs_along(model: CompiledModel, moves: Moves, chosen: Ints, rows: Floats, inputs: Floats) -> None:
    """Fills in the inputs that a sequence of moves comes to; rows[0] is the start."""
    for k in range(len(chosen)):
        move = chosen[k]
        for j in range(inputs.shape[1]):
            inputs[k, j] = moves.offsets[k, move, j]
            for i in range(model.nx):
                inputs[k, j] += moves.gains[k, move, j, i] * rows[k, i]
        advance(model, k, moves.of_plant[k, move], ZERO + 1, rows[k:], inputs[k:], rows[k + 1 :])
