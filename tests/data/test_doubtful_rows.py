import pytest

from relcal.data import read_table

TESTS = [f"{number},{30 + number / 10}" for number in range(1, 9)]


@pytest.mark.parametrize(
    ("rows", "codes"),
    [
        (["Specified,30", *TESTS], ["doubtful_rows"]),
        (["Min,25", "Max,40", *TESTS], ["doubtful_rows"]),
        ([*TESTS[:4], "# 9,12.5", *TESTS[4:]], ["doubtful_rows"]),
        ([f"# {row}" for row in TESTS], []),
        ([f"{label},{30 + index / 7:.2f}" for index, label in enumerate(["min", "max"] * 4)], []),
    ],
)
def test_limits_and_commented_tests_are_pointed_out(tmp_path, rows, codes):
    (tmp_path / "cubes.csv").write_text("\n".join(["cube,fc", *rows]))
    table = read_table(tmp_path / "cubes.csv")
    assert len(table.numbers("fc")) == len(rows)
    assert [notice.code for notice in table.notices] == codes
