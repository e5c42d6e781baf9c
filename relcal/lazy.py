"""A package's exports that are imported on first use, so that a command loads only what it needs."""

from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any


def lazy_exports(
    package: str, modules: Mapping[str, Collection[str]], packages: Collection[str] = ()
) -> Callable[[str], Any]:
    """The `__getattr__` of a `package` that offers some names of its `modules`, and some inner `packages`."""

    def find(name: str) -> Any:
        for module, names in modules.items():
            if name in names:
                return getattr(import_module(f"{package}.{module}"), name)
        if name in packages:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
