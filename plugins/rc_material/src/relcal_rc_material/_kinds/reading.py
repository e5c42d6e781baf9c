"""The keys that several kinds share. Readers record faults, so their values are built after the last key."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from attrs import evolve, frozen

from relcal.base import Floats, InputError, Result, Table
from relcal.study import Section
from relcal_rc_material._limits import FACTOR, LEAST_STEEL, MOST_STEEL, STEEL_RATIO
from relcal_rc_material.sections import (
    LAYOUTS,
    UNITS,
    Materials,
    Sections,
    balanced_ratio,
    beams,
    columns,
    materials,
)

MOST_SECTIONS = 20_000
MOST_COLUMNS = 1000
AXIS_LABELS = {
    "rho": "tension steel As / (b d)",
    "alpha": "tension steel over the balanced amount",
    "rho_compression": "compression steel As' / (b d)",
    "alpha_compression": "compression steel over the balanced amount",
    "force_ratio": "axial force P / (fck b h)",
}
_MOST_POINTS = 200


def read_axis(keys: Section, name: str, default: Sequence[float] | None = None, **bounds: float) -> Floats:
    """A number, a list, or `{from, to, points}`."""
    if isinstance(keys.raw(name, None), Mapping):
        span = keys.table(name)
        ends = span.number("from", **bounds), span.number("to", **bounds)
        points = span.integer("points", at_least=2, at_most=MOST_SECTIONS)
        return np.linspace(*ends, max(points, 1)).round(12)
    if default is not None and name not in keys:
        return np.array(default, dtype=float)
    limits: dict[str, Any] = bounds
    return np.sort(keys.numbers(name, **limits))


def read_points(keys: Section, name: str, default: Sequence[float], **bounds: float) -> Floats:
    """The forces or eccentricities at which each section is analysed, in ascending order."""
    points = np.unique(read_axis(keys, name, default, at_least=0, **bounds))
    if len(points) > _MOST_POINTS:
        keys.fault(name, f"found {len(points):,} values; give at most {_MOST_POINTS}")
    return points


def read_factor(keys: Section, name: str, default: float | None = None) -> float:
    if default is not None and name not in keys:
        return default
    return keys.number(name, **FACTOR.bounds)


def read_units(keys: Section) -> str:
    return keys.text("units", "SI", choices=UNITS)


def read_member_format(keys: Section) -> tuple[float, float, float]:
    """The arguments of `member_phi`."""
    code = keys.table("member_factors")
    flexure = code.number("flexure", 0.85, at_least=0.1, at_most=1)
    compression = code.number("compression", 0.70, at_least=0.1, at_most=1)
    if compression > flexure:
        code.fault("compression", f"found {compression:g}; give at most the factor in flexure, {flexure:g}")
    return flexure, compression, code.number("transition", 0.1, at_least=0.01, at_most=0.5)


def one_of(keys: Section, *names: str) -> str:
    """The one of these keys that is given, or else the first."""
    given = [name for name in names if name in keys]
    if len(given) > 1:
        keys.fault(given[1], f"give only one of {' and '.join(given)}")
    return given[0] if given else names[0]


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put a table's key before the names in the plain functions' errors."""
    try:
        yield
    except InputError as error:
        faults = [evolve(fault, key=".".join(filter(None, (key, fault.key)))) for fault in error.faults]
        raise InputError(faults) from None


@frozen(eq=False)
class Family:
    """Sections, and the columns of a table that tell them apart. Columns come in a part for each layout."""

    labels: Mapping[str, Any]
    parts: Sequence[Sections]

    @property
    def count(self) -> int:
        return sum(map(len, self.parts))

    def varying(self, *but: str) -> list[str]:
        return [name for name, values in self.labels.items() if name not in but and len(set(values)) > 1]

    def long_table(self, **values: Any) -> Table:
        """A row for each section and point, from columns that broadcast to (N, E)."""
        arrays = np.broadcast_arrays(np.empty((self.count, 1)), *values.values())[1:]
        labels = {name: np.repeat(column, arrays[0].shape[1]) for name, column in self.labels.items()}
        return Table(labels | {name: array.ravel() for name, array in zip(values, arrays, strict=True)})

    def describe(self, row: int) -> str:
        cells = {name: column[row] for name, column in self.labels.items()}
        return ", ".join(f"{name} {c if isinstance(c, str) else f'{c:g}'}" for name, c in cells.items())


