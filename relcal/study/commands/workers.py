"""How a command sends whole runs of a study, with their plugins, to workers."""

import sys
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from relcal.base.context import Context
from relcal.study.runner import StudyRunner, registry_with


def sendable(plugins: Iterable[object]) -> list[object]:
    """A module cannot be pickled, so it travels by its name."""
    return [
        own.__name__ if isinstance(own, ModuleType) and sys.modules.get(own.__name__) is own else own
        for own in plugins
    ]


def runner_in_worker(sent: Iterable[object]) -> StudyRunner:
    plugins = [import_module(plugin) if isinstance(plugin, str) else plugin for plugin in sent]
    return StudyRunner(registry_with(plugins), Context())
