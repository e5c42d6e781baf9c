"""What labs add to a table of tests. All data here is made up."""

import pytest
from openpyxl.styles import Font

from relcal.base.errors import InputError
from relcal.data import read_table

TESTS = "id,fc\nS1,30\nS2,32\nS3,34\nS4,37\n"


def codes(table):
    return [notice.code for notice in table.notices]


@pytest.mark.parametrize(
    "text",
    [
        TESTS.replace("fc\n", "fc\n(1),(2)\n"),
        TESTS.replace("fc", "fc (MPa)"),
        TESTS.replace("fc", '"FC\n[N/mm²]"'),
        TESTS.replace("32", '="32"'),
    ],
)
def test_habits_that_change_nothing(read, text):
    table = read(text)
    assert table.numbers("fc").tolist() == [30, 32, 34, 37]
    assert not table.notices


@pytest.mark.parametrize("header", ["fc (MPa),fc (psi)", "id,fc (predicted)", "id,fc (%)"])
def test_only_a_plain_unit_may_be_left_off_a_name(read, header):
    with pytest.raises(InputError, match=r"same name|no column"):
        read(f"{header}\n1,2\n3,4\n").numbers("fc")


def test_statistics_under_their_symbols_are_totals(read):
    text = TESTS + "x̄,33.3\ns,2.99\nV,0.09\n"
    with pytest.raises(InputError, match="line 6 says"):
        read(text)
    assert read(text, totals="skip").numbers("fc").tolist() == [30, 32, 34, 37]


@pytest.mark.parametrize(("first", "expected"), [(31, ["possible_total"]), (39, [])])
def test_unlabelled_means_of_each_series_are_pointed_out(read, first, expected):
    table = read(f"series,id,fc\nA,1,30\nA,2,32\nA,,{first}\nB,1,34\nB,2,38\nB,,36\n")
    table.numbers("fc")
    assert codes(table) == expected


def test_a_second_table_is_pointed_out(read):
    text = TESTS + "\nSlump\nS1,150\nS2,152\n"
    assert codes(read(text)) == ["second_table"]
    assert not read(text, last_row=5).notices


def test_a_struck_out_value_is_pointed_out(workbook):
    def edit(book):
        book["tests"]["B3"].font = book["tests"]["C4"].font = Font(strike=True)  # C4 is empty
        book["tests"]["B2"].font = Font(bold=True)

    [notice] = read_table(workbook(edit, tests=[["id", "fc"], [1, 30], [2, 12], [3, 34]])).notices
    assert notice.code == "struck_out"
    assert "row 3." in notice.message
