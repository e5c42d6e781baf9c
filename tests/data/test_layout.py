"""Headers, delimiters, footers and totals. All data here is made up."""

import hashlib

import numpy as np
import pytest

from relcal.base.errors import InputError
from relcal.data import read_table

CLEAN = "pile,load,bias\nP1,1250.5,1.137\nP2,980,0.961\nP3,-2210,1.2\n"
ROWS = CLEAN.partition("\n")[2]
FORMS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "space after comma": CLEAN.replace(",", ", "),
    "declared separator": "sep=!\n" + CLEAN.replace(",", "!"),
    "title": "Load tests, site A, 2024\n\n" + CLEAN,
    "title with commas above spaces": "Tests, site A, north\n\n" + CLEAN.replace(",", " ").replace(".", ","),
    "padded title": "Load tests,,\n,,\n" + CLEAN,
    "details": "Project:,Bridge\nDate:,2024-01-05\n\n" + CLEAN,
    "group names": ",Results,\n" + CLEAN,
    "units": "pile,load,bias\n,kN,-\n" + ROWS,
    "units in brackets": "pile,load,bias\n[-],[t/pile],[-]\n" + ROWS,
    "header of two rows": "pile,Results,\n,load,bias\n" + ROWS,
    "header as comment": "# pile load bias\n" + ROWS.replace(",", " "),
    "header case and spaces": " PILE , Load\u00a0,BIAS \n" + ROWS,
    "empty rows": CLEAN.replace("P2", "\n,,\n  \nP2") + ",,\n",
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "delimiter after each row": "pile,load,bias\n" + ROWS.replace("\n", ",\n"),
    "quoted": 'pile,"load",bias\n"P1","1,250.5", "1.137"\n"P2","980","0.961"\n"P3","−2,210","120%"\n',
    "thousands points": "pile;load;bias\nP1;1.250,5;1,137\nP2;980;0,961\nP3;-2.210;1,2\n",
    "thousands spaces": "pile;load;bias\nP1;1\u202f250,5;1,137\nP2;980;0,961\nP3;-2 210;1,2\n",
    "tabs that align": "pile\t\tload\tbias\nP1\t1250.5\t1.137\nP2\t980\t\t0.961\nP3\t-2210\t1.2\n",
    "markdown": "```\n|pile|load|bias|\n|--|---:|--|\n|P1|1250.5|1.137|\n|P2|980|0.961|\n|P3|-2210|1.2|\n```",
    "prose": "TESTS OF 2024\nNUMBER OF ROWS = 3\nSKIP 5 LINES\n\npile load bias\n-----\n"
    + ROWS.replace(",", " "),
}


def codes(table):
    return [notice.code for notice in table.notices]


@pytest.mark.parametrize("form", FORMS)
def test_harmless_forms_read_like_the_clean_file(read, form):
    table = read(FORMS[form])
    assert table.values("pile").tolist() == ["P1", "P2", "P3"]
    assert table.values("load").tolist() == [1250.5, 980, -2210]
    assert table.numbers("bias").tolist() == [1.137, 0.961, 1.2]
    assert table.numbers(2).tolist() == [1250.5, 980, -2210]
    assert table.notices == ()


@pytest.mark.parametrize(
    "text",
    [
        "12.5\n13\n1400.25\n",
        "Tensile strength (MPa)\n12.5\n13\t\n1400.25",
        "strength\n12,5\n13\n1 400,25\n",
        "strength\n12.5\n13\n1,400.25\n",
        "strength\nN/mm²\n12.5\n13\n1400.25\n",
        "Cubes, batch A\n\nstrength\n12,5\n13,0\n1400,25\n",
        "Notes of 12, 1996\n   SKIP 25\n\nStrength\n   Y\n------\n  12.5\n  13\n  1400.25\n",
    ],
)
def test_one_column(read, text):
    table = read(text)
    assert table.numbers(1).tolist() == [12.5, 13, 1400.25]
    assert table.notices == ()


