"""How the changes of `extends` or `[current]` merge into a variable."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

from attrs import field, frozen

from relcal.base.errors import Fault, join_keys
from relcal.probability.families.builtin import FAMILIES, family_with
from relcal.probability.variables.placing import MOMENT_KEYS
from relcal.study.language.key import Key, is_number, settings_in
from relcal.study.language.labelled_keys import ByLabel

Table: TypeAlias = dict[str, Any]

_ALTERNATIVES = [
    (["std"], ["cov"]),
    (["bias"], ["mean", "fractile", "fractile_of"]),
    (["data"], ["mean", "std", "cov", "bias", "n"]),
    (["column"], ["expression"]),
    (["censored"], ["failed"]),
    (["tail"], ["upper_tail"]),
]
_PUBLISHED = ("dist", *MOMENT_KEYS, "fractile", "data", "n", "prior", "predictive", "maximum_of")
"""What a new `use` replaces, with a family's parameters. A `nominal` stays, and gives the entry its size."""
_PLACES = ("fractile", "nominal", "mean")
"""Any two fix the third. Of three, the first that is not new gives way."""


@frozen(eq=False)
class ChangingVariable(ByLabel):
    """The keys `with_data` go when `data` does. A word that is not declared is a family's parameter."""

    with_data: Collection[str] = field(default=(), kw_only=True)
    alternatives: Sequence[tuple[Collection[str], Collection[str]]] = field(
        default=_ALTERNATIVES, kw_only=True
    )

    def merged(self, base: Any, changes: Any) -> Any:
        if _has_parameter_use(base) or _has_parameter_use(changes):
            return Key().merged(base, changes)
        whole = super().merged(base, changes)
        return changes if whole is changes else self._settled(whole, changes, {}, set())

    def displaced(self, old: Collection[str], new: Collection[str]) -> set[str]:
        gone = super().displaced(old, new)
        if "use" in new:
            gone.update(word for word in (*_PUBLISHED, *self._parameters(old)) if word in old)
        left = {*old, *new} - (gone - set(new))
        if left.issuperset(_PLACES) or left.issuperset(("data", "nominal", "fractile")):
            gone.update([word for word in _PLACES if word not in new][:1])
        followers = {"data": self.with_data, "fractile": ["fractile_of"]}
        gone |= {word for leader in gone - set(new) for word in followers.get(leader, ()) if word in old}
        return gone - set(new)

    def unclear(self, base: Any, changes: Any) -> Iterator[Fault]:
        if self.merged(base, changes) is not changes:
            yield from islice(self._unclear(base, changes, {}, {}), 1)  # the labels mostly repeat it

    def _unclear(self, base: Any, changes: Any, old: Table, new: Table, path: str = "") -> Iterator[Fault]:
        """`old` and `new` are the shared keys that reach this table, from the base and from the changes."""
        base, changes = (table if isinstance(table, Mapping) else {} for table in (base, changes))
        old = _less(old, _removed(base) | _removed(changes)) | self._own(base)
        new = _less(new, () if "use" in new else self._own(base)) | self._own(changes)
        gone = self.displaced(old, new) | self._other_form(old | new, new)
        kept = self._parameters(old.keys() - gone)
        if kept and not self._parameters(new) and (old | new).get("dist") != old.get("dist"):
            message = (
                f"the base gives `{'` and `'.join(sorted(kept))}` for another family, which means something "
                "else by that; give this family's own parameters, or its `mean` and `cov`"
            )
            yield Fault(message, join_keys(path, "dist"))
        if "use" in new and "mean" in gone and isinstance(old["mean"], str) and "nominal" not in old | new:
            message = (
                f'the base gives this variable its size by mean = "{old["mean"]}", which the entry would '
                "replace; give the size as `nominal`, or list that `mean` in `remove`"
            )
            yield Fault(message, join_keys(path, "use"))
        if "data" in new and "fractile" in gone and new.keys().isdisjoint(("nominal", "use", "bias")):
            message = (
                "the base gives both `nominal` and `fractile`, and with tests either fixes the other; repeat "
                "the one that should stay"
            )
            yield Fault(message, join_keys(path, "data"))
        for label in self._labels({**base, **changes}):
            yield from self._unclear(base.get(label), changes.get(label), old, new, join_keys(path, label))

    def _settled(self, table: Table, changes: Any, shared: Table, fresh: set[str]) -> Table:
        """A merged table, and its labels', less what the changes displace.

        Of the keys that it has `shared` with other labels, the changes gave those that are `fresh`. One that
        gives way must stay for those labels, so this one lists it in `remove`.
        """
        changes = changes if isinstance(changes, Mapping) else {}
        own, new = self._own(table), self._own(changes)
        # A new shared key wins over a label's entry, but not over what is typed for the label.
        removed = _removed(table) - (fresh - self.displaced(fresh, own.keys() - {"use"})) | _removed(changes)
        every = _less(shared, removed) | own
        gone = self.displaced(every, new) | self._other_form(every, new)
        if "use" in fresh:
            gone |= (self.displaced(own, ["use"]) | {"use"}) - new.keys()
        removed |= gone & (shared.keys() - fresh)
        settled = _less(table, gone & own.keys())
        below = _less(shared, removed) | _less(own, gone)
        for label in self._labels(table):
            settled[label] = self._settled(table[label], changes.get(label), below, fresh | new.keys())
        if removed:
            return settled | {"remove": tuple(sorted(removed))}
        return _less(settled, ["remove"] if _removed(table) else [])

    def _other_form(self, every: Table, new: Collection[str]) -> set[str]:
        """A built-in family's own parameters and its moments displace each other."""
        family = FAMILIES.get(every["dist"]) if isinstance(every.get("dist"), str) else None
        if family is None:
            return set()
        extra = family_with(family, every).extra_keys
        known = {word for words in family.parameter_sets for word in words}
        parameters = {word for word in self._parameters(every) if word not in extra}
        if not known.isdisjoint(parameters.intersection(new)):
            gone = {*MOMENT_KEYS, *(parameters - known)}
        elif any(word in new for word in MOMENT_KEYS):
            gone = parameters
        else:
            gone = parameters - known if "dist" in new else set()
        return {word for word in gone if word in every and word not in new}

    def _parameters(self, words: Collection[str]) -> list[str]:
        return [word for word in words if word not in self.of.declared and word != "by"]

    def _labels(self, table: Table) -> list[str]:
        settings = {*settings_in(table), *self.of.declared}
        return [word for word in table if word not in settings]

    def _own(self, table: Table) -> Table:
        """The keys of a table, without its labels. One that is spelt like a key is neither."""
        words = (*settings_in(table), *(word for word in ("prior", "group") if word in table))
        return {word: table[word] for word in words if word not in ("by", "remove")}


def _has_parameter_use(table: Any) -> bool:
    """A number for `use` is a parameter of a plugin's family, and displaces nothing."""
    if not isinstance(table, Mapping):
        return False
    return is_number(table.get("use")) or any(map(_has_parameter_use, table.values()))


def _less(table: Mapping[str, Any], words: Collection[str]) -> Table:
    return {word: item for word, item in table.items() if word not in words}


def _removed(table: Table) -> set[str]:
    words = table.get("remove")
    return set(map(str, words)) if isinstance(words, tuple) else set()
