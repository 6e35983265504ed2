"""How large a table may be: well above real use, and small enough to fit in memory."""

from mpc_tv.errors import TableError

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 400_000_000  # an xlsx file is a zip archive
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000


def check_size(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TableError(
            f"{name}: has more than {limit:,} {what}, the limit for a table; "
            "export only the period and the columns that are needed"
        )
