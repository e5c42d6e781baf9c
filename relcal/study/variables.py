"""`[variables]`: from their keys, label by label, to distributions over the rows."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.errors import Fault, Faults, InputError, suggest
from relcal.base.result import Notice
from relcal.calibration.situations import Situations
from relcal.expression.parser import parse
from relcal.plugin.registry import DISTRIBUTIONS, Registry
from relcal.probability.adapter import is_scipy
from relcal.probability.distribution import Distribution, Family, ParameterError
from relcal.probability.placing import PLACING_KEYS, allowed_keys
from relcal.probability.variable import RandomVariable, combine, place
from relcal.study.by import BARE, Leaf, Split, split
from relcal.study.quantities import at, gather
from relcal.study.section import found

_OTHER_KEYS = ("dist", "fractile_of", "n")


@frozen(eq=False)
class Variable:
    """A variable in every row. `dists` names the distribution of each leaf of `parts`.

    `family` is given if the mean and the standard deviation alone make the variable again.
    """

    random: RandomVariable
    parts: Split
    dists: tuple[str, ...]
    family: Family | None = None


class VariableReader:
    """Builds each variable once, and first the ones that its `fractile_of` needs."""

    def __init__(self, entries: Mapping[str, Any], rows: Situations, registry: Registry) -> None:
        self._entries, self._rows, self._registry = entries, rows, registry
        self._built: dict[str, Variable] = {}
        self._building: list[str] = []
        self.warnings: list[Notice] = []

    def read_all(self, faults: Faults) -> dict[str, Variable]:
        """The variables that have no fault, in the file's order."""
        for name in self._entries:
            self._building.clear()
            with faults.at():
                self._variable(name)
        return {name: self._built[name] for name in self._entries if name in self._built}

    def _variable(self, name: str) -> Variable:
        if name not in self._built:
            self._building.append(name)
            self._built[name] = self._build(name)
            self._building.pop()
        return self._built[name]

    def _build(self, name: str) -> Variable:
        entry, key = self._entries[name], f"variables.{name}"
        parts = split(entry, self._rows, key, self._keys(entry), bare=False)
        self._note_overridden(entry, key, parts)
        faults = Faults()
        groups: dict[tuple[Any, ...], list[int]] = {}
        for index, leaf in enumerate(parts.leaves):
            with faults.at():
                alike = (id(self._dist(leaf)), repr(leaf.settings.get("fractile_of")), *sorted(leaf.settings))
                groups.setdefault(alike, []).append(index)
        placed = []
        for members in groups.values():
            with faults.at():
                placed.append(self._place(name, parts, members))
        faults.raise_if_any()
        random = placed[0][1] if len(placed) == 1 else combine(placed, self._rows.count)
        first = parts.leaves[0]
        dist = self._dist(first)
        family = dist if len(placed) == 1 and isinstance(dist, Family) and _by_moments(first, dist) else None
        return Variable(random, parts, tuple(map(_dist_name, parts.leaves)), family)

    def _keys(self, entry: Any) -> list[str]:
        """The words that are keys for this variable, which depend on its distributions."""
        keys = dict.fromkeys((*_OTHER_KEYS, *PLACING_KEYS))
        for dist in _dists_in(entry):
            with suppress(InputError):
                family = self._registry.get(DISTRIBUTIONS, dist)
                keys |= dict.fromkeys(allowed_keys(family))
        return list(keys)

    def _dist(self, leaf: Leaf) -> Family | Distribution:
        name = BARE if BARE in leaf.settings else "dist"
        if name not in leaf.settings:
            known = ", ".join(self._registry.supplied(DISTRIBUTIONS))
            raise InputError([leaf.incomplete("dist", f"this key is missing; give one of {known}")])
        dist, faults = leaf.settings[name], Faults()
        if not isinstance(dist, type) and (isinstance(dist, Distribution) or is_scipy(dist)):
            return dist  # type: ignore[no-any-return]
        if name == BARE:
            example = '{ dist = "normal", mean = 1.0, cov = 0.1 }'
            raise InputError(f"{found(dist)}; give a table such as {example}", leaf.path(BARE))
        with faults.at(leaf.path(name)):
            return self._family(dist)
        raise InputError(faults.found)

    def _family(self, dist: Any) -> Family:
        if isinstance(dist, type):
            families = self._registry.supplied(DISTRIBUTIONS).values()
            return next((family for family in families if family.from_moments is dist), Family(dist))
        family: Family = self._registry.get(DISTRIBUTIONS, dist)
        return family

    def _place(self, name: str, parts: Split, members: Sequence[int]) -> tuple[Ints, RandomVariable]:
        """The variable in the rows of some leaves, which have the same distribution and keys."""
        leaves = [parts.leaves[index] for index in members]
        rows, codes, situations = np.arange(self._rows.count), parts.codes, self._rows
        if len(leaves) < len(parts.leaves):
            rows = np.flatnonzero(np.isin(codes, members))
            codes, situations = np.searchsorted(members, codes[rows]), situations.take(rows)
        faults = Faults()
        numbers: dict[str, Floats] = {}
        for key in leaves[0].settings.keys() - {BARE, *_OTHER_KEYS}:
            with faults.at():
                numbers[key] = gather(leaves, key, codes, situations)
        faults.raise_if_any()
        times = [
            self._variable(other).random.before_periods.take(rows) for other in self._times(name, leaves[0])
        ]
        try:
            return rows, place(self._dist(leaves[0]), dict(sorted(numbers.items())), times=times)
        except ParameterError as error:
            raise InputError(_located(error, leaves, codes, situations)) from None

    def _times(self, name: str, leaf: Leaf) -> list[str]:
        """The other variables in the product that `fractile_of` names."""
        if "fractile_of" not in leaf.settings:
            return []
        product, faults = leaf.settings["fractile_of"], Faults()
        with faults.at(leaf.path("fractile_of")):
            names = [part.strip() for part in product.split("*")] if isinstance(product, str) else []
            if name not in names or sorted(names) != sorted(parse(product).names):
                raise InputError(f'{found(product)}; give a product of variables, such as "theta * {name}"')
            names.remove(name)
            for other in names:
                if other not in self._entries:
                    raise InputError(f"there is no variable {other!r}. {suggest(other, self._entries)}")
                if other in self._building:
                    raise InputError(
                        f"{name} and {other} are each placed by the other; keep one `fractile_of`"
                    )
            return names
        raise InputError(faults.found)

    def _note_overridden(self, entry: Any, key: str, parts: Split) -> None:
        first = parts.leaves[0]
        for name in first.settings if parts.by else ():
            shared = name in entry and name not in self._rows.label_axis(parts.by[0]).names
            if shared and all(leaf.path(name) != f"{key}.{name}" for leaf in parts.leaves):
                message = (
                    f"{key}.{name} has no effect, since every label has its own, such as {first.path(name)}."
                )
                self.warnings.append(Notice("unused_key", message))


def _located(error: ParameterError, leaves: Sequence[Leaf], codes: Ints, rows: Situations) -> Iterator[Fault]:
    """A fault of the placing, under the key that the user wrote."""
    for leaf in leaves if error.row is None else [leaves[codes[error.row]]]:
        if error.key not in leaf.settings:
            yield leaf.incomplete(error.key, error.message)
        else:
            varies = not isinstance(leaf.settings[error.key], int | float)
            yield Fault(error.message + at(rows, error.row if varies else None), leaf.path(error.key))


def _by_moments(leaf: Leaf, family: Family) -> bool:
    return leaf.settings.keys().isdisjoint({"periods", "lower", "upper", *family.extra_keys})


def _dists_in(entry: Any) -> Iterator[Any]:
    if isinstance(entry, Mapping):
        for key, item in entry.items():
            yield from [item] if key == "dist" else _dists_in(item)


def _dist_name(leaf: Leaf) -> str:
    dist = leaf.settings.get(BARE, leaf.settings.get("dist"))
    if isinstance(dist, Family):
        dist = dist.from_moments
    return dist if isinstance(dist, str) else getattr(dist, "__name__", type(dist).__name__).lower()
