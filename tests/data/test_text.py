import codecs

import pytest

from relcal.base.errors import InputError
from relcal.data.text import decode


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("강도,공법\n1,타입\n", "cp949"),
        ("폭\n1\n", "cp949"),
        ("최대하중(kN),직경(㎜)\n", "cp949"),
        ("Größe\n1\n", "cp1252"),
        ("T (°C);d (µm)\n", "cp1252"),
        ("GEPRÄÖGT\n", "cp1252"),
        ("résistance – N/mm²\n", "cp1252"),
        ("τ 강도\n", "utf-8"),
        ("하중,span\n1,2\n", "utf-16"),
        ("load,span\n1,2\n", "utf-16-le"),
        ("load,span\n1,2\n", "utf-16-be"),
        ("load\n", "utf-32"),
    ],
)
def test_the_encoding_is_found(text, encoding):
    assert decode(text.encode(encoding)) == (text, encoding)


@pytest.mark.parametrize("encoding", [None, "utf-8"])
def test_the_byte_order_mark_is_dropped(encoding):
    assert decode(codecs.BOM_UTF8 + b"x", encoding) == ("x", "utf-8")


@pytest.mark.parametrize(
    ("raw", "encoding", "words"),
    [
        (b"x\n\xff", "utf-8", "line 2 is not valid utf-8"),
        ("강도 하중\n".encode() + b"\xff", None, "line 2 is not valid utf-8"),
        (b"x", "klingon", "not an encoding"),
        (b"x", "hex", "not an encoding"),
        (bytes(range(32)) * 5, None, "not a text file"),
    ],
)
def test_undecodable_bytes_are_refused(raw, encoding, words):
    with pytest.raises(InputError, match=words):
        decode(raw, encoding)


def test_another_script_is_reported_and_the_option_reads_it(read):
    raw = "прочность\n1\n2\n".encode("cp1251")
    assert [notice.code for notice in read(raw).notices] == ["encoding_assumed"]
    assert read(raw, encoding="cp1251").names == ("прочность",)
