"""Switching rules, the history of what was applied, and what the two leave for a plan."""

from mpc_tv.rules.audit import Breach, audit
from mpc_tv.rules.automaton import Automaton
from mpc_tv.rules.conflicts import follow, resolve_conflicts
from mpc_tv.rules.history import History
from mpc_tv.rules.lookahead import keeps
from mpc_tv.rules.parse import RuleError, parse_rules
from mpc_tv.rules.reachability import allowance, available
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.ruleset import RuleSet
from mpc_tv.rules.schema import RULE_SCHEMA
from mpc_tv.rules.usage import Usage, usage

__all__ = [
    "RULE_SCHEMA",
    "Automaton",
    "Breach",
    "History",
    "Rule",
    "RuleError",
    "RuleSet",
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
