"""What the kinds share: reading plates, stacking their tables, and warnings."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen

from relcal.base import Floats, Notice, Range, Result, Table
from relcal.study import Runner, Section, Study, reading
from relcal_steel_plate._limits import BIAS, COV
from relcal_steel_plate._paper import with_errata
from relcal_steel_plate.indices import beta_iterative, beta_matched
from relcal_steel_plate.statistics import CASES, Plate, Scatter, compose

Work: TypeAlias = Callable[[], Result]

MOST_VALUES = 500
_PARTS = ("resistance", "dead", "live")
_NOTABLE_OVERSTATEMENT = 0.1


@frozen
class Prepared:
    work: Work
    errata: tuple[str, ...]

    def run(self) -> Result:
        return with_errata(self.work(), self.errata) if self.errata else self.work()


@frozen
class Kind:
    """`read` validates the keys and returns the work. `errata` names the paper's places on the subject."""

    read: Callable[[Section], Work]
    errata: tuple[str, ...] = ()

    def prepare(self, study: Study, runner: Runner) -> Prepared:
        with reading(study) as keys:
            work = self.read(keys)
            shown = self.errata if self.errata and keys.flag("errata", False) else ()
        return Prepared(work, shown)


def read_values(keys: Section, key: str, allowed: Range, default: Floats | None = None) -> Floats:
    """One number or a list, each within the range."""
    if default is not None and key not in keys:
        return default
    values = np.asarray(keys.numbers(key, **allowed.bounds))
    if len(values) > MOST_VALUES:
        keys.fault(key, f"found {len(values):,} numbers; give at most {MOST_VALUES}")
    return values


def read_axis(keys: Section, key: str, allowed: Range) -> Floats:
    """Values that results are drawn along: each once, in rising order."""
    return np.unique(read_values(keys, key, allowed))


def read_plates(keys: Section) -> dict[str, tuple[Plate, Section]]:
    """Each plate with its table, in which a kind may have more keys. A faulty plate gets a stand-in."""
    tables = keys.table("plates")
    if not tables.entries:
        keys.fault("plates", "there are none; give at least one table [plates.NAME]")
    return {name: (_read_plate(tables.table(name)), tables.table(name)) for name in tables}


def _read_plate(entry: Section) -> Plate:
    case = CASES.get(entry.text("case", "", choices=CASES))
    parts = [_read_scatter(entry, part, getattr(case, part, None)) for part in _PARTS]
    if all(parts):
        with entry.faults.at(entry.key):
            return Plate(*filter(None, parts))
    return CASES["both_korea"]


def _read_scatter(entry: Section, key: str, preset: Scatter | None) -> Scatter | None:
    if key not in entry and preset is None:
        entry.fault(key, "this key is missing; give { bias, cov }, or name a `case` of the paper")
        return None
    table = entry.table(key)
    bias, cov = (
        read_values(table, name, allowed, default=np.array([getattr(preset, name)]) if preset else None)
        for name, allowed in (("bias", BIAS), ("cov", COV))
    )
    if not math.isnan(bias[0] + cov[0]):
        with entry.faults.at(table.key):
            return compose(*(Scatter(part, 0.0) for part in bias), *(Scatter(1.0, part) for part in cov))
    return None


def stacked(blocks: Iterable[Mapping[str, Any]]) -> Table:
    """One table from blocks with the same columns, each of whose cells broadcast against each other."""
    listed = list(blocks)
    filled = [[cells.ravel() for cells in np.broadcast_arrays(*block.values())] for block in listed]
    return Table(dict(zip(listed[0], map(np.concatenate, zip(*filled, strict=True)), strict=True)))


def statistics_table(plates: Mapping[str, Plate]) -> Table:
    return Table.from_records(
        {"plate": name}
        | {f"{part}_{key}": getattr(getattr(plate, part), key) for part in _PARTS for key in ("bias", "cov")}
        for name, plate in plates.items()
    )


def form_columns(plate: Plate, n0: Floats, rho: Floats) -> dict[str, Floats]:
    return {"beta": beta_iterative(plate, n0, rho), "beta_matched": beta_matched(plate, n0, rho)}


def beta_summary(table: Table) -> dict[str, Any]:
    return {"method": "form", "beta_min": table["beta"].min(), "beta_max": table["beta"].max()}


def median_warnings(table: Table) -> list[Notice]:
    row = max(table.records(), key=lambda row: row["beta"] - row["beta_matched"])
    message = (
        f"The paper's model takes the mean resistance for its median. For {row['plate']} at the load ratio "
        f"{row['load_ratio']:g} that gives beta = {row['beta']:.2f}, where the stated mean and COV give "
        f"{row['beta_matched']:.2f}; see the column beta_matched."
    )
    notable = row["beta"] - row["beta_matched"] > _NOTABLE_OVERSTATEMENT
    return [Notice("mean_as_median", message)] if notable else []


def shortfall_warnings(table: Table, target: Floats | float, subject: str, advice: str) -> list[Notice]:
    """A warning if any row's beta would be printed below its target."""
    shortfall = target - table["beta"]
    row = table.records()[shortfall.argmax()]
    message = (
        f"{subject} fall short of the target by up to {shortfall.max():.3f}: beta is {row['beta']:.3f} for "
        f"{row['plate']} at the load ratio {row['load_ratio']:g}. {advice}"
    )
    return [Notice("below_target", message)] if shortfall.max() > 0.005 else []
