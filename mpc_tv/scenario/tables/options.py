"""The keys that settle what a file leaves open."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from mpc_tv.scenario.tables.zones import parse_zone

Marks = Literal["instant", "start", "end"]


def _as_texts(value: object) -> object:
    values = value if isinstance(value, list) else [value]
    return [str(item).lower() if isinstance(item, bool) else item for item in values]


_Scalar = str | float | bool
_Labels = Annotated[list[str], BeforeValidator(_as_texts, json_schema_input_type=list[_Scalar] | _Scalar)]


class TableOptions(BaseModel):
    """How to read a data file. An ordinary file needs none of these keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    where: dict[str, _Labels] = Field(
        default={}, description="Picks the rows in which each of these columns has this text."
    )
    sheet: str | None = Field(
        default=None, description="A workbook's sheet, or one of a file's tables, by name or counted from 1."
    )
    encoding: str | None = Field(default=None, description="The code page of a text file, such as cp1250.")
    delimiter: Literal[",", ";", "|", "tab", "space"] | None = Field(
        default=None, description="What parts the cells."
    )
    header_line: int | None = Field(
        default=None, ge=0, description="The line of the column names; 0 for none."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    time: str | None = Field(default=None, description="The time column, by name or counted from 1.")
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = Field(
        default=None, description="The unit of times that are plain numbers."
    )
    time_format: str | None = Field(
        default=None, description="A strptime pattern such as %Y%m%d%H, or unix or excel for numbered dates."
    )
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        default=None, description="How to read 03/04/2026 or 26/03/04."
    )
    time_zone: str | None = Field(
        default=None, description="The zone of timestamps without an offset: Europe/Berlin, UTC or +01:00."
    )
    time_marks: Marks | None = Field(
        default=None,
        description="Whether a value is that of an instant, or of the period that starts or ends then.",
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
    missing: Literal["refuse", "skip"] | None = Field(
        default=None, description="Whether to skip rows whose cell is empty or says n/a, NaN or the like."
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
