"""Data that a result carries for its report, which is made only if a report is written."""

import base64
import json
import pickle
import zlib
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

_MOST_BYTES = 200_000_000  # far more than relcal writes; a damaged file must not fill the memory


class Attachment:
    """Plain JSON values, kept as compressed `text`, whose checksum shows any damage."""

    def __init__(self, make: Callable[[], Mapping[str, Any]]) -> None:
        self._make: Callable[[], Mapping[str, Any]] | None = make

    @classmethod
    def saved(cls, text: str) -> "Attachment":
        attachment = cls.__new__(cls)
        vars(attachment).update(_make=None, text=text)
        return attachment

    @cached_property
    def text(self) -> str:
        """Making it lets go of all that it was made from."""
        assert self._make is not None
        written = json.dumps(self._make(), allow_nan=False, separators=(",", ":"))
        self._make = None
        return base64.b64encode(zlib.compress(written.encode(), level=1)).decode()

    def read(self) -> dict[str, Any] | None:
        """The values, or None if their text is damaged."""
        text = self.text
        try:
            stream = zlib.decompressobj()
            values = json.loads(stream.decompress(base64.b64decode(text), _MOST_BYTES))
        except (ValueError, zlib.error, RecursionError):
            return None
        return values if stream.eof and isinstance(values, dict) else None

    def __reduce__(self) -> tuple[Any, ...]:
        """It stays unmade, unless what it is made from cannot be pickled, as a lambda cannot."""
        if self._make is not None:
            try:
                return Attachment, (partial(_make_from, pickle.dumps(self._make)),)
            except Exception:  # A user's object may refuse in any way.
                pass
        return Attachment.saved, (self.text,)


def _make_from(pickled: bytes) -> Any:
    return pickle.loads(pickled)()
