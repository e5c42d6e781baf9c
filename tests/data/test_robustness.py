"""Limits, and seeded properties: damage only ever raises InputError, and saved tables come back."""

import contextlib
import csv
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcal.base.errors import InputError
from relcal.data import limits, read_table

SAMPLES = [
    b'Tests\n\npile,method,load\n,,kN\nP1,"a, b",1250.5\nP2,c,980\nP3,c,12%\nP4,c,7\nTotal,,2\n',
    b"x;y\r\n1.234,5;1,234\r\nn/a;0,5\r\n3;4\r\n",
    b"NOTES 1\n\nspeed   year\n-----\n 42   1945\n      1946\n 61   1947\n",
    "강도\n12,5\n13\n".encode("cp949"),
    "a\tb\n1\t2\n3\t4\n".encode("utf-16"),
]
PIECES = [*(sign.encode() for sign in ',;\t\n\r" |#-%.0\0'), b"1e308", b"Total", b"max", b"---", b"\xff", b""]
EDITS = st.lists(
    st.tuples(st.integers(0, 10_000), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=3)),
    max_size=6,
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "decimal": st.sampled_from(".,"),
        "delimiter": st.sampled_from([",", "tab", "space", "none"]),
        "header_row": st.integers(0, 4),
        "first_row": st.integers(1, 6),
        "last_row": st.integers(1, 9),
        "totals": st.sampled_from(["skip", "keep"]),
    },
)


def damage(raw, edits):
    for place, length, piece in edits:
        start = place % (len(raw) + 1)
        raw = raw[:start] + piece + raw[start + length :]
    return raw


def read_every_column(read, raw, **options):
    with contextlib.suppress(InputError):
        table = read(raw, **options)
        for position in range(1, len(table.names) + 1):
            for parse in (table.values, table.texts, lambda c: table.numbers(c, allow_missing=True)):
                with contextlib.suppress(InputError):
                    assert len(parse(table.find(position))) == len(table.lines) > 0


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), EDITS, st.just({}) | OPTIONS)
def test_damaged_text_only_raises_input_errors(read, sample, edits, options):
    read_every_column(read, damage(sample, edits), **options)


@settings(max_examples=60)
@given(st.sampled_from(["sheet1.xml", "workbook.xml", "styles.xml", "the archive"]), EDITS)
def test_damaged_workbooks_only_raise_input_errors(read, workbook, part, edits):
    path = workbook(Tests=[["g", "x"], ["A", 1.5], ["B", "=B2"], ["C", 3]])
    damaged = io.BytesIO()
    with zipfile.ZipFile(path) as original, zipfile.ZipFile(damaged, "w") as archive:
        for name in original.namelist():
            archive.writestr(name, damage(original.read(name), edits if name.endswith(part) else []))
    read_every_column(read, damage(damaged.getvalue(), edits if part == "the archive" else []))


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.integers(-(10**9), 10**9), min_size=3, max_size=3), min_size=1, max_size=8),
    st.integers(1, 3),
    st.sampled_from(",;\t "),
    st.sampled_from([",.", ".,", "\u00a0,"]),
    st.booleans(),
    st.sampled_from(["utf-8-sig", "utf-16", "cp949"]),
)
def test_saved_tables_come_back(read, cents, width, delimiter, marks, grouped, encoding):
    spelling = str.maketrans(",.", marks)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(["하중", "span", "bias"][:width])
    for row in cents:
        writer.writerow(
            format(c / 100, ",.2f" if grouped else ".2f").translate(spelling) for c in row[:width]
        )
    table = read(text.getvalue().encode("utf-8" if "\u00a0" in marks else encoding), totals="keep")
    for index, name in enumerate(["하중", "span", "bias"][:width]):
        assert table.numbers(name).tolist() == [row[index] / 100 for row in cents]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="250,000,001 bytes, and the limit is 250,000,000"):
        read_table(tmp_path / "big.csv")


@pytest.mark.parametrize(
    ("piece", "count", "words"),
    [("1\n", limits.ROWS + 1, "lines"), ("1,", limits.COLUMNS, "columns"), ("x", 10**6, "characters")],
)
def test_text_past_the_limits(read, piece, count, words):
    with pytest.raises(InputError, match=f"{words}, and the limit is"):
        read(piece * count + "1")


@pytest.mark.parametrize("delimiter", ", ")
def test_too_many_cells_are_refused_before_they_are_split(read, monkeypatch, delimiter):
    monkeypatch.setattr(limits, "CELLS", 10)
    with pytest.raises(InputError, match=r"the file has .* cells"):
        read(f"1.5{delimiter}2.5\n" * 20)


@pytest.mark.parametrize("limit", ["UNPACKED_BYTES", "ROWS", "COLUMNS", "CELLS"])
def test_workbooks_past_the_limits(workbook, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="the limit is 2"):
        read_table(workbook(Tests=[["a", "b", "c"], [1, 2, 3], [4, 5, 6]]))
