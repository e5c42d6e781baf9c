"""What a problem knows of time and evidence, and what an estimate says of them."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional
from numpy.typing import ArrayLike

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats, take_rows
from relcal.reliability.limit_state import LimitState

AGE = "age"


def _whole(values: ArrayLike) -> Ints:
    return np.asarray(np.rint(values), dtype=np.intp)


def _truths(values: ArrayLike) -> Bools:
    return np.asarray(values, dtype=bool)


@frozen(eq=False)
class Margin:
    """A function of the lasting variables that was positive at the end of the year `age`."""

    name: str
    g: LimitState
    age: Floats = field(default=0.0, converter=as_floats)
    applies: Bools = field(default=True, converter=_truths)

    def take(self, rows: Rows) -> "Margin":
        return Margin(self.name, self.g, take_rows(self.age, rows), take_rows(self.applies, rows))


@frozen(eq=False)
class Measurement:
    """A function of the lasting variables that was read as `value`, with a normal error of `std`."""

    name: str
    g: LimitState
    value: Floats = field(converter=as_floats)
    std: Floats = field(converter=as_floats)
    age: Floats = field(default=0.0, converter=as_floats)
    applies: Bools = field(default=True, converter=_truths)

    def take(self, rows: Rows) -> "Measurement":
        columns = (self.value, self.std, self.age, self.applies)
        return Measurement(self.name, self.g, *(take_rows(column, rows) for column in columns))


@frozen(eq=False)
class Life:
    """The coming `years` of a structure that has `survived` some. Arrays have the shape (rows,) or ().

    `pulses` has the years for which each renewed variable holds; the problem's distribution is that of one
    pulse. The lengths nest, and only variables of one length are correlated. If `timed`, g and the evidence
    are given the name `age`. With `discount`, beta is that of the sum over the coming years k of
    P(first failure in k) / (1 + discount)^k, whatever the `index`. With `after_readings`, the risk of the
    margins is conditional on the measurements too.
    """

    years: Ints = field(default=1, converter=_whole)
    survived: Ints = field(default=0, converter=_whole)
    index: Literal["lifetime", "annual"] = "lifetime"
    pulses: Mapping[str, Fraction] = field(factory=dict)
    evidence: Sequence[Margin | Measurement] = ()
    discount: Floats | None = field(default=None, converter=optional(as_floats))
    timed: bool = field(default=True, kw_only=True)
    after_readings: bool = field(default=False, kw_only=True)

    def take(self, rows: Rows) -> "Life":
        return evolve(
            self,
            years=take_rows(self.years, rows),
            survived=take_rows(self.survived, rows),
            evidence=tuple(seen.take(rows) for seen in self.evidence),
            discount=None if self.discount is None else take_rows(self.discount, rows),
        )


@frozen(eq=False)
class LifeEstimate:
    """Each row's coming years, given its survival and evidence.

    `first_failure[k]` is the chance that the first failure comes in the coming year k + 1, and `annual[k]`
    the chance of failing in that year, given survival up to it. Both have the shape (most years, rows), with
    NaN past a row's years. `pf_evidence` is the chance that some margin would have failed, given survival.
    """

    first_failure: Floats
    pf_evidence: Floats
    annual: Floats

    @classmethod
    def unknown(cls, rows: int) -> "LifeEstimate":
        return cls(np.empty((0, rows)), np.full(rows, np.nan), np.empty((0, rows)))

    def take(self, rows: Rows) -> "LifeEstimate":
        return LifeEstimate(self.first_failure[:, rows], self.pf_evidence[rows], self.annual[:, rows])

    @classmethod
    def join(cls, parts: Sequence["LifeEstimate"]) -> "LifeEstimate":
        most = max(len(part.annual) for part in parts)

        def joined(tables: Sequence[Floats]) -> Floats:
            return np.hstack([np.vstack([t, np.full((most - len(t), t.shape[1]), np.nan)]) for t in tables])

        return cls(
            joined([part.first_failure for part in parts]),
            np.concatenate([part.pf_evidence for part in parts]),
            joined([part.annual for part in parts]),
        )
