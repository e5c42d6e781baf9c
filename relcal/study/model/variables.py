"""From the variables' recipes to their distributions over the rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats, take_rows
from relcal.base.errors import Fault, Faults, InputError, suggest
from relcal.base.result import Notice
from relcal.plugin.registry import Registry
from relcal.probability.distribution import Distribution, Family, ParameterError
from relcal.probability.estimation.sample import FROM_DATA
from relcal.probability.families.builtin import family_with
from relcal.probability.families.parametric import Parametric
from relcal.probability.rows import median
from relcal.probability.variables.piecewise import piecewise
from relcal.probability.variables.placing import allowed_keys
from relcal.probability.variables.product import Product
from relcal.probability.variables.variable import Placement, RandomVariable, combine, place_in
from relcal.situations.messages import notice
from relcal.situations.scope import Scope
from relcal.situations.table import rows_by_code
from relcal.study.language.by import Leaf
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.quantities import at, gather
from relcal.study.life.timing import occurs_as_described, refuse_renewals
from relcal.study.model.correlation import Pair
from relcal.study.model.prediction import contradicted_priors, is_predictive, place_predictive
from relcal.study.model.recipes import Recipe, Source, read_recipe
from relcal.study.model.resamples import Resamples
from relcal.study.sources import ReadTable
from relcal.testdata.variable import Measured

_OF_LARGEST_VALUES = ("gumbel", "gev", "gpd")  # those that can be negative


@frozen(eq=False)
class Variable:
    random: RandomVariable
    recipe: Recipe

    @property
    def family(self) -> Family | None:
        """The family, if a mean and a standard deviation alone make the variable again."""
        source = self.recipe.sources[0]
        if not isinstance(source, Family) or any(other is not source for other in self.recipe.sources):
            return None
        if any(map(is_predictive, self.recipe.parts.leaves)):
            return None
        given = {key for leaf in self.recipe.parts.leaves for key in leaf.settings}
        reshaping = {"periods", "lower", "upper", "occurs", *family_with(source, given).extra_keys}
        return source if reshaping.isdisjoint(given) else None


def read_variables(
    entries: Mapping[str, Entry],
    pairs: Sequence[Pair],
    rows: Scope,
    registry: Registry,
    read_table: ReadTable,
    faults: Faults,
    *,
    timed: bool = False,
) -> tuple[dict[str, Variable], list[Notice]]:
    """The variables that have no fault, in the file's order, and their warnings."""
    recipes, faulty = {}, {}
    for name, entry in entries.items():
        try:
            recipes[name] = read_recipe(name, entry, rows, registry, read_table)
        except InputError as error:
            faulty[name] = error
            faults.found += error.faults
    if not timed:
        refuse_renewals((recipe.parts for recipe in recipes.values()), faults)
    warnings = [warning for recipe in recipes.values() for warning in recipe.warnings]
    variables = VariableBuilder(recipes, faulty, pairs, rows).build_all(faults)
    for name, variable in variables.items():
        warnings += _negative_maximum(name, variable, rows)
        warnings += contradicted_priors(name, variable.recipe.parts, variable.recipe.sources, rows)
    return variables, warnings


def negative_maxima(variable: Variable) -> tuple[Ints, Ints]:
    """The rows in which `periods` may wrongly take a negative variable's highest value, and its lowest.

    Only `bias` mirrors a whole variable.
    """
    recipe, random = variable.recipe, variable.random
    leaves, codes = recipe.parts.leaves, recipe.parts.codes
    if not any("periods" in leaf.settings and "bias" not in leaf.settings for leaf in leaves):
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)

    def given(key: str) -> Bools:
        return np.array([key in leaf.settings for leaf in leaves])[codes]

    before, after = median(random.before_periods), median(random.distribution)
    negative = given("periods") & ~given("bias") & (after < 0) & (after != before)
    unstated = ~given("nominal") & ~given("fractile")
    upper_fractile = given("fractile") & (random.nominal >= before)
    turned = (random.nominal < 0) & (before < 0) & ~unstated & (given("nominal") | ~upper_fractile)
    upward = upper_fractile | np.isin(recipe.dists, _OF_LARGEST_VALUES)[codes]
    return np.flatnonzero(negative & unstated & (before < after)), np.flatnonzero(negative & turned & upward)


