"""Keeps the user's folders out of what is passed on to others."""

import re
from collections.abc import Iterable

# "../data/tests.csv" tells nothing of a user's disk, but the way to a bundled study's data does.
_CLIMB = r"(?:\.\.[\\/]){2,}|\.\.[\\/](?=(?:[^\s\\/]+[\\/]){3})"
_ROOT = rf"(?<![\w.:/\\)\]~])(?:[A-Za-z]:[\\/]|\\\\|/|{_CLIMB})"
_FOLDER = r"[^\s:\"/\\](?:[^\n:\"/\\]{0,254}[^\s:\"/\\])?[\\/]"
_FILE = r"[^\s:\"/\\][^\n:\"/\\]{0,254}?\.(?i:csv|tsv|txt|dat|xlsx|xlsm|toml|json|py)\b"


def without_folders(text: str, files: Iterable[str] = ()) -> str:
    """The text with each path that is absolute, or climbs far, cut to the name of its file.

    A path is known by its file's ending, or by ending in the name of one of the `files`.
    """
    if "/" not in text and "\\" not in text:
        return text
    names = [re.escape(name) for file in files if (name := re.split(r"[\\/]", file)[-1])]
    return re.sub(rf"{_ROOT}(?:{_FOLDER})+?(?={'|'.join([_FILE, *names])})", "", text)
