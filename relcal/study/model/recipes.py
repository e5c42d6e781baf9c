"""`[variables]`: each variable's keys and distribution, label by label."""

from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Ints
from relcal.base.errors import Faults, InputError
from relcal.base.result import Notice
from relcal.plugin.registry import DISTRIBUTIONS, Registry
from relcal.probability.distribution import Distribution, Family
from relcal.probability.estimation.sample import FROM_DATA
from relcal.situations.scope import Scope
from relcal.study.language.by import Leaf, Split, overridden, split
from relcal.study.language.labelled_keys import BARE, Entry
from relcal.study.model.prediction import check_prediction, has_tests, is_predictive
from relcal.study.schema.variables import AUTO, DataKeys
from relcal.study.sources import ReadTable
from relcal.testdata.variable import Measured

Source: TypeAlias = Family | Distribution | Measured


@frozen(eq=False)
class Recipe:
    """How to build a variable: for each leaf of `parts`, where its distribution comes from and its name."""

    parts: Split
    sources: tuple[Source, ...]
    dists: tuple[str, ...]
    warnings: tuple[Notice, ...]

    @property
    def sampled(self) -> bool:
        """Whether the study tells how large a sample lies behind the variable."""
        return any(map(has_tests, self.parts.leaves))

    @property
    def resampled(self) -> bool:
        """Whether a bootstrap has a sample to draw again. A predictive variable holds that error already."""
        return any(has_tests(leaf) and not is_predictive(leaf) for leaf in self.parts.leaves)

    def as_predictive(self) -> "Recipe":
        """The same variable, with `predictive = true` wherever it has `data` or `n`."""
        leaves = tuple(
            evolve(leaf, settings={**leaf.settings, "predictive": True}) if has_tests(leaf) else leaf
            for leaf in self.parts.leaves
        )
        return evolve(self, parts=evolve(self.parts, leaves=leaves))

    def take(self, rows: Ints) -> "Recipe":
        """The recipe of some rows, with only the leaves that they use."""
        kept, codes = np.unique(self.parts.codes[rows], return_inverse=True)
        leaves, sources, dists = (
            tuple(each[code] for code in kept) for each in (self.parts.leaves, self.sources, self.dists)
        )
        return evolve(self, parts=Split(self.parts.by, leaves, codes), sources=sources, dists=dists)


def read_recipe(name: str, entry: Entry, rows: Scope, registry: Registry, read_table: ReadTable) -> Recipe:
    parts, faults = split(entry, rows), Faults()
    if any("use" in leaf.settings or "prior" in leaf.settings for leaf in parts.leaves):
        from relcal.study.library.entries import with_entries

        parts = with_entries(parts, registry)
    named: list[tuple[str, Source]] = []
    warnings: list[Notice] = []
    measured: dict[int, Measured] = {}
    if any("data" in leaf.settings for leaf in parts.leaves):
        from relcal.study.model.measured import MeasuredReader

        reader = MeasuredReader(name, parts, rows, registry.supplied(DISTRIBUTIONS), read_table)
        measured = reader.fit_all(faults)
    for code, leaf in enumerate(parts.leaves):
        if code in measured:
            named.append((measured[code].fitted.dist, measured[code]))
            warnings += measured[code].warnings
        elif "data" not in leaf.settings:
            with faults.at():
                named.append(_given(leaf, registry))
    faults.raise_if_any()
    any_tests = any(map(has_tests, parts.leaves))
    for leaf, (_, source) in zip(parts.leaves, named, strict=True):
        with faults.at():
            check_prediction(leaf, source, any_tests=any_tests)
    faults.raise_if_any()
    dists, sources = zip(*named, strict=True)
    return Recipe(parts, sources, dists, (*warnings, *overridden(entry, parts, rows)))


def _given(leaf: Leaf, registry: Registry) -> tuple[str, Source]:
    """The distribution of a variable that has no data, and its name."""
    faults = Faults()
    for name in DataKeys.declared:
        # A family may have a parameter of that name, which is a quantity.
        if leaf.has_own(name) and leaf.left_out is None and not isinstance(leaf.settings[name], Entry):
            faults.add(leaf.path(name), "this key goes with `data`; name the file there")
    if leaf.settings.get("occurs") == FROM_DATA:
        faults.add(
            leaf.path("occurs"), "there are no tests to count; name their file in `data`, or give a number"
        )
    faults.raise_if_any()
    dist = leaf.settings.get(BARE, leaf.settings.get("dist"))
    if dist is None:
        known = ", ".join(registry.supplied(DISTRIBUTIONS))
        raise InputError([leaf.incomplete("dist", f"this key is missing; give one of {known}")])
    if dist.part is None:
        raise InputError(
            f"{AUTO!r} chooses by the fit to `data`; give that, or name a family", leaf.path("dist")
        )
    return dist.name, dist.part
