"""Gives an automaton the kernels that only some plants need. No other plant waits for them to compile."""

from typing import Any

from mpc_tv.rules.automaton import Automaton, find_closing
from mpc_tv.rules.block import BankBlock
from mpc_tv.rules.counting import find_crowding, spend_reserved
from mpc_tv.rules.duties import find_moment, find_shortfall
from mpc_tv.rules.lookahead import find_trap, find_way_on


def link(automaton: Automaton, block: BankBlock) -> Automaton:
    kernels: dict[str, Any] = {}
    if block.can_force:  # else every stay may go on for good, and there are no dead ends
        kernels |= {"closes_at": find_closing, "trapped_at": find_trap, "way_on_at": find_way_on}
    if block.has_duties:
        kernels |= {"shortfall_at": find_shortfall, "moment_at": find_moment}
    if block.shared:
        kernels |= {"crowds_out_at": find_crowding, "take_reserved_at": spend_reserved}
    if not kernels:
        return automaton
    return automaton._replace(**{field: kernel.address for field, kernel in kernels.items()})
