"""`by`: which settings of an entry hold in each situation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Ints
from relcal.base.errors import Fault, Faults, InputError, join_keys, suggest
from relcal.base.result import Notice
from relcal.expression.parser import is_name
from relcal.situations.table import Labels, SituationTable, number_label, numbers_not_labels, rows_by_code
from relcal.study.language.labelled_keys import BARE, NESTED_BY, Entry, Setting, Unshared

# The keys of variables and factors that came after version 1, and never hold a table of keys.
_LATER_KEYS = ("use", "remove", "renews", "maximum_of", "groups")


@frozen
class Leaf:
    """The typed settings of one combination of labels, and the `paths` of the keys that gave them.

    `key` is the path of the deepest entry found. `left_out` is the label that it lacks, if any.
    The keys that are `taken` come from a published entry, and not from the study.
    """

    labels: tuple[str, ...]
    key: str
    settings: Mapping[str, Any] = field(factory=dict)
    paths: Mapping[str, str] = field(factory=dict)
    left_out: str | None = None
    taken: tuple[str, ...] = ()

    def path(self, name: str) -> str:
        return self.paths.get(name, join_keys(self.key, name))

    def has_own(self, name: str) -> bool:
        """Whether the key stands under these very labels, and is not shared with others."""
        return name in self.settings and self.path(name) == join_keys(self.key, name)

    def incomplete(self, name: str, message: str) -> Fault:
        """The fault of a missing setting, which is the label's if that was left out."""
        if self.left_out is None:
            return Fault(message, self.path(name))
        return Fault(f"the label {self.left_out!r} is missing; add an entry for it", self.key)


@frozen(eq=False)
class Split:
    """Row i has the settings of `leaves[codes[i]]`."""

    by: tuple[str, ...]
    leaves: tuple[Leaf, ...]
    codes: Ints

    def rows(self) -> Iterator[tuple[Leaf, Ints]]:
        return zip(self.leaves, rows_by_code(self.codes, len(self.leaves)), strict=True)


def split(entry: Entry, situations: SituationTable) -> Split:
    """The settings of each combination of labels that occurs. The entry's faults are raised here."""
    faults, axes = Faults(), []
    if not entry.by and not entry.strays:
        alone = _leaf(entry, (), (), faults)
        faults.raise_if_any()
        return Split((), (alone,), np.zeros(situations.count, dtype=np.intp))
    for name in entry.by:
        with faults.at(join_keys(entry.path, "by")):
            axes.append(situations.label_axis(name))
    faults.raise_if_any()
    combinations, codes = situations.group(entry.by)
    known = [frozenset(axis.names) for axis in axes]
    entry = _with_numbers_spelt_alike(entry, entry.by, axes, known, faults)
    entry = entry if not axes or axes[0].declared else _without_absent_labels(entry)
    leaves = tuple(_leaf(entry, labels, known, faults) for labels in combinations)
    # Which words are keys may depend on a value, such as `dist`, so its fault comes alone.
    faults.raise_if_any()
    _check_words(entry, axes, known, faults, complete=not any(leaf.left_out for leaf in leaves))
    faults.raise_if_any()
    return Split(entry.by, leaves, codes)


def overridden(entry: Entry, parts: Split, situations: SituationTable) -> Iterator[Notice]:
    """Warn of a shared key that every label overrides, as `--set variables.R.cov=...` may well be."""
    for name, shared in entry.settings.items() if parts.by else ():
        own = [
            leaf.path(name) for leaf in parts.leaves if name in leaf.settings and BARE not in leaf.settings
        ]
        if any(name in leaf.taken or leaf.settings.keys().isdisjoint((name, BARE)) for leaf in parts.leaves):
            continue  # It was displaced, and a label lists it in `remove`.
        if own and shared.path not in own and name not in situations.label_axis(parts.by[0]).names:
            yield Notice(
                "unused_key", f"{shared.path} has no effect, since every label has its own, such as {own[0]}."
            )


def _without_absent_labels(entry: Entry) -> Entry:
    """A word that will not do as a key is a label that the file lacks, if it has a label's form.

    That is so in a table of nothing but bare values and labels, or if a later key holds a table of keys.
    """
    labels = entry.labels
    if entry.key.bare is not None and len(labels) > 1 and entry.settings.keys() <= labels.keys():
        absent = {word for word, own in entry.settings.items() if own.faults}
    else:
        tables = ((word, labels[word]) for word in _LATER_KEYS if word in labels)
        absent = {word for word, own in tables if own.settings.keys() - {BARE} and not own.strays}
    return evolve(entry, settings={word: own for word, own in entry.settings.items() if word not in absent})


