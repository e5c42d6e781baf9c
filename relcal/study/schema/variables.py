"""The keys of a random variable, and `correlation`."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any

from attrs import field, frozen

from relcal.base.errors import InputError
from relcal.base.ranges import Range
from relcal.expression.parser import is_name
from relcal.plugin.registry import DISTRIBUTIONS, STATISTICS
from relcal.plugin.statistic import Statistic
from relcal.probability.adapter import is_scipy
from relcal.probability.distribution import Distribution, Family
from relcal.probability.estimation.sample import FEWEST_VALUES, FROM_DATA
from relcal.probability.variables.placing import allowed_keys
from relcal.study.language.key import Json, Key, Place, SchemaWriter
from relcal.study.language.labelled_keys import ANY_NUMBER, Entry, Quantity, Unshared
from relcal.study.language.plain_keys import (
    Boolean,
    Chosen,
    Either,
    FilePath,
    Integer,
    ListOf,
    Number,
    Part,
    Text,
)
from relcal.study.language.table_keys import Keys, Named, Nested
from relcal.study.schema.situations import ReaderKeys
from relcal.study.schema.variable_changes import ChangingVariable

AUTO = "auto"
LONGEST_LIFE = 1000  # years

_FINITE: Any = {"advice": "it must be a finite number"}
_NOT_NEGATIVE: Any = {"range": Range(at_least=0), "advice": "it must be a finite number, 0 or more"}
_FAMILY_KEY = Quantity("a parameter of some distributions", range=ANY_NUMBER, advice="it must be a number")
_COLUMN = [Text(), Integer()]


def _is_ready(value: Any) -> bool:
    return not isinstance(value, str | type) and (isinstance(value, Distribution) or is_scipy(value))


@frozen(eq=False)
class Dist(Key[Chosen[Family | Distribution | None]]):
    """A family's name, or "auto", which has no family. In Python also a family or a distribution."""

    def convert(self, value: Any, place: Place) -> Chosen[Family | Distribution | None]:
        if isinstance(value, str):
            return Chosen(value, None if value == AUTO else place.registry.get(DISTRIBUTIONS, value))
        if _is_ready(value):
            return Chosen(type(value).__name__.lower(), value)
        if isinstance(value, type):
            known = place.registry.supplied(DISTRIBUTIONS).values()
            family = next((family for family in known if family.from_moments is value), Family(value))
        else:
            family = place.registry.get(DISTRIBUTIONS, value)
        maker = family.from_moments
        return Chosen(getattr(maker, "__name__", type(maker).__name__).lower(), family)

    def shape(self, writer: SchemaWriter) -> Json:
        return {"enum": [*writer.registry.supplied(DISTRIBUTIONS), AUTO]}


_DIST = Dist()


@frozen(eq=False)
class Product(Text):
    """Different names with * between them, as a tuple."""

    def takes(self, value: Any) -> bool:
        names = [name.strip() for name in value.split("*")] if isinstance(value, str) else [""]
        return all(map(is_name, names))

    def wanted(self) -> str:
        return 'a variable, or a product of variables such as "theta * R"'

    def convert(self, value: Any, place: Place) -> Any:
        return tuple(name.strip() for name in value.split("*"))


@frozen(eq=False)
class Occurs(Quantity):
    """A probability, or the word "data" for the share of the tests that lie above 0."""

    def convert(self, value: Any, place: Place) -> Any:
        return FROM_DATA if value == FROM_DATA else super().convert(value, place)


@frozen(eq=False)
class Years(Quantity):
    """A length of time."""


@frozen(eq=False)
class Renews(Years):
    """False is a value that holds for ever."""

    def parse_bare(self, value: Any, place: Place) -> Any:
        if value is True:
            raise self.refusal(value)
        return math.inf if value is False else super().parse_bare(value, place)

    def shape(self, writer: SchemaWriter) -> Json:
        by_label = {"type": "object", "required": ["by"]}
        return {"anyOf": [*super().shape(writer)["anyOf"][:-1], {"enum": [False]}, by_label]}


