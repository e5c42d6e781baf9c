"""Past its first rows, a text file is split in blocks. All data here is made up."""

import pytest

from relcal.base.errors import InputError
from relcal.data import splitting

COUNT = 1000
VALUES = [(1001 + 7 * row) / 1000 * (-1) ** row for row in range(COUNT)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(splitting, "_BLOCK_CELLS", 90)


def lines(gap):
    return [
        gap.join(["id", "x", "y"]),
        *(gap.join([f"P{row}", f"{value:.3f}", "0.5"]) for row, value in enumerate(VALUES)),
    ]


@pytest.mark.parametrize("gap", [",", ", ", ";", "\t", " ", "   "])
@pytest.mark.parametrize("extra", ["", "-----", "# a comment"])
def test_rows_keep_their_values_and_lines_around_one_that_is_no_data(read, gap, extra):
    text = lines(gap)
    text.insert(800, extra)
    table = read("\n".join(text))
    assert table.numbers("x").tolist() == VALUES
    assert table.texts("id").tolist() == [f"P{row}" for row in range(COUNT)]
    assert table.lines.tolist() == [*range(2, 801), *range(802, COUNT + 3)]


def test_one_column_with_decimal_commas_and_gaps(read):
    table = read("x\n" + "1,25\nn/a\n" * COUNT)
    assert table.numbers("x", allow_missing=True)[::2].tolist() == [1.25] * COUNT
    with pytest.raises(InputError, match=r"line 3.*n/a"):
        table.numbers("x")


@pytest.mark.parametrize("row", [599, 600, 630, 900])
def test_a_cell_of_two_lines_may_stand_anywhere(read, row):
    text = lines(",")
    text[row] = '"two\nlines",' + text[row].partition(",")[2]
    table = read("\n".join(text))
    assert table.numbers("x").tolist() == VALUES
    assert table.lines[-1] == COUNT + 2


@pytest.mark.parametrize("bad", ["P,1,020,0.5\nP,1.5", 'P,"1.5,0.5'])
def test_a_fault_far_down_names_its_line(read, bad):
    text = lines(",")
    text[900] = bad
    with pytest.raises(InputError, match="line 901"):
        read("\n".join(text))