def _with_numbers_spelt_alike(
    entry: Entry, by: Sequence[str], axes: Sequence[Labels], known: Sequence[frozenset[str]], faults: Faults
) -> Entry:
    """The entry with each label of an axis of numbers spelt as the axis spells it."""
    if not any(axis.numeric for axis in axes):
        return entry
    words = [word for word in entry.labels if word not in entry.keys]
    if axes[0].numeric and words and all(map(is_name, words)):
        key = join_keys(entry.path, "by") if len(axes) == len(by) else entry.path
        raise InputError(
            f"{numbers_not_labels(by[-len(axes)])}, or write its numbers in place of {words[0]!r}", key
        )
    labels: dict[str, Entry] = {}
    for word, below in _number_labels(entry, axes, known) if axes[0].numeric else entry.labels.items():
        if word in labels:
            faults.add(below.path, f"this is the same number as {labels[word].path}; give it once")
        labels[word] = _with_numbers_spelt_alike(below, by, axes[1:], known[1:], faults)
    return evolve(entry, labels=labels)


def _number_labels(
    entry: Entry, axes: Sequence[Labels], known: Sequence[frozenset[str]]
) -> Iterator[tuple[str, Entry]]:
    """Each label with its entry. The key 1.5 is one number, unless 1 and 5 are labels of two axes."""
    for word, below in entry.labels.items():
        joined = dict(entry.decimals.get(word, {}))
        if len(axes) > 1 and number_label(word) in known[0]:
            joined = {
                digits: own
                for digits, own in joined.items()
                if digits not in known[1] and number_label(f"{word}.{digits}") in known[0]
            }
        yield from ((number_label(f"{word}.{digits}"), own) for digits, own in joined.items())
        labels = {label: own for label, own in below.labels.items() if label not in joined}
        strays = {stray: fault for stray, fault in below.strays.items() if stray not in joined}
        if not joined or below.settings or labels or strays:
            yield number_label(word), evolve(below, labels=labels, strays=strays)


def _leaf(entry: Entry, labels: tuple[str, ...], known: Sequence[frozenset[str]], faults: Faults) -> Leaf:
    settings: dict[str, Setting] = {}
    left_out = None
    for label, names in zip((*labels, None), (*known, frozenset()), strict=True):
        own = {w: s for w, s in entry.settings.items() if w not in entry.labels or w not in names}
        if "remove" in own and isinstance(entry.keys["remove"], Unshared):
            settings = _without(settings, own.pop("remove"), entry, faults)
        settings |= own
        if label is None or BARE in entry.settings:
            break
        if label not in entry.labels:
            left_out = label
            break
        entry = entry.labels[label]
    faults.found += [fault for setting in settings.values() for fault in setting.faults]
    values = {word: setting.value for word, setting in settings.items()}
    return Leaf(
        labels, entry.path, values, {word: setting.path for word, setting in settings.items()}, left_out
    )


def _without(shared: dict[str, Setting], remove: Setting, entry: Entry, faults: Faults) -> dict[str, Setting]:
    faults.found += remove.faults
    words = () if remove.faults else remove.value
    if words and not shared:
        faults.add(remove.path, "this drops keys that labels share, so it stands under one label")
    for word in (word for word in words if word not in entry.keys and word not in shared):
        faults.add(remove.path, f"there is no key {word!r}. {suggest(word, shared)}")
    return {word: setting for word, setting in shared.items() if word not in words}


def _check_words(
    entry: Entry, axes: Sequence[Labels], known: Sequence[frozenset[str]], faults: Faults, complete: bool
) -> None:
    """Record every word that is neither a key nor a label. `complete` says that no label was left out."""
    faults.found += entry.strays.values()
    if not axes or BARE in entry.settings:
        return
    if entry.key.bare is not None:
        reserved = ["by", *(name for name, key in entry.keys.items() if key.reserved)]
        for label in filter(known[0].__contains__, reserved):
            message = f"the label {label!r} of {entry.by[0]} would be read as a key here; rename it"
            faults.add(entry.path, message)
    for word, below in entry.labels.items():
        if word in known[0]:
            _check_words(below, axes[1:], known[1:], faults, complete)
        elif word == "by":
            faults.add(below.path, NESTED_BY)
        # A user's file need not hold every label that the study knows of.
        elif word not in entry.keys and (axes[0].declared or not complete or not _could_be_label(below)):
            hint = suggest(word, [*axes[0].names, *entry.keys])
            for name, names in zip(entry.by[1:], known[1:], strict=False):
                if word in names:
                    hint = f"It is a label of {name}; put that axis first in `by`."
            faults.add(below.path, f"this is neither a label of {entry.by[0]} nor a key. {hint}")


def _could_be_label(entry: Entry) -> bool:
    if BARE in entry.settings:
        return entry.key.bare is not None
    return "by" not in entry.labels and "by" not in entry.strays
