"""One table, saved in many ways, reads the same."""

import itertools
import re
import subprocess
import sys

import numpy as np
import pytest

from mpc_tv.errors import TableError
from tests.rounding.public_data import path_of
from tests.scenario.tables.reading import series, table

CLEAN = [0, 1, 2, 3], [-1.5, 2.25, 0, 1234.5]
TIMES = {
    "numbers": "{}",
    "iso": "2026-01-13T0{}:00:00+01:00",
    "local": "2026-01-13 0{}:00",
    "dotted": "13.01.2026 0{}:00",
}
DIALECTS = [
    (",", "."),
    (", ", "."),
    (";", "."),
    (";", ","),
    ("\t", "."),
    ("\t", ","),
    (" ", "."),
    ("  ", ","),
    ("|", "."),
]
# Each takes the header, the rows and the delimiter, and gives the lines of the file.
DRESSINGS = {
    "plain": lambda head, rows, d: [head, *rows],
    "title": lambda head, rows, d: ["Weather at the site, January 2026", "", head, *rows],
    "title close above": lambda head, rows, d: ["Weather export", head, *rows],
    "padded title": lambda head, rows, d: [f"Weather{d}{d}", f"{d}{d}", head, *rows],
    "date as title": lambda head, rows, d: ["2026-01-14", head, *rows],
    "export details": lambda head, rows, d: [
        f"Station{d}4711",
        f"Latitude{d}49",
        f"From{d}2026-01-13",
        head,
        *rows,
    ],
    "units": lambda head, rows, d: [head, d.join(["-", "°C", "EUR/kWh"]), *rows],
    "bracketed units": lambda head, rows, d: [head, d.join(["[-]", "[degC]", "[ct]"]), *rows],
    "units in names": lambda head, rows, d: [head.replace("T_out", "T_out [°C]"), *rows],
    "capitals": lambda head, rows, d: [head.upper(), *rows],
    "empty rows": lambda head, rows, d: ["", head, "", *rows[:2], " ", d * 2, *rows[2:], "", ""],
    "newest first": lambda head, rows, d: [head, *reversed(rows)],
    "comments": lambda head, rows, d: ["# made by a script", f"# {head}", rows[0], "# restart", *rows[1:]],
    "total": lambda head, rows, d: [head, *rows, d.join(["Total", "1235", "10"])],
    "note below": lambda head, rows, d: [head, *rows, "", "Source: the roof"],
    "joined exports": lambda head, rows, d: [head, *rows[:3], "\ufeff" + head, *rows[2:]],
    "trailing delimiter": lambda head, rows, d: [line + d for line in (head, *rows)],
    "text column": lambda head, rows, d: [f"{head}{d}state", *(f"{row}{d}good" for row in rows)],
}


@pytest.mark.parametrize("dressing", DRESSINGS)
def test_every_form_gives_the_clean_result(dressing):
    for time, (delimiter, decimal) in itertools.product(TIMES.values(), DIALECTS):
        head = delimiter.join(["time", "T_out", "price"])
        rows = [
            delimiter.join([time.format(t), str(value).replace(".", decimal), str(t + 1)])
            for t, value in zip(*CLEAN, strict=True)
        ]
        text = "\r\n".join(DRESSINGS[dressing](head, rows, delimiter))
        for codec in ("utf-8", "utf-16"):
            assert series(text.encode(codec)) == CLEAN, text


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nt;T_out\n0;1\n1;2",
        '"t","T_out"\n"0","1"\n"1","2"',
        't,"T_out\n[°C]"\n0,1\n1,2',
        " t ; T out \n 0 ; 1 \n 1 ; 2 ",
        "T_out,t\n1,0\n2,1",
        ",time,T_out\n7,2026-01-13 00:00,1\n8,2026-01-13 01:00,2",
        "Datum;Uhrzeit;T_out\n13.01.2026;00:00;1\n13.01.2026;01:00;2",
        "date time T_out\n2026-01-13 00:00 1\n2026-01-13 01:00 2",
        't,T_out,remark\n0,1,"cold, wet"\n1,2',
        "t,T_out,broken\n0,1,#REF!\n1,2,",
        ",Roof,\nt,T_out,wind\n0,1,5\n1,2,5",
        "t,T_out\nh,Deg C\n,Avg\n0,1\n1,2",
        "t   T_out\n--- -----\n0   1\n1   2",
        "lat,lon\n49.0,8.4\n\ntime,T_out\n2026-01-13T00:00,1\n2026-01-13T01:00,2",
        "```csv\nt,T_out\n0,1\n1,2\n```",
        "time,T_out\n2026-01-13 00:00:00,1\n2026-01-13 01:00:00,2",
        "time,T_out\n13 Jan 2026 00:00,1\n13 Jan 2026 01:00,2",
        "Time;Day;Date;T_out\n00:00;Tue;13.01.2026;1\n01:00;Tue;13.01.2026;2",
        "MTU,T_out\n13.01.2026 00:00 - 13.01.2026 01:00,1\n13.01.2026 01:00 - 13.01.2026 02:00,2",
        "index,minutes,T_out\n5,0,1\n6,60,2",
        "t,T_out\n0,1\n1,2\nExported,2026-01-14",
        "t,T_out\n0,1\n1,2\nMean,1.5\n",
    ],
)
def test_other_ordinary_files(text):
    assert series(text) == ([0, 1], [1, 2])


