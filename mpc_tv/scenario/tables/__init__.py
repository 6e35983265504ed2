"""Tables of numbers over time, from CSV-like text, xlsx or JSON as people save them.

`data_file` parts a file into blocks of cells, `exports` adds what is known of its source, `time_column` and
`times` give each row its plant time, and `table` makes a checked series of a column. What any file says of
itself is found by `zone_notes`, `row_zones` and `periods`.
"""

from mpc_tv.scenario.tables.limits import MAX_BYTES
from mpc_tv.scenario.tables.options import TableOptions
from mpc_tv.scenario.tables.series import TimeSeries
from mpc_tv.scenario.tables.table import Table, read_table

__all__ = ["MAX_BYTES", "Table", "TableOptions", "TimeSeries", "read_table"]
