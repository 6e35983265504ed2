"""One class for each rule that a user can write. A class that sets `key` joins `RULES` by itself."""

from mpc_tv.rules.catalogue import budgets, dwell_times, totals, unavailability
from mpc_tv.rules.rule import RULES

__all__ = ["RULES", "budgets", "dwell_times", "totals", "unavailability"]