class FitKeys(Keys):
    data = FilePath("a file of tests, relative to the study, to which the distribution is fitted")
    column = Either("the column to fit: a header, or a position from 1", of=_COLUMN)
    predicted = Either(
        "a column by which `column` is divided, to fit the bias",
        of=_COLUMN,
        advice='name one column; each label of the first axis may have its own, as CPT.predicted = "CPT"',
    )
    censored = Either("a column in which 1 means stopped before failure", of=_COLUMN)
    failed = Either("a column in which 1 means failed: the opposite of `censored`", of=_COLUMN)
    only = Text("a condition on the file's columns that keeps some rows")
    expression = Text("a formula of the file's columns, to fit in place of `column`")
    group = Either(
        'the file\'s column for an axis of `by`, if the names differ: `{ soil = "Soil type" }`, or a list in '
        'the order of `by`; `""` pools one axis, and `[]` all',
        (),
        of=[ListOf(default=(), of=Either(of=_COLUMN)), Named(of=Either(of=_COLUMN))],
        advice='give a column for each axis, as { soil = "Soil type" }, or a list of columns',
    )
    tail = Either(
        "fit only the lowest values: a count, or a share below 1",
        of=[Integer(), Number()],
        advice="give a count, or a share below 1",
    )
    upper_tail = Either(
        "as `tail`, for the highest values, as of a load",
        of=[Integer(), Number()],
        advice="give a count, or a share below 1",
    )
    method = Text("`mle` (default), `moments`, or `regression`: a straight line on the probability plot")


class DataKeys(FitKeys, ReaderKeys):
    """The keys of a variable that is fitted to tests."""


class PriorKeys(Keys):
    log_mean = Number("the mean of ln x, for a lognormal variable", None)
    log_std = Number("the standard deviation of ln x, for a lognormal variable", None, range=Range(above=0))
    mean = Number("the mean, for either family", None)
    std = Number("the standard deviation, for a normal variable", None, range=Range(above=0))
    cov = Number("the standard deviation over the mean, for either family", None, range=Range(above=0))
    n = Number("how many tests the mean is worth; 0 is none", None, range=Range(at_least=0))
    dof = Either(
        "the degrees of freedom of the spread; 0 is none, and `inf` a known spread",
        None,
        of=[Number(range=Range(at_least=0, at_most=math.inf)), Text(choices=("inf",))],
        advice="give a number, 0 or more, or inf for a known spread",
    )


_PRIOR_ALTERNATIVES = [(["log_mean"], ["mean"]), (["log_std"], ["std", "cov"]), (["std"], ["cov"])]


@frozen(eq=False)
class Published(Part[Statistic]):
    sort: str = field(default=STATISTICS, init=False)

    def takes(self, value: Any) -> bool:
        return isinstance(value, str)

    def wanted(self) -> str:
        return 'the name of an entry of `relcal statistics`, such as "us_buildings/D"'

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "string"}


class StatisticKeys(Keys):
    use = Published("an entry of the [published statistics](statistics.md); the variable's own keys win")
    dist = Dist("the family of the distribution; with `data`, `auto` takes the one that fits best")
    mean = Quantity("the mean", **_FINITE)
    std = Quantity("the standard deviation", **_NOT_NEGATIVE)
    cov = Quantity("the standard deviation over the mean", **_NOT_NEGATIVE)
    bias = Quantity("the mean over the nominal value", **_NOT_NEGATIVE)
    nominal = Quantity("the value that a designer uses", **_FINITE)
    fractile = Quantity(
        "the probability of not exceeding the nominal value",
        range=Range(above=0, below=1),
        advice="it must lie between 0 and 1, as 0.05 for 5 %",
    )
    fractile_of = Product('`"theta_Q * Q"`: the `fractile` is that of this product, also before `periods`')
    occurs = Occurs(
        'the probability that the variable is present, and not 0; `"data"` takes the share of tests above 0',
        range=Range(at_least=0, at_most=1),
        advice='it is a probability from 0 to 1, or "data"',
    )
    periods = Quantity(
        "the variable enters g as the maximum of this many periods (Fⁿ), after its nominal value is fixed",
        range=Range(above=0),
        advice="it must be a finite number above 0",
    )
    renews = Renews(
        "with `[time]`, it takes a new, independent value every so many years: a whole number, or one over a "
        'whole number, as `"1 / 12"`. Without it, or with `false`, the variable lasts',
        range=Range(above=0, at_most=math.inf),
        advice='give the years for which one value holds, such as 5 or "1 / 12", or false if it lasts',
    )
    maximum_of = Years(
        "the years whose maximum the distribution describes; `renews` by default",
        range=Range(at_least=1e-6, at_most=1e6),
        advice="give the years whose maximum is described, such as 1 or 50",
    )
    lower = Quantity("truncates the distribution just described; a bound of `beta`", range=ANY_NUMBER)
    upper = Quantity("as `lower`, from above", range=ANY_NUMBER)
    n = Integer(
        "the sample size behind the statistics, for `predictive` and for intervals on the factors",
        range=Range(FEWEST_VALUES, 10**9),
        advice=f"a sample size is a whole number, {FEWEST_VALUES} or more",
    )
    predictive = Boolean("with `data` or `n`: the distribution of the next value, with the estimates' error")
    prior = Either(
        "what was known before the tests, or the name of a published prior; it implies `predictive`",
        of=[Nested(of=PriorKeys, alternatives=_PRIOR_ALTERNATIVES), Published()],
    )
    remove = Unshared("under a label: a list of the shared keys that this label does not take")


