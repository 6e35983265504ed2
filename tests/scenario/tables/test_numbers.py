import pytest

from mpc_tv.errors import TableError
from tests.scenario.tables.reading import table


def numbers(cells, delimiter, beside="1", **options):
    rows = [delimiter.join([str(t), f'"{cell}"', f'"{beside}"']) for t, cell in enumerate(cells)]
    return table("\n".join([delimiter.join("tab"), *rows]), **options).numbers("a").tolist()


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.234,5", "1.234", "7"], ";", [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "7"], ",", [1234.5, 1234, 7]),
        (["1 234,5", "1\u202f000", "−2,5"], ";", [1234.5, 1000, -2.5]),
        (["1'234.5", "+3", "1.5E+03"], ";", [1234.5, 3, 1500]),
        (["1,234", "0,125"], "\t", [1.234, 0.125]),
        (["1.234.567", "1.234"], ";", [1234567, 1234]),
        (["1.234", "950"], ",", [1.234, 950]),
        (["1.234", "950"], " ", [1.234, 950]),
        (["21.500", "22.125"], "\t", [21.5, 22.125]),
        (["21,500", "22,125"], ";", [21.5, 22.125]),
    ],
)
def test_the_decimal_mark_is_found(cells, delimiter, expected):
    assert numbers(cells, delimiter) == expected


def test_other_columns_settle_the_mark():
    assert numbers(["1.234", "950"], ";", beside="0,5") == [1234, 950]
    assert numbers(["1.234", "950"], ";", beside="0.5") == [1.234, 950]


@pytest.mark.parametrize(
    ("cell", "delimiter"), [("1.234", ";"), ("1,234", ";"), ("1.234", "\t"), ("1,234", "\t"), ("1,234", ",")]
)
def test_an_open_mark_is_asked_for(cell, delimiter):
    with pytest.raises(TableError, match=f"line 3: '{cell}' in column 'a' may be .*set decimal"):
        numbers(["950", cell], delimiter)
    for mark in ".,":
        assert numbers(["950", cell], delimiter, decimal=mark) == [950, 1.234 if mark in cell else 1234]


def test_two_marks_in_one_column_are_refused():
    with pytest.raises(TableError, match=r"line 3: '2\.5'.*another decimal mark"):
        numbers(["1,5", "2.5"], ";")


@pytest.mark.parametrize("cell", ["", "inf", "1e999", "1_0", "1,2,3", "12 kW", "50%", "0x10"])
def test_what_is_no_finite_number_is_refused(cell):
    with pytest.raises(TableError, match=r"line 3: .* is not a finite number"):
        numbers(["1", cell, "3"], ";")


@pytest.mark.parametrize("last", ["2,", "2", "2,n/a"])
def test_the_row_that_closes_a_grid_may_have_no_weight(last):
    read = table(f"t,a\n0,0.5\n1,1\n{last}\n")
    assert read.numbers("a", gaps=True) == pytest.approx([0.5, 1, float("nan")], nan_ok=True)
    with pytest.raises(TableError, match="line 4"):
        read.numbers("a")