@frozen(eq=False)
class FamilyJob:
    family: Family

    def preview(self) -> Result:
        return Result({"sections": self.family.count}, {"sections": self.family.labels})


@frozen(eq=False)
class Grid:
    """Axes whose combinations are the sections."""

    key: str
    axes: dict[str, Floats]
    options: Mapping[str, Any]

    @classmethod
    def read(cls, keys: Section, units: str) -> Self:
        axes = {name: read_axis(keys, name, above=0) for name in ("fck", "fy")}
        options = {name: keys.number(name) for name in ("Es", "beta1", "ultimate_strain") if name in keys}
        return cls(keys.key, axes, {"units": units, **options})

    def crossed(self, most: int, repeats: int = 1) -> tuple[dict[str, Floats], Materials]:
        count = math.prod(map(len, self.axes.values())) * repeats
        if count > most:
            raise InputError(f"the lists combine to {count:,} sections; give at most {most:,}")
        meshes = np.meshgrid(*self.axes.values(), indexing="ij")
        labels = {name: mesh.ravel() for name, mesh in zip(self.axes, meshes, strict=True)}
        return labels, materials(labels["fck"], labels["fy"], **self.options)


@frozen(eq=False)
class BeamKeys:
    grid: Grid
    compression_depth: float

    @classmethod
    def read(cls, keys: Section, units: str, *, doubly: bool = True) -> Self:
        grid, largest = Grid.read(keys, units), {"rho": MOST_STEEL, "alpha": 3.0}
        name = one_of(keys, "rho", "alpha")
        if name not in keys:
            keys.fault(name, "this key is missing; give rho = As / (b d), or else alpha = rho / rho_b")
        else:
            grid.axes[name] = read_axis(keys, name, above=0, at_most=largest[name])
        if doubly and (name := one_of(keys, "rho_compression", "alpha_compression")) in keys:
            grid.axes[name] = read_axis(keys, name, at_least=0, at_most=largest[name.split("_")[0]])
        return cls(grid, keys.number("compression_depth", 1 / 9) if doubly else 1 / 9)

    @property
    def steel_axis(self) -> str:
        return "rho" if "rho" in self.grid.axes else "alpha"

    def build(self) -> Family:
        with under(self.grid.key):
            labels, material = self.grid.crossed(MOST_SECTIONS)
            tension, compression = (
                labels.get(f"rho{side}", labels.get(f"alpha{side}", 0.0) * balanced_ratio(material))
                for side in ("", "_compression")
            )
            if "alpha" in labels and not LEAST_STEEL <= tension.min() <= tension.max() <= MOST_STEEL:
                message = f"it gives steel ratios from {tension.min():.3g} to {tension.max():.3g}"
                raise InputError(f"{message}; keep them from {LEAST_STEEL:g} to {MOST_STEEL:g}", "alpha")
            return Family(labels, [beams(material, tension, compression, self.compression_depth)])


@frozen(eq=False)
class ColumnKeys:
    grid: Grid
    layouts: tuple[str, ...] = ("two_side",)
    bar_spacing: float = 0.8
    bars_per_side: int | None = None

    @classmethod
    def read(cls, keys: Section, units: str, *, bars: bool = True) -> Self:
        grid = Grid.read(keys, units)
        grid.axes["rho"] = read_axis(keys, "rho", None, **STEEL_RATIO.bounds)
        if not bars:
            return cls(grid)
        layouts = tuple(dict.fromkeys(keys.texts("layout", LAYOUTS[:1], choices=LAYOUTS)))
        return cls(grid, layouts, keys.number("bar_spacing", 0.8), keys.integer("bars_per_side", None))

    def build(self, most: int = MOST_COLUMNS) -> Family:
        with under(self.grid.key):
            labels, material = self.grid.crossed(most, len(self.layouts))
            bars: dict[str, Any] = {"bar_spacing": self.bar_spacing, "bars_per_side": self.bars_per_side}
            parts = [columns(material, labels["rho"], layout, **bars) for layout in self.layouts]
        repeated = {name: np.tile(column, len(parts)) for name, column in labels.items()}
        return Family({"layout": np.repeat(self.layouts, len(parts[0])), **repeated}, parts)
