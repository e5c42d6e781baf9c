"""Results on the terminal and in files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relcal.report.files.writer import write_report
    from relcal.report.saved import read_result

__all__ = ["read_result", "write_report"]

# Imported on first use, since a run that only prints its result does without files.
_MODULES = {"read_result": "saved", "write_report": "files.writer"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
