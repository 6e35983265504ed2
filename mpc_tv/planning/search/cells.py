"""Which labels survive an interval: the best of each cell, and of those the best by rank.

A *cell* holds the labels of one mode and one use of the rules whose states fall into one box of a grid.
Labels in a cell have much the same future, so one of them can stand for all. Both steps take linear time.
"""

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.jit import ZERO, inner

LABEL = np.dtype(
    [
        ("cost", "f8"),  # so far, with penalties
        ("violation", "f8"),  # of hard limits, so far
        ("rank", "f8"),  # an estimate of the whole plan's merit; infinite for a label that is dropped
        ("bound", "f8"),  # the same to first order: a lower bound if the relaxed problem is convex
        ("cell", "i8"),  # a hash
        ("strayed", "i8"),  # 1 once it has left the incumbent's modes early; see `search`
        ("parent", "i4"),  # its place among the survivors of the interval before
        ("move", "i4"),
        ("rules", "i8"),  # the row that holds its state of the automaton
    ]
)
Labels = NDArray[np.void]

MIX = 0x5851F42D4C957F2D  # Knuth's multiplier for 64 bits


@inner
def choose_survivors(
    labels: Labels,
    positions: Floats,
    count: int,
    incumbent: int,
    width: int,
    crowding: float,
    margin: float,
    resolution: float,
    table: Ints,
    ranks: Floats,
    order: Ints,
) -> tuple[int, int, float]:
    """Lists the survivors in `order`. Returns their number, the incumbent's place, and the next resolution.

    The *resolution* is the number of boxes to one standard deviation of the labels. Coarse cells keep the
    labels diverse, and fine ones leave the choice to the rank. It is steered so that the cells in use number
    width · (labels / width) ^ crowding.
    """
    live, least, cutoff = ZERO, np.inf, np.inf
    for i in range(count if count > width else 0):
        if labels[i].rank < np.inf:
            cutoff = min(cutoff, labels[i].bound + margin)
    for i in range(count):
        if labels[i].bound > cutoff and i != incumbent:
            labels[i].rank = np.inf
        if labels[i].rank < np.inf:
            order[live] = i
            live += 1
            least = min(least, labels[i].violation)
    if live > width:
        sound = _add_boxes(labels, positions, order, live, least, resolution)
        winners = _sort_into_cells(labels, count, table, order)
        first, end = (ZERO, winners) if winners > width else (winners, live)
        _select_best(labels, order, ranks, first, width, end)
        wanted = width * (max(sound, width) / width) ** crowding
        resolution = min(max(resolution * (wanted * live / (winners * sound)) ** 0.7, 0.5), 1e4)
        live = width
    if incumbent < 0:
        return live, incumbent, resolution
    for place in range(live):
        if order[place] == incumbent:
            return live, place, resolution
    order[live - 1] = incumbent
    return live, live - 1, resolution


@inner
def _add_boxes(
    labels: Labels, positions: Floats, order: Ints, live: int, least: float, resolution: float
) -> int:
    """Adds each label's box to its cell. Returns how many are *sound*: of the least violation, or nearly.

    Only those set the size of the boxes, since the others may have run far away.
    """
    sound = ZERO
    for axis in range(len(positions)):
        along, total, squares, sound = positions[axis], 0.0, 0.0, ZERO
        for i in range(live):
            if labels[order[i]].violation <= 1.1 * least + 1e-3:
                value = along[order[i]]
                total, squares, sound = total + value, squares + value * value, sound + 1
        mean = total / sound
        density = resolution / np.sqrt(max(squares / sound - mean * mean, 1e-12))
        for i in range(live):
            label = labels[order[i]]
            box = int(min(max((along[order[i]] - mean) * density, -1e9), 1e9) + 2e9 + 0.5)
            label.cell = label.cell * MIX + 2 * box + (label.violation > least)
    return sound


@inner
def _sort_into_cells(labels: Labels, count: int, table: Ints, order: Ints) -> int:
    """Lists each cell's best label first, and the other live ones after them. Returns the number of cells."""
    bits = 4
    while 1 << bits < 2 * count:
        bits += 1
    mask = (1 << bits) - 1
    for slot in range(mask + 1):
        table[slot] = -1
    winners, back = ZERO, count
    for i in range(count):
        label = labels[i]
        if label.rank == np.inf:
            continue
        slot = (label.cell * MIX >> (64 - bits)) & mask
        while table[slot] >= 0 and labels[order[table[slot]]].cell != label.cell:
            slot = (slot + 1) & mask
        place = table[slot]
        if place < 0:
            table[slot], order[winners] = winners, i
            winners += 1
        else:
            back -= 1
            holder = order[place]
            better = label.rank < labels[holder].rank
            order[place], order[back] = (i, holder) if better else (holder, i)
    for i in range(back, count):
        order[winners + i - back] = order[i]
    return winners


@inner
def _select_best(labels: Labels, order: Ints, ranks: Floats, first: int, split: int, end: int) -> None:
    """Rearranges order[first:end] so that none before `split` ranks worse than any after it (quickselect)."""
    for i in range(first, end):
        ranks[i] = labels[order[i]].rank
    while first < split < end:
        a, b, c = ranks[first], ranks[(first + end) // 2], ranks[end - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        below = _partition(order, ranks, first, end, pivot)
        if split <= below:
            end = below
        elif below > first:
            first = below
        else:  # the pivot is the least: pass over all that equal it
            first = _partition(order, ranks, first, end, np.nextafter(pivot, np.inf))


@inner
def _partition(order: Ints, ranks: Floats, first: int, end: int, pivot: float) -> int:
    """Lomuto's scheme without a branch, which no processor could predict here."""
    below = first
    for i in range(first, end):
        rank, index = ranks[i], order[i]
        ranks[i], order[i] = ranks[below], order[below]
        ranks[below], order[below] = rank, index
        below += rank < pivot
    return below
