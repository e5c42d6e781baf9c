"""Finding a column, and reading its cells."""

import unicodedata

import numpy as np
import pytest

from relcal.base.errors import InputError


def column(*cells):
    return "id\tx\n" + "".join(f"P{row}\t{cell}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1,234", "0,961"], [1.234, 0.961]),
        (["1,234", "980.5"], [1234, 980.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "980,5"], [1234, 980.5]),
        (["1.125", "980.5"], [1.125, 980.5]),
        (["1'234.5", "1 234"], [1234.5, 1234]),
        (["−1.5", "+.5", "１２．５"], [-1.5, 0.5, 12.5]),
        (["1,5E+03", "2e-2"], [1500, 0.02]),
        (["1.5D+03", "'12"], [1500, 12]),
        (["7.3%", "12 %", "0.2"], [0.073, 0.12, 0.2]),
    ],
)
def test_numbers(read, cells, expected):
    table = read(column(*cells))
    assert table.numbers("x").tolist() == expected
    assert table.notices == ()


@pytest.mark.parametrize(
    "cell", ["10²", "1_000", "inf", "1e999", "12 kN", "(12)", "12-", "1,23.5", "1.2.3", "3/4"]
)
def test_what_is_no_number_is_named(read, cell):
    with pytest.raises(InputError, match=r"line 3, column 'x': .* is not a number"):
        read(column("1.5", cell, "2.5")).values("x")


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["980", "1,234"], "line 3.*1.234 or 1234.*option decimal"),
        (["980", "1.250", "2.100"], "line 3.*1.25 or 1250"),
        (["0.961", "1.137", "1,163"], "line 4.*1.163 or 1163"),
        (["12.5", "13.5", "14,5"], "line 4.*one decimal mark"),
        (["12%", "15"], "line 3.*no percent sign"),
        (["1", "#DIV/0!"], "line 3.*spreadsheet error"),
    ],
)
def test_ambiguous_numbers_are_refused(read, cells, words):
    with pytest.raises(InputError, match=words):
        read(column(*cells)).numbers("x", allow_missing=True)


def test_the_option_decimal_settles_the_mark_and_is_checked(read):
    assert read(column("980", "1,234"), decimal=",").numbers("x").tolist() == [980, 1.234]
    assert read(column("980", "1,234"), decimal=".").numbers("x").tolist() == [980, 1234]
    with pytest.raises(InputError, match="option decimal asks for"):
        read(column("12.5", "13.5"), decimal=",").numbers("x")


def test_other_columns_show_the_decimal_mark(read):
    assert read("a;b\n1,234;0,5\n2,345;1\n").numbers("a").tolist() == [1.234, 2.345]
    table = read("a;b\n1,234;0.5\n2,345;1\n")
    assert table.numbers("a").tolist() == [1234, 2345]
    assert [notice.code for notice in table.notices] == ["decimal_assumed"]
    with pytest.raises(InputError, match="option decimal"):
        read("a;b\n1.234;5\n2.345;1\n").numbers("a")


@pytest.mark.parametrize("gap", ["", "n/a", "N/A", "NaN", "-", "#N/A"])
def test_gaps(read, gap):
    table = read(column(gap, "1", "2"))
    np.testing.assert_equal(table.numbers("x", allow_missing=True), [np.nan, 1, 2])
    assert table.texts("x", allow_missing=True).tolist() == ["", "1", "2"]
    for strict in (table.numbers, table.texts, table.values):
        with pytest.raises(InputError, match="line 2, column 'x': the cell"):
            strict("x")


def test_a_fault_in_an_unused_column_does_no_harm(read):
    assert read("a,b,b\n1,#REF!,2\n2,3,x\n").numbers("a").tolist() == [1, 2]


def test_labels_are_tidied_and_near_twins_reported(read):
    table = read("g,x\n강재 ,1\n" + unicodedata.normalize("NFD", "강재") + ",2\nnone,4\nRC,8\nrc,9\n")
    assert table.values("g").tolist() == ["강재", "강재", "none", "RC", "rc"]
    (notice,) = table.notices
    assert notice.code == "similar_labels"
    assert "line 6" in notice.message


def test_find(read):
    table = read(unicodedata.normalize("NFD", "d,D, Bond  Größe ,1\n1,2,3,4\n5,6,7,8\n"), header_row=1)
    assert table.names == ("d", "D", "Bond Größe", "1")
    asked = ["d", "D", "bond grösse", "1", 1, "3"]
    assert [table.find(name) for name in asked] == ["d", "D", "Bond Größe", "1", "d", "Bond Größe"]
    with pytest.raises(InputError, match="Did you mean 'Bond Größe'"):
        table.find("bond grose")
    for position in (0, 5, -1):
        with pytest.raises(InputError, match="from 1 to 4"):
            table.find(position)


def test_two_columns_of_one_name_are_told_apart_by_position(read):
    table = read("x,x\n1,2\n3,4\n")
    with pytest.raises(InputError, match=r"columns 1 and 2 have the same name.*position"):
        table.numbers("x")
    assert table.numbers(table.find(2)).tolist() == [2, 4]


def test_a_name_from_the_upper_header_row(read):
    assert read("Strength\n  Y\n-----\n1\n2\n").find("strength") == "Y"