def test_the_table_tells_where_it_came_from(read):
    text = 'Title\n\npile,load\n"P1\nnorth",1\n\nP2,2\n'
    table = read(text)
    assert table.lines.tolist() == [4, 7]
    assert table.cell_name("LOAD", 1) == "line 7, column 'load'"
    assert (table.sha256, table.encoding, table.sheet) == (
        hashlib.sha256(text.encode()).hexdigest(),
        "utf-8",
        None,
    )


def test_aligned_columns_may_hold_spaces_and_gaps(read):
    table = read(
        "Site name    Load (kN)   bias\n"
        "North bank        12.5    1.1\n"
        "South                     1.2\n"
        "Far east          14.5    1.3\n"
    )
    assert table.texts("site name").tolist() == ["North bank", "South", "Far east"]
    np.testing.assert_equal(table.numbers("Load (kN)", allow_missing=True), [12.5, np.nan, 14.5])
    assert table.numbers("bias").tolist() == [1.1, 1.2, 1.3]


@pytest.mark.parametrize(
    "text",
    [
        "Report 12; 2024\nspan,load\n1,2.035\n1,2.792\n2,1.75\n",
        "Date\t2024-01-02\nCount\t12\n\nspan\tload\n1\t\n1\t5\n2\t6\n",
        "span, Peak load\n1, n/a\n1, 26\n2, 11\n",
    ],
)
def test_titles_and_gaps_do_not_decide_the_delimiter(read, text):
    assert read(text).numbers("span").tolist() == [1, 1, 2]


def test_a_line_among_the_data_is_no_header(read):
    assert read("g a b\nRC 1,0 1308\nRC 1,4 931\nST 1,5 932\nST 1,6 933\n").names == ("g", "a", "b")
    assert read("a,b\n1,2\nSeries B\n3,4\n5,6\n7,8\n").names == ("a", "b")
    assert read("a, b\nn/a, n/a\n25, 30\n24, 36\n").names == ("a", "b")


def test_a_table_of_labels_keeps_its_first_row(read):
    assert read("unit;kind\nm;t\nB;ST\n").values("kind").tolist() == ["t", "ST"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no data"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,2\n3,5,4\n5,6\n", "2 columns, but line 3 has 3"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "3 columns, but line 3 has 2"),
        ('a,b,note\n1,2,"\n3,4,"\n5,6,x\n', "line 2 opens a quotation mark"),
        ('a,b,note\n1,2,x\n3,4,"y\n5,6,x\n', "line 3 opens a quotation mark"),
        ("12,5\n13,1\n", "one number or two.*option decimal"),
        ("x\n>200\n13\n14\n", "line 2.*'>200' is not a number"),
        ("x\n12\n*****\n14\n", "line 3.*is not a number"),
        ("x,id\nfailed,P1\n13,P2\n14,P3\n", "line 2.*'failed' is not a number"),
        ("x,y\n1,2\n3,4\nx,y\n5,6\n", "line 4.*'x' is not a number"),
        ("x,id\n12,A\n13,B\n15,C\n40,\n", "line 5.*sum of the values above.*last_row"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old xls"),
    ],
)
def test_what_cannot_be_read_safely_is_named(read, text, words):
    with pytest.raises(InputError, match=words) as raised:
        read(text).numbers(1)
    assert raised.value.source.endswith("tests.csv")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("x\nfailed\n13\n14\n", "header_assumed"),
        ("d,7,28\n1,30,40\n2,31,42\n", "header_assumed"),
        ("Wind speed Year\n42 1945\n43 1946\n", "no_header"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "uneven_rows"),
        ("a,b\n1,2\n# 2nd series\n3,4\n", "rows_left_out"),
        ("a,b\n1,2\n3,4\nSource: the lab\n", "rows_left_out"),
        ("Peak load\n1 234\n2 345\n", "delimiter_assumed"),
        ("x\n10\n20\n30\n60\n", "possible_total"),
    ],
)
def test_assumptions_are_reported(read, text, code):
    table = read(text)
    table.numbers(1)
    assert codes(table) == [code]


