"""Published statistics in words: the list of entries, and the sources that a study used."""

import math
from collections.abc import Mapping
from typing import Any


def period_in_words(years: Any) -> str:
    if not isinstance(years, int | float) or math.isnan(years):
        return ""
    return f"{years:g}-year maximum" if years else "arbitrary time"


def source_in_words(entry: Mapping[str, Any]) -> str:
    source, read_in = entry.get("source", ""), entry.get("read_in")
    if entry.get("second_hand"):
        return f"{source}. Second hand" + (f", read in {read_in}." if read_in else ".")
    return f"{source}." + (f" Read in {read_in}." if read_in else "")


def nominal_in_words(entry: Mapping[str, Any]) -> str:
    partner = f"; use it with {entry['partner']}" if entry.get("partner") else ""
    return f"{entry.get('nominal_value') or 'none in the source'}{partner}"
