"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs
import re
import unicodedata

from relcal.base.errors import InputError

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 100_000
_HANGUL = re.compile("[가-힣]")
_HANGUL_IN_LATIN_WORD = re.compile("[A-Za-z][가-힣][A-Za-z]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_REMEDY = "Save the file as UTF-8, or set the option encoding (such as cp949, cp1252 or shift_jis)."


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text without its byte-order mark, and the encoding used: the one given, or else the one found."""
    used = encoding or _detect(raw)
    try:
        text = raw.decode(used)
        if encoding:
            text.encode()  # some codecs let half of a surrogate pair through
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid {used} text. {_REMEDY}") from None
    except (LookupError, ValueError):
        raise InputError(f"{used!r} is not an encoding that can read this file. {_REMEDY}") from None
    sample = text[:_SAMPLE].rstrip("\0")
    if len(_CONTROL.findall(sample)) > 2 + len(sample) / 20:
        raise InputError(f"this is not a text file in {used}. {_REMEDY}")
    return text.lstrip("\ufeff"), used


def tidy(text: str) -> str:
    """A name or label as it looks: composed letters, single spaces and nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def fold(text: str) -> str:
    """What is left of a name when case, spaces and Unicode form do not count."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold().replace(" ", "")


def quote(text: str) -> str:
    """Users' text for a message, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _detect(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if raw.isascii() or _attempt(raw, "utf-8") is not None:
        return "utf-8"
    if _is_korean(_attempt(raw, "cp949") or ""):
        return "cp949"
    return "utf-8" if _is_damaged_utf8(head) else "cp1252"


def _attempt(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def _is_korean(text: str) -> bool:
    """CP949 also decodes 'Größe' and '°C', but to Hanja and to syllables outside everyday Korean."""
    first = _NOT_ASCII.search(text)
    if first is None:
        return False
    sample = text[max(first.start() - 1, 0) : first.start() + _SAMPLE]
    syllables = _HANGUL.findall(sample)
    everyday = sum(len(syllable.encode("euc_kr")) == 2 for syllable in syllables)
    return everyday - len(_HANGUL_IN_LATIN_WORD.findall(sample)) > len(syllables) / 2


def _is_damaged_utf8(raw: bytes) -> bool:
    others = _NOT_ASCII.findall(raw.decode("utf-8", "replace"))
    return 0 < others.count("\ufffd") < len(others) / 2
