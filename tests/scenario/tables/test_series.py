import pytest

from mpc_tv.errors import TableError
from tests.scenario.tables.reading import series


def csv(times, values=None):
    return "t,T_out\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values or times, strict=True))


def test_equal_duplicates_merge_and_conflicting_ones_are_asked_about():
    assert series(csv([0, 1, 1, 2])) == ([0, 1, 2], [0, 1, 2])
    text = csv([0, 1, 1, 2], [5, 6, 8, 9])
    with pytest.raises(TableError, match=r"line 4: '8' .* contradicts '6' on line 3.*set duplicates"):
        series(text)
    for how, value in {"first": 6, "last": 8, "mean": 7}.items():
        assert series(text, duplicates=how) == ([0, 1, 2], [5, value, 9])


def test_shuffled_timestamps_are_sorted():
    text = csv([f"2026-01-13 0{hour}:00" for hour in (2, 0, 3, 1)], [2, 0, 3, 1])
    assert series(text) == ([0, 1, 2, 3], [0, 1, 2, 3])


def test_a_long_gap_is_asked_about():
    times = [0, 1, 2, 3, 15, 16, 17]
    with pytest.raises(TableError, match=r"line 6: .* gap of 12 h since line 5.*set max_gap: 12 h"):
        series(csv(times))
    assert series(csv(times), max_gap="12 h")[0] == times
    with pytest.raises(TableError, match="gap of 1 h"):
        series(csv([0, 1]), max_gap="30 min")
    with pytest.raises(TableError, match="max_gap: 'long' is not a duration"):
        series(csv(times), max_gap="long")


@pytest.mark.parametrize("times", [[0, 1, 2, 4, 5, 6], [0, 6, 6.25, 8, 17, 22, 72], [0, 1000]])
def test_a_dropped_row_and_a_schedule_are_no_gaps(times):
    assert series(csv(times))[0] == times


@pytest.mark.parametrize("cell", ["", "n/a", "NaN", "-", "#DIV/0!", "-999", "-9999.0"])
def test_a_missing_value_is_skipped_only_when_asked(cell):
    text = csv([0, 1, 2], [5, cell, 7])
    with pytest.raises(TableError, match=r"line 3: .*set missing: skip"):
        series(text)
    assert series(text, missing="skip") == ([0, 2], [5, 7])


def test_skipping_hides_neither_a_gap_nor_a_garbled_number():
    with pytest.raises(TableError, match="gap of 9 h"):
        series(csv(range(16), [1] * 4 + [""] * 8 + [1] * 4), missing="skip")
    with pytest.raises(TableError, match=r"line 3: '6\.5-' .* not a plain number"):
        series(csv([0, 1, 2], [5, "6.5-", 7]), missing="skip")


def test_a_quantity_that_goes_so_low_may_be_minus_999():
    assert series(csv([0, 1], [-850, -999]))[1] == [-850, -999]


def test_states_are_one_and_zero():
    assert series(csv([0, 1, 2], ["On", "off", "unknown"]), missing="skip") == ([0, 1], [1, 0])
    with pytest.raises(TableError, match=r"'auto' .* among the states off, on"):
        series(csv([0, 1, 2], ["on", "off", "auto"]), missing="skip")