@pytest.mark.parametrize(
    ("text", "columns", "last"),
    [
        ("0.5\n0.25\n1\n", ("1",), [0.5, 0.25, 1]),
        ("0,1\n1,0\n", ("1", "2"), [1, 0]),
        ("0 .5 5e-1\n1 1 0\n", ("1", "2", "3"), [0.5, 0]),
        ("0;0,5\n1;0,25\n", ("1", "2"), [0.5, 0.25]),
        ("0 100\n1 200\n", ("1", "2"), [100, 200]),
        ("0.5,0.5\n", ("1", "2"), [0.5]),
        ("Relaxed controls\n\n0,0.5,0.5\n1,1,0\n", ("1", "2", "3"), [0.5, 0]),
        ("alpha\n0,5\n1\n", ("alpha",), [0.5, 1]),
        ("on weight\n0.5\n1\n", ("on weight",), [0.5, 1]),
        ("t,1,2\n0,0.5,0.5\n1,1,0\n", ("t", "1", "2"), [0.5, 0]),
        ("s,m\n0,0.5\n1,1\n", ("s", "m"), [0.5, 1]),
        ("Results\nt,a,b\n0,0.5,0.5\n1,1,0\n", ("t", "a", "b"), [0.5, 0]),
    ],
)
def test_tables_of_weights(text, columns, last):
    read = table(text)
    assert read.columns == columns
    assert read.numbers(columns[-1]).tolist() == last


def test_rows_keep_their_lines_and_order():
    read = table("title\n\nt,a\n2,5\n\n1,6\n")
    assert (read.lines, read.times().tolist(), read.numbers("a").tolist()) == ([4, 6], [2, 1], [5, 6])
    assert read.time_columns == ("t",)
    assert table("T,a\n1,2").time_columns == ()


@pytest.mark.parametrize("bad", ["n/a", "#DIV/0!", "NaN", "about 0.3", "oops"])
@pytest.mark.parametrize("row", [0, 1, 2])
@pytest.mark.parametrize("form", ["{bad}", "{bad},0.5", "{t},{bad}"])
def test_a_bad_row_is_never_taken_for_a_header_or_a_note(bad, row, form):
    names = ["a", "b"][: form.count(",") + 1]
    rows = [form.format(t=t, bad=bad if t == row else 0.5) for t in range(3)]
    with pytest.raises(TableError, match=f"line {row + 2}: .*'{re.escape(bad)}'"):
        read = table("\n".join([",".join(names), *rows]))
        [read.numbers(name) for name in names]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "w.csv: is empty"),
        ("t,T_out\n", "line 1: the file ends without a row of numbers"),
        ("t,T_out\n0,1\n1,2,5\n2,3\n", "line 3: has 3 cells.*2 columns.*decimal commas"),
        ("t,a,T_out\n0,1,2\n1,2\n2,3,4\n", "line 3: has 2 cells"),
        ("t a T_out\n0 1 2\n1 2\n2 3 4\n", "line 3: has 2 cells"),
        ('t,T_out,note\n0,1,"open\n1,2,x\n2,3,y\n', "line 2: a quotation mark"),
        ("t,T_outt\n0,1\n", "line 1: no column 'T_out'; did you mean 'T_outt'"),
        ("t,T_out,T_out\n0,1,2\n", "several columns are called 'T_out'.*2 or 3"),
        ("0,1\n1,2\n", "the file names none.*header_line"),
        ("T_out,x\n1,5\n2,6\n", "both time and value; set time"),
    ],
)
def test_a_broken_table_is_refused_with_its_line(text, message):
    with pytest.raises(TableError, match=message):
        series(text)


def test_case_tells_columns_apart_only_where_it_must():
    read = table("t,T,p [bar],P [kW]\n0,20,1,5\n")
    assert [read.numbers(name)[0] for name in ("t", "T", "p", "P", 2)] == [0, 20, 1, 5, 20]


def test_keys_override_what_is_detected():
    assert series("7,8\n0,1\n1,2\n", "8", header_line=1) == ([0, 1], [1, 2])
    assert series("0\t\t1\n1\t2\n", 2, delimiter="space", header_line=0) == ([0, 1], [1, 2])
    assert series("t,ciepło\n0,1\n".encode("cp1250"), "ciepło", encoding="cp1250") == ([0], [1])
    with pytest.raises(TableError, match="set encoding"):
        series("t,ciepło\n0,1\n".encode("cp1250"), "ciepło")


@pytest.mark.parametrize("name", ["adsorption-relaxed", "multimode-fishing-relaxed"])
def test_public_relaxed_controls_read_as_numpy_reads_them(name):
    path = path_of(name)
    read = table(path.read_bytes())
    assert np.array_equal(np.transpose([read.numbers(c) for c in read.columns]), np.loadtxt(path, skiprows=1))


def test_text_is_read_without_pandas_or_openpyxl():
    code = (
        "import sys; from mpc_tv.scenario.tables import read_table;"
        "read_table(b't,a\\n0,1', 'f').numbers('a');"
        "sys.exit(bool({'pandas', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
