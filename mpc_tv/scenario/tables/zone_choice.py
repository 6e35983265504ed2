"""Which zone a time column is in, where the keys, the file, its rows and the scenario may each name one."""

from datetime import datetime, tzinfo

from mpc_tv.clock import Clock
from mpc_tv.scenario.tables.block import Conventions
from mpc_tv.scenario.tables.cells import quote
from mpc_tv.scenario.tables.options import TableOptions
from mpc_tv.scenario.tables.row_zones import RowZones, implied_zones, named_zones
from mpc_tv.scenario.tables.time_column import TimeColumn, names_an_end
from mpc_tv.scenario.tables.zones import is_standard_time_of, misnamed_zone, parse_zone, zone_in_label

_STANDARD_TIMES = ("CET", "MEZ", "EET", "WET")


class ZoneChoice:
    """The zone of one time column, where it came from, and what speaks against it."""

    def __init__(
        self, found: TimeColumn, name: str, options: TableOptions, clock: Clock | None, source: Conventions
    ) -> None:
        self._found, self._options, self._clock, self._source = found, options, clock, source
        self._name = name  # the column's
        self._rows: RowZones | None = None  # what another column says of the zone

    def consult_rows(self, stamps: list[datetime] | None) -> None:
        self._rows = self._row_zones(stamps)

    def _row_zones(self, stamps: list[datetime] | None) -> RowZones | None:
        """Other columns count only where the time column does not say it: they may tell of the place."""
        if (stamps and stamps[0].tzinfo) or self._of_column() or (self._source.source and self._source.zone):
            return None
        ends = self._options.time_marks == "end" or any(map(names_an_end, self._found.names))
        return (implied_zones(self._found, stamps, ends=ends) if stamps else None) or named_zones(self._found)

    def laid_on(self, stamps: list[datetime]) -> list[datetime]:
        if self._rows is None or self._rows.is_uniform or self._options.time_zone:
            return stamps
        return [s.replace(tzinfo=s.tzinfo or own) for s, own in zip(stamps, self._rows.zones, strict=True)]

    def _label(self) -> str:
        header = self._found.block.header
        label = " ".join(f"{header.names[i]} {header.units[i]}" for i in self._found.indices)
        # A plain CET in every row leaves summer time as open as it does above the column.
        if self._rows and self._rows.is_uniform and self._rows.column.cells[0] in _STANDARD_TIMES:
            return f"{label} {self._rows.column.cells[0]}"
        return label

    def _of_column(self) -> tzinfo | None:
        noted = (self._source.column_zones.get(name) for name in self._found.names)
        return zone_in_label(self._label()) or next(filter(None, noted), None)

    def of_file(self) -> tzinfo | None:
        if self._source.source and self._source.zone:
            return self._source.zone
        given = parse_zone(self._options.time_zone or "?") or (self._clock and self._clock.local_zone)
        if given and is_standard_time_of(self._label(), given):
            return None
        of_rows = self._rows.zones[0] if self._rows and self._rows.is_uniform else None
        return self._of_column() or of_rows or self._source.zone

    def stated(self) -> tzinfo | None:
        if self._options.time_zone and not self._source.zone_binds:
            return parse_zone(self._options.time_zone)
        return self.of_file()

    def in_words(self, zone: tzinfo) -> str:
        if self._options.time_zone and not self._source.zone_binds:
            return f"{zone}, as time_zone says"
        if self._rows and self._rows.is_uniform and self.of_file():
            return f"{zone}, as column {self._rows.column.name!r} says"
        return f"{zone}, as the {'file' if self.of_file() else 'scenario'} says"

    def row_warnings(self, zone: tzinfo, stamps: list[datetime]) -> tuple[str, ...]:
        """Where a row is not read in the zone that another column gives it."""
        if self._rows is None or self._rows.is_uniform:
            return ()
        column, has_key = self._rows.column, bool(self._options.time_zone)
        for row, (stamp, own) in enumerate(zip(stamps, self._rows.zones, strict=True)):
            if stamp.tzinfo or bool(own) != has_key:
                continue
            passes = (stamp, stamp.replace(fold=1))
            if own and all(own.utcoffset(each) != zone.utcoffset(each) for each in passes):
                where = f"column {column.name!r} puts {column.place(row)} in {own}"
                return (f"{where}, but time_zone says {zone}; {zone} is used",)
            if not own and all(zone.tzname(each) != column.cells[row] for each in passes):
                return (
                    f"{quote(column.cells[row])} in column {column.name!r}, {column.place(row)}, is no "
                    f"sure zone, so such rows are read in {zone}; set time_zone to the file's own",
                )
        return ()

    def warnings(self, zone: tzinfo, naive: list[datetime]) -> tuple[str, ...]:
        """Where the file and the keys disagree about these rows."""
        key, own = parse_zone(self._options.time_zone or "?"), self.of_file()
        if key and own and any(key.utcoffset(stamp) != own.utcoffset(stamp) for stamp in naive):
            return (f"the file says that its times are in {own}, but time_zone says {key}; {zone} is used",)
        if not (key or self._source.source) and (name := misnamed_zone(self._label(), zone, naive)):
            return (
                f"column {self._name!r} says {name}, but is read in {zone}, with its summer time; "
                "set time_zone to confirm that zone, or to the file's own",
            )
        return ()
