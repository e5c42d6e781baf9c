"""The keys that every kind of study has."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from attrs import field, frozen

from relcal.base.errors import Faults, InputError
from relcal.base.ranges import Range
from relcal.base.version import STUDY_FORMAT
from relcal.study.kind import Runner
from relcal.study.language.key import Json, Key, Place, SchemaWriter
from relcal.study.language.plain_keys import Integer, ListOf, Text
from relcal.study.language.table_keys import Keys, Named, all_faults_raised
from relcal.study.schema.names import Name, NameKeys
from relcal.study.study import Study


@frozen(eq=False)
class Extension(Key[Any]):
    """A key that is used up when a study is merged with its base, before any kind reads it."""

    of: Key[Any] = field(kw_only=True)

    def convert(self, value: Any, place: Place) -> Any:
        raise InputError("this has no effect here; write it in a study that names its base in `extends`")

    def shape(self, writer: SchemaWriter) -> Json:
        return self.of.shape(writer)


class StudyKeys(Keys):
    """The top of a study's file. A kind of study declares its keys in a subclass."""

    version = Integer(
        "the format of the file. Every later relcal opens version 1",
        STUDY_FORMAT,
        range=Range(1, STUDY_FORMAT),
        reserved=True,
    )
    kind = Text(
        "`calibration`, `reliability` (no design rule, just β), `design_values`, or a plugin's kind",
        "calibration",
        reserved=True,
    )
    title = Text("text that heads the result", "", reserved=True)
    extends = Extension("a file or a bundled study to which this one is a set of changes", None, of=Text())
    remove = Extension(
        "dotted paths to drop from the study that this one extends", None, of=ListOf(default=(), of=Text())
    )
    # With their underscores, these leave a plugin's kind its own members of the same names.
    author_ = ListOf("who made the study, for the report", (), of=Text())
    notes_ = ListOf("text for the report; a list gives several paragraphs", (), of=Text())
    names_ = Named("what the study's names mean, for the report", {}, of=Name(of=NameKeys, short_for="text"))


WORDING = ("author", "notes", "names")


def keeps_common_key(declared: type[Keys] | None, word: str) -> bool:
    """Whether a kind is known to take a word as every study does. A plugin's may mean its own key."""
    return declared is not None and declared.declared.get(word) is StudyKeys.declared[word]


Declared = TypeVar("Declared", bound=StudyKeys)


@contextmanager
def parsing(study: Study, declared: type[Declared], runner: Runner) -> Iterator[Declared]:
    """The study as typed values. Leaving the block raises `InputError` with all faults found by then."""
    faults = Faults()
    with all_faults_raised(faults):
        keys = declared(study.entries(), Place("", faults, runner.registry))
        keys.cross_check()
        yield keys
