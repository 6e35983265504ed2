"""Tables of numbers over time, from CSV-like text or xlsx as people save them."""

from mpc_tv.scenario.tables.limits import MAX_BYTES
from mpc_tv.scenario.tables.options import TableOptions
from mpc_tv.scenario.tables.table import Table, read_table

__all__ = ["MAX_BYTES", "Table", "TableOptions", "read_table"]
