"""The keys that settle what a file leaves open."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from mpc_tv.scenario.tables.zones import parse_zone


class TableOptions(BaseModel):
    """How to read a data file. An ordinary file needs none of these keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    sheet: str | None = Field(default=None, description="The workbook's sheet, by name or counted from 1.")
    encoding: str | None = Field(default=None, description="The code page of a text file, such as cp1250.")
    delimiter: Literal[",", ";", "|", "tab", "space"] | None = Field(
        default=None, description="What parts the cells."
    )
    header_line: int | None = Field(
        default=None, ge=0, description="The line of the column names; 0 for none."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    time: str | None = Field(default=None, description="The time column, by name or counted from 1.")
    time_unit: Literal["ms", "s", "min", "h", "d"] | None = Field(
        default=None, description="The unit of times that are plain numbers."
    )
    time_format: str | None = Field(
        default=None, description="A strptime pattern such as %Y%m%d%H, or unix or excel for numbered dates."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        default=None, description="How to read 03/04/2026."
    )
    time_zone: str | None = Field(
        default=None, description="The zone of timestamps without an offset: Europe/Berlin, UTC or +01:00."
    )
    repeated_hour: Literal["first", "second"] | None = Field(
        default=None,
        description="Which pass is meant where clocks go back and the file has that hour only once.",
    )
    max_gap: float | str | None = Field(
        default=None, description="The longest time that may lie between two rows."
    )
    duplicates: Literal["refuse", "first", "last", "mean"] = Field(
        default="refuse", description="Which value counts where rows have the same time and differ."
    )
    missing: Literal["refuse", "skip"] = Field(
        default="refuse", description="Whether to skip rows whose cell is empty or says n/a, NaN or the like."
    )

    @field_validator("delimiter", mode="before")
    @classmethod
    def _name_blank_delimiter(cls, value: object) -> object:
        return (
            {"\t": "tab", "\\t": "tab", " ": "space"}.get(value, value) if isinstance(value, str) else value
        )

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, value: str | None) -> str | None:
        if value is not None and parse_zone(value) is None:
            raise ValueError(f"unknown time zone {value!r}: write one like Europe/Berlin, UTC or +01:00")
        return value
