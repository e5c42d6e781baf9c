"""The Korean Highway Bridge Design Code under gravity loads (Song 2019)."""

from importlib.resources import files
from importlib.resources.abc import Traversable

from relcal.plugin import hookimpl


@hookimpl
def relcal_studies() -> Traversable:
    return files(__name__) / "studies"