def test_a_header_that_is_asked_for_by_name_is_not_in_doubt(read):
    table = read("Cube tests\nstrength\n13\n14\n")
    assert table.numbers("strength").tolist() == [13, 14]
    assert table.notices == ()


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("12,5\n13,1\n", {"decimal": ","}, [12.5, 13.1]),
        ("12,5\n13,1\n", {"delimiter": ","}, [12, 13]),
        ("Peak load\n1 234\n2 345\n", {"delimiter": "none"}, [1234, 2345]),
        ("7,28\n30,40\n31,42\n", {"header_row": 1, "delimiter": ","}, [30, 31]),
        ("x\nper pile\n1\n2\n", {"header_row": 1, "first_row": 3}, [1, 2]),
        ("x\n1\n2\n\ny\n3\n4\n", {"last_row": 3}, [1, 2]),
        ("x\n1\n2\n\ny\n3\n4\n", {"header_row": 5}, [3, 4]),
        ("3\n1.5 2\n2.5 3\n3.5 4\n", {"header_row": 0, "first_row": 2}, [1.5, 2.5, 3.5]),
        ("x\n" + "1\n" * 900 + "y\n3\n4\n", {"header_row": 902}, [3, 4]),
    ],
)
def test_options_settle_it(read, text, options, expected):
    table = read(text, **options)
    assert table.numbers(1).tolist() == expected
    assert table.notices == ()


@pytest.mark.parametrize(
    "footer", ["Total,41", "Mean:,13.7\nStd. dev.,2.1", "합 계,41", "All piles,41", "Min,12\nMax,16", "\nn,3"]
)
def test_totals(read, footer):
    text = f"pile,load\nP1,12\nP2,16\nP3,13\n{footer}\n"
    with pytest.raises(InputError, match=r"row of totals.*option totals"):
        read(text)
    skipped = read(text, totals="skip")
    assert (skipped.numbers("load").tolist(), codes(skipped)) == ([12, 16, 13], ["rows_left_out"])
    assert read(text, last_row=4).numbers("load").tolist() == [12, 16, 13]
    assert len(read(text, totals="keep").numbers("load")) > 3


def test_subtotals_between_the_groups(read):
    text = "g,x\nA,1\nA,2\nSubtotal,3\nB,4\nB,6\nSubtotal,10\nTotal,13\n"
    assert read(text, totals="skip").numbers("x").tolist() == [1, 2, 4, 6]


@pytest.mark.parametrize(
    "text",
    [
        "method,x\neffective,1\ntotal,2\neffective,4\ntotal,8\n",
        "id,soil,x\nA,poor,1\nB,good,2\nC,good,4\nD,average,8\n",
        "case,x\nlow,1\nmid,2\nhigh,4\nmax,8\n",
        "x,,\n1,,\n2,,\n4,Mean,3.75\n8,,\n",
    ],
)
def test_labels_that_only_sound_like_totals(read, text):
    assert read(text).numbers("x").tolist() == [1, 2, 4, 8]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"decimal": ";"}, "option decimal must be"),
        ({"header_row": -1}, "option header_row must be"),
        ({"header_row": 99}, "header_row is 99"),
        ({"last_row": True}, "option last_row must be"),
        ({"header_row": 2, "first_row": 1}, "must come after"),
        ({"delimiter": "ab"}, "option delimiter must be"),
        ({"sheet": "Tests"}, "has no sheets"),
    ],
)
def test_wrong_options(read, options, words):
    with pytest.raises(InputError, match=words):
        read(CLEAN, **options)


def test_a_mistyped_path_gets_the_nearest_file(tmp_path):
    (tmp_path / "piles.csv").write_text(CLEAN)
    with pytest.raises(InputError, match=r"no such file. Did you mean 'piles.csv'"):
        read_table(tmp_path / "pile.csv")
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path)