def _negative_maximum(name: str, variable: Variable, rows: Scope) -> list[Notice]:
    highest = (
        f"{name} is negative, and `periods` takes its highest value, which is the least in size. For the "
        "largest in size, as of an uplift, give it a negative `nominal` with `bias`."
    )
    lowest = (
        f"{name} is negative, so `periods` takes its lowest value, but its family or `fractile` is that of "
        "highest values. For an uplift, describe its size as a positive variable and change its sign in g, "
        "or give a negative `nominal` with `bias`."
    )
    doubts = zip((highest, lowest), negative_maxima(variable), strict=True)
    return [notice("negative_maximum", message, rows, own) for message, own in doubts if own.size]


class VariableBuilder:
    """Builds each variable once, and first those that its `fractile_of` needs.

    The `faulty` variables have an error in place of a recipe. With `resamples`, the `rows` are those of
    every resample.
    """

    def __init__(
        self,
        recipes: Mapping[str, Recipe],
        faulty: Mapping[str, InputError],
        pairs: Sequence[Pair],
        rows: Scope,
        resamples: Resamples | None = None,
    ) -> None:
        self._recipes, self._faulty, self._rows, self._resamples = recipes, faulty, rows, resamples
        self._pairs = pairs
        self._built: dict[str, Variable] = {}
        self._building: list[str] = []

    def build_all(self, faults: Faults) -> dict[str, Variable]:
        """The variables that have no fault, in the file's order."""
        for name in self._recipes:
            self._building.clear()
            with faults.at():
                self._variable(name)
        return {name: self._built[name] for name in self._recipes if name in self._built}

    def _variable(self, name: str) -> Variable:
        if name in self._faulty:
            raise self._faulty[name]
        if name not in self._built:
            self._building.append(name)
            self._built[name] = self._build(name, self._recipes[name])
            self._building.pop()
        return self._built[name]

    def _build(self, name: str, recipe: Recipe) -> Variable:
        groups: dict[tuple[Any, ...], list[int]] = {}
        for index, (leaf, source) in enumerate(zip(recipe.parts.leaves, recipe.sources, strict=True)):
            own_sample = is_predictive(leaf) or (self._resamples and "n" in leaf.settings)
            apart = index if own_sample else None
            alike = (_sort_of(source), leaf.settings.get("fractile_of"), apart, *sorted(leaf.settings))
            alike += (leaf.settings.get("occurs") == FROM_DATA,)
            groups.setdefault(alike, []).append(index)
        codes = recipe.parts.codes
        if self._resamples:
            codes = np.tile(codes, self._rows.count // len(codes))
        if len(groups) == 1:
            return Variable(self._place(name, recipe, range(len(recipe.sources)), slice(None), codes), recipe)
        group_of = np.empty(len(recipe.sources), dtype=np.intp)
        for group, members in enumerate(groups.values()):
            group_of[members] = group
        faults, placed = Faults(), []
        for members, rows in zip(groups.values(), rows_by_code(group_of[codes], len(groups)), strict=True):
            with faults.at():
                own_codes = np.searchsorted(members, codes[rows])
                placed.append((rows, self._place(name, recipe, members, rows, own_codes)))
        faults.raise_if_any()
        return Variable(combine(placed, self._rows.count), recipe)

    def _place(
        self, name: str, recipe: Recipe, members: Sequence[int], rows: Rows, codes: Ints
    ) -> RandomVariable:
        """The variable in the `rows` of some leaves that are alike. A row's leaf is `members[code]`."""
        leaves = [recipe.parts.leaves[index] for index in members]
        situations = self._rows if isinstance(rows, slice) else self._rows.take(rows)
        faults = Faults()
        numbers: dict[str, Floats] = {}
        for key in sorted(key for key, value in leaves[0].settings.items() if isinstance(value, Entry)):
            with faults.at():
                numbers[key] = gather([leaf.settings[key] for leaf in leaves], codes, situations)
        if faults.found:
            variables = [*self._recipes, *self._faulty]
            raise InputError(
                _with_formula(name, fault) if fault.about in variables else fault for fault in faults.found
            )
        sources = [recipe.sources[index] for index in members]
        occurs = occurs_as_described(leaves[0], numbers, _occurs(leaves[0], sources, codes, numbers))
        how = Placement(self._product(name, leaves[0], rows), occurs)
        try:
            if is_predictive(leaves[0]):
                return place_predictive(how, leaves[0], sources[0], numbers)
            if isinstance(sources[0], Measured):
                return place_in(how, self._fitted(sources, codes, situations), numbers)
            return place_in(how, sources[0], self._drawn(sources[0], leaves[0], numbers, situations))
        except ParameterError as error:
            raise InputError(_located(error, leaves, codes, situations)) from None

    def _fitted(self, fits: Sequence[Any], codes: Ints, rows: Scope) -> Distribution:
        """One distribution, which is that of `fits[code]` in each row, or that row's resample of it."""
        resamples = self._resamples
        parts = [
            (own, resamples.of_data(fit, rows.take(own)) if resamples else fit.fitted.distribution)
            for fit, own in zip(fits, rows_by_code(codes, len(fits)), strict=True)
        ]
        return parts[0][1] if len(parts) == 1 else piecewise(parts, rows.count)

    def _drawn(
        self, source: Family | Distribution, leaf: Leaf, keys: Mapping[str, Floats], rows: Scope
    ) -> Mapping[str, Floats]:
        resamples = self._resamples
        if resamples is None or "n" not in leaf.settings:
            return keys
        for name in ("mean", "bias", "std", "cov"):
            if name in leaf.settings and leaf.settings[name].by:
                message = (
                    "with `n`, each label is a sample of its own; put `by` on the variable, not on this key"
                )
                raise ParameterError(message, name)
        # Labels that share their statistics share the sample.
        sample = [leaf.paths.get(name) for name in ("mean", "bias", "std", "cov", "n")]
        return resamples.of_statistics(source, keys, leaf.settings["n"], sample, rows)

    def _product(self, name: str, leaf: Leaf, rows: Rows) -> Product:
        others = {
            other: self._variable(other).random.before_periods.take(rows) for other in self._times(name, leaf)
        }
        members = {name, *others} if others else set()
        pairs = [(a, b, take_rows(rho, rows)) for a, b, rho in self._pairs if members.issuperset((a, b))]
        return Product(name, others, pairs)

    def _times(self, name: str, leaf: Leaf) -> list[str]:
        """The other variables in the product that `fractile_of` names."""
        if "fractile_of" not in leaf.settings:
            return []
        product, key, known = (
            leaf.settings["fractile_of"],
            leaf.path("fractile_of"),
            [*self._recipes, *self._faulty],
        )
        if name not in product or len(set(product)) < len(product):
            shown = " * ".join(product)
            raise InputError(f'found {shown!r}; give a product of variables, such as "theta * {name}"', key)
        others = [other for other in product if other != name]
        for other in others:
            if other not in known:
                raise InputError(f"there is no variable {other!r}. {suggest(other, known)}", key)
            if other in self._building:
                raise InputError(
                    f"{name} and {other} are each placed by the other; keep one `fractile_of`", key
                )
        return others


def _occurs(leaf: Leaf, sources: Sequence[Any], codes: Ints, numbers: dict[str, Floats]) -> Floats:
    """The probability that the variable is present. It leaves `numbers`, unless the family has that key."""
    if leaf.settings.get("occurs") == FROM_DATA:
        shares = as_floats([source.fitted.sample.occurs for source in sources])
        return shares[codes] if len(shares) > 1 else shares[0, ...]
    if "occurs" not in numbers or (isinstance(sources[0], Family) and "occurs" in allowed_keys(sources[0])):
        return as_floats(1.0)
    return numbers.pop("occurs")


def _sort_of(source: Source) -> object:
    """What leaves must share to be placed together. Fits of one built-in family merge into arrays."""
    if isinstance(source, Measured) and isinstance(source.fitted.distribution, Parametric):
        return type(source.fitted.distribution)
    return id(source)


def _with_formula(name: str, fault: Fault) -> Fault:
    """The fault of a variable that is read in another's keys, with the way to write what was meant."""
    other, unit = fault.about, f"{name}_unit"
    if other == name:
        return fault
    if fault.key.rpartition(".")[2] in ("std", "cov"):
        keys, formula = 'dist = "normal", mean = 0, std = 1', f"... + {other} * {unit}"
    else:
        keys, formula = "dist = ..., mean = 1, cov = ...", f"{other} * {unit}"
    message = (
        f"{other!r} is a random variable, and cannot be used here. Make {name} a formula of it "
        f'and of a variable of its own: {unit} = {{ {keys} }} in [variables], and {name} = "{formula}" in '
        "[formulas]"
    )
    return evolve(fault, message=message)


def _located(error: ParameterError, leaves: Sequence[Leaf], codes: Ints, rows: Scope) -> Iterator[Fault]:
    """A fault of the placing, under the key that the user wrote."""
    if error.key == "correlation":
        yield Fault(error.message + at(rows, error.row), error.key)
        return
    for leaf in leaves if error.row is None else [leaves[codes[error.row]]]:
        if error.key not in leaf.settings:
            yield leaf.incomplete(error.key, error.message)
        else:
            given = leaf.settings[error.key]
            varies = isinstance(given, Entry) and not isinstance(given.get(), float)
            yield Fault(error.message + at(rows, error.row if varies else None), leaf.path(error.key))
