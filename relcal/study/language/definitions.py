"""`[parameters]` and `[formulas]`: names that other entries can use, in any order."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.errors import Fault, Faults, InputError
from relcal.expression.expression import Expression, apply, in_order, number, symbol
from relcal.situations.scope import Scope
from relcal.study.language.labelled_keys import BARE, Entry, Quantity
from relcal.study.language.mentions import names_in
from relcal.study.language.quantities import bare_values, quantity

_MANY_BRANCHES = 12  # Every row works out every branch, so beyond a few it pays to merge the alike.


@frozen
class Definitions:
    """The entries by name, in an order in which each `needs` only earlier ones.

    `unknowns` are the names that a formula may read besides: variables, factors and the design variable.
    """

    entries: Mapping[str, Entry]
    needs: Mapping[str, list[str]]
    unknowns: Collection[str]

    @classmethod
    def of(cls, entries: Mapping[str, Entry], unknowns: Collection[str]) -> "Definitions":
        needs = {name: names_in(entry) for name, entry in entries.items()}
        graph = {name: [used for used in own if used in entries] for name, own in needs.items()}
        try:
            order = list(TopologicalSorter(graph).static_order() if any(graph.values()) else graph)
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"the definitions are circular: {' needs '.join(cycle)}; give one of them a value"
            raise InputError(message, entries[cycle[0]].path) from None
        return cls({name: entries[name] for name in order}, needs, unknowns)

    def reached_from(self, names: Iterable[str]) -> set[str]:
        """The `names`, and all that they read through definitions."""
        reached = set(names)
        for name in reversed(list(self.entries)):
            if name in reached:
                reached.update(self.needs[name])
        return reached

    def add_to(self, scope: Scope) -> tuple[Scope, list[Fault]]:
        """The scope with every definition that can be read in it, and the faults that hide the others."""
        faults: list[Fault] = []
        for name, entry in self.entries.items():
            try:
                if isinstance(entry.key, Quantity):
                    scope = evolve(scope, values={**scope.values, name: quantity(entry, scope)})
                else:
                    scope = self._with_formula(scope, name, entry)
            except InputError as error:
                inherited = (
                    scope.hidden[fault.about] for fault in error.faults if fault.about in scope.hidden
                )
                reason = next(inherited, f"{name!r} cannot be used here: {error.faults[0]}")
                scope = evolve(scope, hidden={**scope.hidden, name: reason})
                # A definition that only reads a faulty one has no fault of its own.
                faults += [
                    f for f in error.faults if f.about not in self.entries or f.about not in scope.hidden
                ]
        return scope, faults

    def _with_formula(self, scope: Scope, name: str, entry: Entry) -> Scope:
        """A formula that differs by label becomes one that chooses its branch by a hidden column."""
        parts, faults = bare_values(entry, scope), Faults()
        branches: dict[Expression, int] = {}
        branch_of = []
        for leaf in parts.leaves:
            with faults.at(leaf.path(BARE)):
                branch = scope.resolve(leaf.settings[BARE], self.unknowns)
                branch_of.append(branches.setdefault(branch, len(branches)))
        faults.raise_if_any()
        codes = np.array(branch_of)[parts.codes]
        forms, columns = list(branches), dict[str, Floats]()
        if len(forms) > _MANY_BRANCHES:
            forms, codes, columns = _merged(name, forms, codes)
        formula, *others = forms
        selector = f"{name}#branch"
        for code, branch in enumerate(others, 1):
            formula = apply("where", apply("eq", symbol(selector), number(code)), branch, formula)
        if others:
            columns[selector] = codes.astype(float)
        return evolve(scope, values={**scope.values, **columns}, formulas={**scope.formulas, name: formula})


def _merged(
    name: str, branches: Sequence[Expression], codes: Ints
) -> tuple[list[Expression], Ints, dict[str, Floats]]:
    """Branches that differ only in their numbers as one, which reads those from hidden columns.

    Gives the merged branches, each row's code among them, and the columns.
    """
    alike: dict[tuple[object, ...], list[tuple[int, list[Expression]]]] = {}
    for code, branch in enumerate(branches):
        parts = in_order([branch])
        place = {part: at for at, part in enumerate(parts)}
        form = tuple(part if part.op == "name" else (part.op, *map(place.get, part.args)) for part in parts)
        alike.setdefault(form, []).append((code, parts))
    merged: list[Expression] = []
    merged_code = np.empty(len(branches), dtype=np.intp)
    numbers: dict[str, Floats] = {}
    for members in alike.values():
        own = [code for code, _ in members]
        merged_code[own] = len(merged)
        made: dict[Expression, Expression] = {}
        for at, (first, *rest) in enumerate(zip(*(parts for _, parts in members), strict=True)):
            made[first] = apply(first.op, *(made[arg] for arg in first.args)) if first.args else first
            if first.op == "number" and any(other is not first for other in rest):
                made[first] = symbol(f"{name}#number{at}")
                column = numbers.setdefault(made[first].value, np.ones(len(branches)))
                column[own] = [part.value for part in (first, *rest)]
        merged.append(made[branches[own[0]]])
    return merged, merged_code[codes], {key: column[codes] for key, column in numbers.items()}
