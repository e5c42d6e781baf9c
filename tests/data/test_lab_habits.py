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
        TESTS.replace("fc\n", "fc\n,-\n"),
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


@pytest.mark.parametrize("closing", ["Gemiddelde,33.25\nSpreiding,2.99", ",33.3\n,2.6", "\n5,33.25\n6,3"])
def test_a_closing_mean_and_spread_are_refused_under_any_label(read, closing):
    with pytest.raises(InputError, match=r"is the mean.*last_row"):
        read(TESTS + closing).numbers("fc")
    assert len(read(TESTS + closing, totals="keep").numbers("fc")) == 6


@pytest.mark.parametrize(
    ("closing", "expected"),
    [
        ("Media,33.3", ["possible_total"]),
        ("Mean value fcm,33.3\nfck,29.1", ["possible_total"]),
        ("A 평균,33.3\nT1,40\nT2,41", ["possible_total"]),
        ("S5,33.3\nS6,29.1", []),
        ("spare,35", []),
    ],
)
def test_a_mean_under_an_unknown_label_is_pointed_out(read, closing, expected):
    table = read(TESTS + closing)
    table.numbers("fc")
    assert codes(table) == expected


def test_a_first_value_in_brackets_is_no_unit(read):
    with pytest.raises(InputError, match="line 2"):
        read("fc\n[30.5]\n32\n33\n34\n").numbers(1)


def test_dashes_for_units_do_not_turn_two_columns_into_one(read):
    assert read("fc,x\n-,-\n32,1\n33,2\n34,3\n").numbers(1).tolist() == [32, 33, 34]


@pytest.mark.parametrize("text", ["7,28\n20.5,30.5\n21.1,32.2\n22.3,34.1", "3\n30.5\n32.1\n34.2"])
def test_a_header_of_numbers_is_pointed_out(read, text):
    assert codes(read(text)) == ["no_header"]
    assert not read(text, header_row=1).notices
