"""What a plugin needs to register itself."""

from relcal.plugin.check import Check, published_checks
from relcal.plugin.hooks import hookimpl

__all__ = ["Check", "hookimpl", "published_checks"]
