"""Reading and running studies, and what a plugin's own kind of study needs."""

from typing import TYPE_CHECKING

from relcal.lazy import lazy_exports
from relcal.study.kind import Job, Runner, StudyKind
from relcal.study.language.key import Key
from relcal.study.language.plain_keys import (
    Boolean,
    Either,
    FilePath,
    Integer,
    ListOf,
    Number,
    Numbers,
    Refused,
    Text,
)
from relcal.study.language.section import Section, reading
from relcal.study.language.table_keys import Keys, Named, Nested
from relcal.study.schema.study import StudyKeys, parsing
from relcal.study.study import Study

if TYPE_CHECKING:
    from relcal.study.kit.batch import Batch, long_table
    from relcal.study.kit.keys import Axis, Variables
    from relcal.study.kit.kind import ClosedForm, Kind
    from relcal.study.kit.lazy import lazy_kinds
    from relcal.study.kit.reliability import Reliability
    from relcal.study.kit.wrapper import Wrapper
    from relcal.study.language.labelled_keys import Quantity
    from relcal.study.schema.model import AnalysisKeys
    from relcal.study.schema.situations import LayoutKeys, ReaderKeys

__all__ = [
    "AnalysisKeys",
    "Axis",
    "Batch",
    "Boolean",
    "ClosedForm",
    "Either",
    "FilePath",
    "Integer",
    "Job",
    "Key",
    "Keys",
    "Kind",
    "LayoutKeys",
    "ListOf",
    "Named",
    "Nested",
    "Number",
    "Numbers",
    "Quantity",
    "ReaderKeys",
    "Refused",
    "Reliability",
    "Runner",
    "Section",
    "Study",
    "StudyKeys",
    "StudyKind",
    "Text",
    "Variables",
    "Wrapper",
    "lazy_kinds",
    "long_table",
    "parsing",
    "reading",
]

# Imported on first use, since `relcal fit` and the built-in kinds do without the kit.
_MODULES = {
    "kit.batch": ("Batch", "long_table"),
    "kit.keys": ("Axis", "Variables"),
    "kit.kind": ("ClosedForm", "Kind"),
    "kit.lazy": ("lazy_kinds",),
    "kit.reliability": ("Reliability",),
    "kit.wrapper": ("Wrapper",),
    "language.labelled_keys": ("Quantity",),
    "schema.model": ("AnalysisKeys",),
    "schema.situations": ("LayoutKeys", "ReaderKeys"),
}

if not TYPE_CHECKING:
    __getattr__ = lazy_exports(__name__, _MODULES)
