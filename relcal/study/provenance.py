"""What is needed to repeat a run."""

import math
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from relcal.base.version import RESULT_FORMAT, __version__
from relcal.plugin.registry import Registry


def environment(registry: Registry | None = None) -> dict[str, Any]:
    """The versions of the result's format, of relcal and its libraries, and of the plugins."""
    libraries = {"python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__}
    plugins = [plugin for plugin in registry.plugins[1:] if plugin.manager is not None] if registry else []
    return {
        "format_version": RESULT_FORMAT,
        "versions": {"relcal": __version__, **libraries},
        "plugins": {plugin.name: plugin.version for plugin in plugins},
    }


def recorded(value: Any) -> Any:
    """An entry of a study as JSON can hold it. Infinity is written as "inf", and an object by its name."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, Mapping):
        return {key: recorded(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        finite = set(map(type, value)) == {float} and math.isfinite(sum(value))
        return list(value) if finite else [recorded(item) for item in value]
    if hasattr(value, "__qualname__"):
        return f"<{value.__module__}.{value.__qualname__}>"
    shown = repr(value)
    return shown if " at 0x" not in shown and len(shown) < 500 else f"<{type(value).__name__}>"
