"""What a reliability method returns."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum

import numpy as np
from attrs import Factory, evolve, field, frozen
from numpy.typing import NDArray
from scipy.special import ndtr

from relcal.base.arrays import Bools, Floats, Ints, Rows
from relcal.reliability.time.life import LifeEstimate


class Status(IntEnum):
    """How a row ended. Only an `OK` row has an index; an impossible failure is `OK` with beta = inf."""

    OK = 0
    NOT_CONVERGED = 1
    UNDEFINED = 2
    """g has no value where the method needs one."""
    BELOW_TARGET = 3
    """Inverse problems: beta stays below the target over the whole range."""
    ABOVE_TARGET = 4
    """Inverse problems: beta stays above the target over the whole range."""
    IMPOSSIBLE_EVIDENCE = 5
    """The evidence, or the survival so far, has next to no chance."""


@frozen(eq=False)
class Flag:
    """A coded warning about some rows, the worst of which has the largest `severity`.

    `message` is a `str.format` template, filled in with one row's entries of `values`.
    """

    code: str
    rows: Ints
    message: str
    values: Mapping[str, Floats] = field(factory=dict)
    severity: Floats = field(default=Factory(lambda self: np.zeros(len(self.rows)), takes_self=True))

    def select(self, entries: Ints, rows: Ints) -> "Flag":
        """Some of the entries, as the rows `rows`."""
        values = {name: column[entries] for name, column in self.values.items()}
        return Flag(self.code, rows, self.message, values, self.severity[entries])


@frozen(eq=False)
class DesignPoints:
    """The design points that matter, in independent standard normal space.

    `u` is each row's nearest one, (n, rows), and NaN where there is none. `direction` is the unit normal
    there that points into failure. Competing points are few, so they are listed: `other_u[:, k]` belongs
    to row `other_rows[k]`.
    """

    u: Floats
    direction: Floats
    other_rows: Ints = field(factory=lambda: np.empty(0, dtype=np.intp))
    other_u: Floats = field(default=Factory(lambda self: np.empty((len(self.u), 0)), takes_self=True))

    def take(self, rows: Ints) -> "DesignPoints":
        entries, other_rows = _matches(self.other_rows, rows)
        u, direction = self.u.take(rows, axis=1), self.direction.take(rows, axis=1)
        return DesignPoints(u, direction, other_rows, self.other_u.take(entries, axis=1))


@frozen(eq=False)
class Estimate:
    """Each row's reliability. A failed row has a `status` other than `OK`, and never raises.

    `error` is the standard error of beta, 0 unless it was sampled. `beta_check` is an independent
    estimate, NaN in the rows that got none. `calls` counts the points at which g was evaluated.
    `life` has the single years of a problem that has a life.
    """

    beta: Floats
    status: NDArray[np.int8] = field(
        default=Factory(lambda self: np.isnan(self.beta).astype(np.int8), takes_self=True)
    )
    error: Floats = field(default=Factory(lambda self: np.zeros(len(self.beta)), takes_self=True))
    points: DesignPoints | None = field(default=None, kw_only=True)
    pf_cov: Floats | None = field(default=None, kw_only=True)
    beta_check: Floats | None = field(default=None, kw_only=True)
    flags: tuple[Flag, ...] = field(default=(), kw_only=True)
    calls: int = field(default=0, kw_only=True)
    life: LifeEstimate | None = field(default=None, kw_only=True)

    @property
    def pf(self) -> Floats:
        return ndtr(-self.beta)

    def take(self, rows: Rows) -> "Estimate":
        """Some of the rows, which may repeat, with their flags and design points. `calls` stays as it is."""
        chosen = np.arange(len(self.beta))[rows]
        flags = (flag.select(*_matches(flag.rows, chosen)) for flag in self.flags)
        return Estimate(
            self.beta[chosen],
            self.status[chosen],
            self.error[chosen],
            points=None if self.points is None else self.points.take(chosen),
            pf_cov=None if self.pf_cov is None else self.pf_cov[chosen],
            beta_check=None if self.beta_check is None else self.beta_check[chosen],
            flags=tuple(flag for flag in flags if len(flag.rows)),
            calls=self.calls,
            life=None if self.life is None else self.life.take(chosen),
        )

    @classmethod
    def join(cls, parts: Sequence["Estimate"]) -> "Estimate":
        """The rows of all `parts`, in order. Flags that say the same become one."""
        if len(parts) == 1:
            return parts[0]
        sizes = [len(part.beta) for part in parts]
        offsets = np.cumsum([0, *sizes[:-1]])
        shifted = [
            evolve(flag, rows=flag.rows + offset)
            for part, offset in zip(parts, offsets, strict=True)
            for flag in part.flags
        ]
        return cls(
            np.concatenate([part.beta for part in parts]),
            np.concatenate([part.status for part in parts]),
            np.concatenate([part.error for part in parts]),
            points=_join_points([part.points for part in parts], sizes),
            pf_cov=_join_optional([part.pf_cov for part in parts], sizes),
            beta_check=_join_optional([part.beta_check for part in parts], sizes),
            flags=_merge_flags(shifted),
            calls=sum(part.calls for part in parts),
            life=_join_lives([part.life for part in parts], sizes),
        )

    def replace_rows(self, rows: Ints, other: "Estimate") -> "Estimate":
        """This estimate with `other` in the place of its `rows`."""
        source = np.arange(len(self.beta))
        source[rows] = len(source) + np.arange(len(rows))
        return Estimate.join([self, other]).take(source)


def flag_rows(
    code: str, rows: Ints, message: str, severity: Floats | None = None, **values: Floats
) -> tuple[Flag, ...]:
    """A flag on `rows`, or none if there are no rows. Each array has an entry for each of them."""
    if not len(rows):
        return ()
    return (Flag(code, rows, message, values, np.zeros(len(rows)) if severity is None else severity),)


def flag_cases(
    cases: Iterable[tuple[str, Bools, str, Floats]], values: Mapping[str, Floats]
) -> tuple[Flag, ...]:
    """A flag for each code, mask of rows, message and severity. Each array has an entry for every row."""
    flags: tuple[Flag, ...] = ()
    for code, marked, message, severity in cases:
        chosen = {name: column[marked] for name, column in values.items()}
        flags += flag_rows(code, np.flatnonzero(marked), message, severity[marked], **chosen)
    return flags


def _matches(owners: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Every pair of an index into `owners` and an index into `rows` at which the two are equal."""
    if not len(owners):
        return owners, owners
    order = np.argsort(owners, kind="stable")
    first, end = np.searchsorted(owners[order], rows), np.searchsorted(owners[order], rows, side="right")
    positions = np.repeat(np.arange(len(rows)), end - first)
    within = np.arange(len(positions)) - np.searchsorted(positions, positions)
    return order[first[positions] + within], positions