class VariableKeys(DataKeys, StatisticKeys):
    pass


@frozen(eq=False)
class VariableKey(ChangingVariable):
    """Its keys are those declared, and the parameters of the families that it names."""

    of: type[Keys] = field(default=VariableKeys, kw_only=True)
    with_data: Collection[str] = field(default=tuple(DataKeys.declared), kw_only=True)

    def keys_for(self, value: Any, place: Place) -> Mapping[str, Key[Any]]:
        families = []
        for dist in _dists_in(value):
            with suppress(InputError):  # That fault is found when `dist` is parsed.
                families.append(_DIST.convert(dist, place).part)
        return self._with_parameters_of(families)

    def parse_bare(self, value: Any, place: Place) -> Any:
        if not _is_ready(value):
            raise self.refusal(value)
        return _DIST.convert(value, place)

    def wanted(self) -> str:
        return 'a table such as { dist = "normal", mean = 1.0, cov = 0.1 }'

    def key_shapes(self, writer: SchemaWriter) -> Json:
        keys = self._with_parameters_of(list(writer.registry.supplied(DISTRIBUTIONS).values()))
        return {name: key.schema(writer) for name, key in keys.items()}

    def _with_parameters_of(self, families: list[Any]) -> Mapping[str, Key[Any]]:
        """A family keeps a parameter of its own even if relcal later declares a key of that name."""
        return _with_parameters(self, *(allowed_keys(each) for each in families if isinstance(each, Family)))


@lru_cache(maxsize=256)
def _with_parameters(key: VariableKey, *parameters: tuple[str, ...]) -> Mapping[str, Key[Any]]:
    own = (name for name in chain(*parameters) if type(key.of.declared.get(name)) is not Quantity)
    return key.of.declared | dict.fromkeys(own, _FAMILY_KEY)


def _dists_in(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        for word, item in value.items():
            if isinstance(item, Mapping):
                yield from _dists_in(item)
            elif word == "dist":
                yield item


@frozen(eq=False)
class Correlation(Key[tuple[tuple[str, str, Entry], ...]]):
    def takes(self, value: Any) -> bool:
        return isinstance(value, tuple) and all(
            isinstance(pair, tuple) and len(pair) == 3 and all(isinstance(name, str) for name in pair[:2])
            for pair in value
        )

    def wanted(self) -> str:
        return 'a list of pairs with their coefficient, as [["G", "Q", 0.3]]'

    def convert(self, value: Any, place: Place) -> tuple[tuple[str, str, Entry], ...]:
        return tuple((first, second, Quantity().parse(rho, place)) for first, second, rho in value)

    def stand_in(self, place: Place) -> tuple[()]:
        return ()

    def shape(self, writer: SchemaWriter) -> Json:
        items = [{"type": "string"}, {"type": "string"}, Quantity().shape(writer)]
        return {"type": "array", "items": {"type": "array", "items": items, "minItems": 3, "maxItems": 3}}
