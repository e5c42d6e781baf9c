"""Reliability-based calibration of structural design codes.

This namespace has what it takes to run studies. The parts that they are built from, and that plugins add to,
are in `relcal.base`, `.probability`, `.reliability`, `.calibration`, `.data`, `.plugin` and `.study`.
"""

from typing import TYPE_CHECKING

from relcal.lazy import lazy_exports

if TYPE_CHECKING:
    from relcal.base.errors import AnalysisError, InputError, PluginError, RelcalError, RunsWanted
    from relcal.base.result import Result
    from relcal.base.version import __version__
    from relcal.plugin.hooks import hookimpl
    from relcal.reliability.limit_state import Function
    from relcal.study.commands.catalogue import verify
    from relcal.study.commands.fit import fit
    from relcal.study.commands.json_schema import schema
    from relcal.study.commands.sensitivity.command import sensitivity
    from relcal.study.commands.sweep import sweep
    from relcal.study.library.listing import statistics
    from relcal.study.runner import check, load, run
    from relcal.study.study import Study

__all__ = [
    "AnalysisError",
    "Function",
    "InputError",
    "PluginError",
    "RelcalError",
    "Result",
    "RunsWanted",
    "Study",
    "__version__",
    "check",
    "fit",
    "hookimpl",
    "load",
    "run",
    "schema",
    "sensitivity",
    "statistics",
    "sweep",
    "verify",
]

# Imported on first use, so that `relcal --help` starts without SciPy.
_MODULES = {
    "base.errors": ("AnalysisError", "InputError", "PluginError", "RelcalError", "RunsWanted"),
    "base.result": ("Result",),
    "base.version": ("__version__",),
    "plugin.hooks": ("hookimpl",),
    "reliability.limit_state": ("Function",),
    "study.commands.catalogue": ("verify",),
    "study.commands.fit": ("fit",),
    "study.commands.json_schema": ("schema",),
    "study.commands.sensitivity.command": ("sensitivity",),
    "study.library.listing": ("statistics",),
    "study.runner": ("check", "load", "run"),
    "study.study": ("Study",),
    "study.commands.sweep": ("sweep",),
}
_PACKAGES = ("base", "calibration", "data", "expression", "plugin", "probability", "reliability", "study")

if not TYPE_CHECKING:
    __getattr__ = lazy_exports(__name__, _MODULES, _PACKAGES)

    def __dir__() -> list[str]:
        return list(__all__)
