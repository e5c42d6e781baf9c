"""Refuses pulses that do not go together, or do not go with the evidence or the correlations."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.errors import Fault, InputError
from relcal.reliability.time.life import Life
from relcal.situations.table import SituationTable
from relcal.study.language.quantities import at
from relcal.study.life import lengths
from relcal.study.life.rhythms import rhythms_of
from relcal.study.model.correlation import Pair
from relcal.study.model.variables import Variable
from relcal.study.schema.variables import LONGEST_LIFE

MOST_LENGTHS = 6  # each length of pulse is another integral inside the last


def refuse_clashes(
    renews: Mapping[str, Floats],
    variables: Mapping[str, Variable],
    life: Life,
    pairs: Sequence[Pair],
    rows: SituationTable,
) -> None:
    """`renews` has the length in each row of every variable that renews in some."""
    faults = [*_odd_lengths(renews, variables, rows)]
    for own, pulses in () if faults else rhythms_of(renews, rows.count):
        where = at(rows, int(own[0])) if len(own) < rows.count else ""
        if faults := [*_misfits(pulses, variables, int(own[0]), where)]:
            break
    if faults := [*faults, *_seen_pulses(renews, life), *_correlated_apart(renews, pairs, rows)]:
        raise InputError(faults)


def _path(variable: Variable, row: int) -> str:
    parts = variable.recipe.parts
    return parts.leaves[int(parts.codes[row % len(parts.codes)])].path("renews")


def _odd_lengths(
    renews: Mapping[str, Floats], variables: Mapping[str, Variable], rows: SituationTable
) -> Iterator[Fault]:
    for name, years in renews.items():
        within = lengths.is_within_limits(years)
        if (valid := within & lengths.is_length(years)).all():
            continue
        row = int(valid.argmin())
        if within[row]:
            remedy = f"give whole years, or one over a whole number, such as {lengths.around(years[row])}"
        else:
            remedy = (
                f"a pulse lasts at most {LONGEST_LIFE:,} years, and there are at most "
                f"{lengths.MOST_PULSES_A_YEAR:,} in a year; `renews = false` makes a variable last"
            )
        where = at(rows, row if valid.any() else None)
        yield Fault(f"found {years[row]:g}{where}; {remedy}", _path(variables[name], row))


def _misfits(
    pulses: Mapping[str, Fraction], variables: Mapping[str, Variable], row: int, where: str
) -> Iterator[Fault]:
    name_of = {length: name for name, length in reversed(list(pulses.items()))}
    if len(name_of) > MOST_LENGTHS:
        message = (
            f"the variables renew at {len(name_of)} different lengths{where}, and {MOST_LENGTHS} is the "
            "most; let loads of like lengths renew together"
        )
        yield Fault(message, "variables")
        return
    for shorter, longer in lengths.misfits(name_of):
        offers = []
        for length in (longer, shorter):
            if near := lengths.nearest_nesting(length, name_of.keys() - {length}):
                offers.append(f"{' or '.join(map(lengths.written, near))} for {name_of[length]}")
        message = (
            f"the pulses do not nest{where}: {name_of[longer]} renews every {longer} years and "
            f"{name_of[shorter]} every {shorter}, but each length must be a whole multiple of every shorter "
            f"one. The nearest that nest are {'; or '.join(offers)}"
        )
        yield Fault(message, _path(variables[name_of[longer]], row))


def _seen_pulses(renews: Mapping[str, Floats], life: Life) -> Iterator[Fault]:
    for each in life.evidence:
        for name in filter(renews.__contains__, each.g.names):
            if np.any(np.isfinite(renews[name]) & each.applies):
                message = (
                    f"{name} renews, so it has no one value to have been seen. Evidence uses lasting "
                    "variables only: write the load of that day as a number, or as a variable without "
                    "`renews`. The loads that were survived are in `time.survived`"
                )
                yield Fault(message, f"evidence.{each.name}")


def _correlated_apart(
    renews: Mapping[str, Floats], pairs: Sequence[Pair], rows: SituationTable
) -> Iterator[Fault]:
    lasting = np.full(rows.count, np.inf)
    for first, second, coefficient in pairs:
        together = np.isclose(renews.get(first, lasting), renews.get(second, lasting), lengths.TYPED, 0)
        if (apart := ~together & (coefficient != 0)).any():
            message = (
                f"{first} and {second} do not renew together"
                f"{at(rows, None if apart.all() else int(apart.argmax()))}, so they cannot be correlated. "
                "Give both the same `renews`, or write what they share as a lasting variable of its own in g"
            )
            yield Fault(message, "correlation")
