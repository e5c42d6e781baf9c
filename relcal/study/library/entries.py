"""What `use`, or a `prior` by name, adds to a variable's own keys."""

from collections.abc import Mapping
from typing import Any

from attrs import evolve

from relcal.base.errors import Faults, InputError, join_keys
from relcal.plugin.registry import Registry
from relcal.plugin.statistic import Statistic
from relcal.study.language.by import Leaf, Split
from relcal.study.language.key import Place
from relcal.study.language.plain_keys import Chosen
from relcal.study.schema.variables import VariableKey
from relcal.study.study import freeze

_VARIABLE = VariableKey()


def entry_in(leaf: Leaf, key: str = "use") -> Chosen[Statistic] | None:
    """The entry that the key names, if any. A family's own parameter of that name is another sort."""
    chosen = leaf.settings.get(key)
    return chosen if isinstance(chosen, Chosen) else None


def with_entries(parts: Split, registry: Registry) -> Split:
    """Each leaf with the keys of its entries, as if they had been typed beside the name."""
    faults, leaves = Faults(), []
    for leaf in parts.leaves:
        with faults.at():
            leaves.append(_with_entry(_with_prior(leaf, registry), registry))
    faults.raise_if_any()
    return evolve(parts, leaves=tuple(leaves))


def published_keys(statistic: Statistic, own: Mapping[str, Any]) -> dict[str, Any]:
    """The entry's keys that stand beside a variable's `own`."""
    keys = dict(statistic.keys)
    if keys.get("mean") == 1 and "nominal" in own and keys.keys() & {"nominal", "fractile"}:
        # A mean of 1 is only a unit, so the variable's own nominal value gives it its size.
        del keys["mean"]
        keys |= {"bias": 1 / keys.pop("nominal")} if "nominal" in keys else {}
    if statistic.reference_period:
        keys["maximum_of"] = statistic.reference_period
    if "data" in own:
        keys.pop("nominal", None)  # the tests have their own unit
    gone = {*own, *_VARIABLE.displaced(keys, own.keys() - {"use"})}
    return {word: value for word, value in keys.items() if word not in gone}


def _with_entry(leaf: Leaf, registry: Registry) -> Leaf:
    chosen = entry_in(leaf)
    if chosen is None:
        return leaf
    return _with_keys(leaf, "use", published_keys(chosen.part, leaf.settings), registry)


def _with_prior(leaf: Leaf, registry: Registry) -> Leaf:
    chosen = entry_in(leaf, "prior")
    if chosen is None:
        return leaf
    keys = chosen.part.keys
    if "prior" not in keys:
        message = f"{chosen.name} is a distribution, and no prior; take it with `use`, or name a prior"
        raise InputError(message, leaf.path("prior"))
    taken = {word: keys[word] for word in ("dist", "prior") if word == "prior" or word not in leaf.settings}
    return _with_keys(leaf, "prior", taken, registry)


def _with_keys(leaf: Leaf, named_in: str, keys: Mapping[str, Any], registry: Registry) -> Leaf:
    """The paths are those at which `set` would change the keys."""
    table = leaf.path(named_in).rpartition(".")[0]
    entry = _VARIABLE.convert(freeze(keys), Place(table, Faults(), registry))
    found = [*entry.strays.values(), *(f for setting in entry.settings.values() for f in setting.faults)]
    if found:
        raise InputError(f"the entry is faulty, at {found[0]}", leaf.path(named_in))
    settings = {word: setting.value for word, setting in entry.settings.items()}
    paths = {word: join_keys(table, word) for word in settings}
    return evolve(
        leaf,
        settings={**leaf.settings, **settings},
        paths={**leaf.paths, **paths},
        taken=(*leaf.taken, *settings),
    )