def _joined(arrays: Sequence[Floats | None], sizes: Sequence[int]) -> Floats:
    """The arrays along their last axis, with NaN for those that are missing."""
    height = next(array.shape[:-1] for array in arrays if array is not None)
    pairs = zip(arrays, sizes, strict=True)
    return np.hstack([np.full((*height, size), np.nan) if array is None else array for array, size in pairs])


def _join_optional(columns: Sequence[Floats | None], sizes: Sequence[int]) -> Floats | None:
    return None if all(column is None for column in columns) else _joined(columns, sizes)


def _join_lives(parts: Sequence[LifeEstimate | None], sizes: Sequence[int]) -> LifeEstimate | None:
    if all(part is None for part in parts):
        return None
    pairs = zip(parts, sizes, strict=True)
    return LifeEstimate.join([part or LifeEstimate.unknown(size) for part, size in pairs])


def _join_points(parts: Sequence[DesignPoints | None], sizes: Sequence[int]) -> DesignPoints | None:
    present = [(part, sum(sizes[:index])) for index, part in enumerate(parts) if part is not None]
    if not present:
        return None
    return DesignPoints(
        _joined([None if part is None else part.u for part in parts], sizes),
        _joined([None if part is None else part.direction for part in parts], sizes),
        np.concatenate([part.other_rows + offset for part, offset in present]),
        np.hstack([part.other_u for part, _ in present]),
    )


def _merge_flags(flags: Sequence[Flag]) -> tuple[Flag, ...]:
    groups: dict[tuple[str, str], list[Flag]] = {}
    for flag in flags:
        groups.setdefault((flag.code, flag.message), []).append(flag)
    return tuple(
        Flag(
            code,
            np.concatenate([flag.rows for flag in group]),
            message,
            {name: np.concatenate([flag.values[name] for flag in group]) for name in group[0].values},
            np.concatenate([flag.severity for flag in group]),
        )
        for (code, message), group in groups.items()
    )
