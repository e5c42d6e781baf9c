"""The lengths of pulses: which are allowed, and which fit into each other."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np

from relcal.base.arrays import Bools, Floats
from relcal.study.schema.variables import LONGEST_LIFE

MOST_PULSES_A_YEAR = 1_000_000  # half a minute each
TYPED = 1e-6  # 0.0833333 is a month


def is_length(years: Floats) -> Bools:
    """Whether it is a whole number or one over a whole number, or else the infinity of one that lasts."""
    with np.errstate(all="ignore"):
        whole = np.where(years < 1, 1 / years, years)
        return np.asarray(np.isinf(years) | (np.abs(whole / np.round(whole) - 1) < TYPED))


def is_within_limits(years: Floats) -> Bools:
    return np.asarray(np.isinf(years) | ((years <= LONGEST_LIFE) & (years * MOST_PULSES_A_YEAR > 1 - TYPED)))


def exact(years: float) -> Fraction:
    return Fraction(1, round(1 / years)) if years < 1 else Fraction(round(years))


def written(length: Fraction) -> str:
    """As a study file has it."""
    return str(length) if length.denominator == 1 else f'"1 / {length.denominator}"'


def around(years: float) -> str:
    """The lengths on either side of one that is not allowed."""
    whole = 1 / years if years < 1 else years
    near = [Fraction(int(whole) + step) for step in (0, 1)]
    return " or ".join(map(written, sorted(1 / each if years < 1 else each for each in near)))


def misfits(lengths: Collection[Fraction]) -> Iterator[tuple[Fraction, Fraction]]:
    """Each length with the next longer one, where that is no whole multiple of it."""
    return (pair for pair in pairwise(sorted(set(lengths))) if (pair[1] / pair[0]).denominator != 1)


def nearest_nesting(length: Fraction, others: Collection[Fraction]) -> list[Fraction]:
    """The nearest lengths below and above `length` that nest with all the `others`."""
    finest = max(each.denominator for each in (length, *others))
    counts = np.arange(min(2 * finest, MOST_PULSES_A_YEAR), 1, -1)
    years = np.concatenate([1 / counts, np.arange(1, LONGEST_LIFE + 1)])
    for other in map(float, others):
        ratio = np.maximum(years / other, other / years)
        years = years[np.abs(ratio - np.round(ratio)) < 1e-12 * ratio]
    below, above = years[years < float(length)], years[years > float(length)]
    return [exact(float(each)) for each in (*below[-1:], *above[:1])]
