"""A variable's `renews` and `maximum_of`, row by row."""

from collections.abc import Callable, Iterable

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.errors import Faults
from relcal.situations.scope import Scope
from relcal.study.language.by import Leaf, Split
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.quantities import gather
from relcal.study.schema.variables import Years

NEAR = 1e-9  # the rounding of a length that was written as a formula


def years_entry(leaf: Leaf, key: str) -> Entry | None:
    """`renews` or `maximum_of`, if it is given. A family's own parameter of that name is another sort."""
    entry = leaf.settings.get(key)
    return entry if isinstance(entry, Entry) and isinstance(entry.key, Years) else None


def occurs_as_described(leaf: Leaf, numbers: dict[str, Floats], occurs: Floats) -> Floats:
    """Takes the keys of time out of `numbers`. A maximum of several pulses holds their absences already."""
    renews, covered = (numbers.pop(k) if years_entry(leaf, k) else None for k in ("renews", "maximum_of"))
    if renews is None or covered is None or not isinstance(leaf.settings.get("occurs"), Entry):
        return occurs
    return np.where(_is_one(_share(renews, covered)), occurs, 1.0)


def refuse_renewals(parts: Iterable[Split], faults: Faults) -> None:
    """For a study with no `[time]`, in which a variable that renews would silently be drawn once."""
    message = (
        "a variable renews only in a study with [time]; add that table with its `years`, or give `periods` "
        "in place of this key for the maximum of so many values"
    )
    for leaf in (leaf for split in parts for leaf in split.leaves):
        if (entry := years_entry(leaf, "renews")) is not None and entry.get() != np.inf:
            faults.add(leaf.path("renews"), message)


@frozen(eq=False)
class Timing:
    """Each has a value for every row, in which the variable has the leaf `codes`.

    `renews` is infinite where the variable lasts. A pulse lasts that `share` of the years whose maximum is
    described. `occurs` is 1 unless the absences are still to be taken out of that maximum.
    """

    codes: Ints
    renews: Floats
    share: Floats
    occurs: Floats

    @classmethod
    def of(cls, parts: Split, rows: Scope) -> "Timing":
        codes = np.tile(parts.codes, rows.count // len(parts.codes))  # a bootstrap repeats the rows

        def by_row(entry_of: Callable[[Leaf], object], default: Floats | float) -> Floats:
            values = np.array(np.broadcast_to(default, rows.count), dtype=float)
            entries = {code: entry_of(leaf) for code, leaf in enumerate(parts.leaves)}
            given = {code: entry for code, entry in entries.items() if isinstance(entry, Entry)}
            if (own := np.flatnonzero(np.isin(codes, list(given)))).size:
                places = np.searchsorted(list(given), codes[own])
                values[own] = gather(list(given.values()), places, rows.take(own))
            return values

        renews = by_row(lambda leaf: years_entry(leaf, "renews"), np.inf)
        share = _share(renews, by_row(lambda leaf: years_entry(leaf, "maximum_of"), renews))
        share = np.where(_is_one(share), 1.0, share)
        occurs = by_row(lambda leaf: leaf.settings.get("occurs"), 1.0) if np.any(share != 1) else share
        return cls(codes, renews, share, np.where(share == 1, 1.0, occurs))


def _share(renews: Floats, covered: Floats) -> Floats:
    return np.where(np.isinf(renews), 1.0, renews / np.where(np.isinf(renews), 1.0, covered))


def _is_one(share: Floats) -> Bools:
    return np.asarray(np.abs(share - 1) < NEAR)
