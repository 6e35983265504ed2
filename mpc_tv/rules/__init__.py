"""Switching rules, the history of what was applied, and what the two leave for a plan.

How a rule reaches the rounder:

1. `parse_rules` turns each mapping that the user wrote into a `Rule`. There is one class for each key, in
   `catalogue/`. Together they form a `RuleSet`.
2. `RuleSet.automaton(history, grid)` has each rule encode itself as one row of an `Automaton`, and replays
   the `History` through it. The result is plain arrays that say what is left for a plan on that grid.
3. Rounders and searches know no rule. Interval by interval they ask the automaton whether it `permits` a
   mode, and advance its state (`automaton.py`). At a plan's end they ask whether the plant `can_go_on`
   (`lookahead.py`). `backtracking.py` does both for those that build one plan at a time, and
   `duties.py` lets them see early that a `min_total_on` is lost.
4. Where no plan keeps all rules, `resolve_conflicts` waives as little as it can.

All this is for one bank of actuators (`mpc_tv/modes.py`). Where `banking.py` makes several, an automaton
covers a `BankBlock` of one or two, and `JointRules` makes their plans fit together.

`reachability.py` and `time_totals.py` bound the relaxed problem by the same automaton. `audit.py` checks a
finished sequence without it.
"""

from mpc_tv.rules.audit import Breach, audit
from mpc_tv.rules.automaton import Automaton
from mpc_tv.rules.conflicts import follow, resolve_conflicts
from mpc_tv.rules.history import History
from mpc_tv.rules.joint import JointRules
from mpc_tv.rules.lookahead import keeps
from mpc_tv.rules.parse import RULE_SCHEMA, parse_rules
from mpc_tv.rules.reachability import allowance, available
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.ruleset import RuleError, RuleSet, Usage, usage
from mpc_tv.rules.time_totals import TimeTotals

__all__ = [
    "RULE_SCHEMA",
    "Automaton",
    "Breach",
    "History",
    "JointRules",
    "Rule",
    "RuleError",
    "RuleSet",
    "TimeTotals",
    "Usage",
    "allowance",
    "audit",
    "available",
    "follow",
    "keeps",
    "parse_rules",
    "resolve_conflicts",
    "usage",
]
