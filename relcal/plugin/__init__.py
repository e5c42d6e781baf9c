"""What a plugin needs to register itself."""

from relcal.plugin.check import Check, published_checks
from relcal.plugin.hooks import hookimpl
from relcal.plugin.registry import Registry
from relcal.plugin.statistic import Statistic, published_statistics

__all__ = ["Check", "Registry", "Statistic", "hookimpl", "published_checks", "published_statistics"]
