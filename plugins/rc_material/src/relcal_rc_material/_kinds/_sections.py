"""What several kinds share: the keys of sections, and the families of sections that they give."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base import Floats, InputError, Notice, Range, Result, Table, under
from relcal.study import Axis, Batch, Integer, Key, Keys, Kind, ListOf, Nested, Number, Text, long_table
from relcal_rc_material import _limits as limits
from relcal_rc_material import sections
from relcal_rc_material._kinds import _names
from relcal_rc_material.sections import LAYOUTS, UNITS, Materials, Sections, balanced_ratio
from relcal_rc_material.strength import beam_phi

MOST_SECTIONS = 20_000
MOST_COLUMNS = 1000
AXIS_LABELS = {
    "rho": "tension steel A_s / (b d)",
    "alpha": "tension steel over the balanced amount",
    "rho_compression": "compression steel As' / (b d)",
    "alpha_compression": "compression steel over the balanced amount",
    "force_ratio": "axial force P / (f_ck b h)",
}
MOST_POINTS = 200
"""Of the forces or eccentricities at which each section is analysed."""
_STEEL_AXES = ("rho", "alpha", "rho_compression", "alpha_compression")
_SYMBOLS = {"fck": "f_ck", "fy": "f_y", **dict(zip(_STEEL_AXES, ("ρ", "α", "ρ′", "α′"), strict=True))}

UNIT_SYSTEM = Text("`SI` (MPa, mm, kN) or `kgf` (kgf/cm2, cm, tf)", "SI", choices=UNITS)
ALPHA = Axis(
    f"{AXIS_LABELS['alpha']}, in place of `rho`", None, range=Range(above=0, at_most=3), repeats=True
)


class MemberFactorKeys(Keys):
    flexure = Number("the member factor in pure bending", 0.85, range=Range(0.1, 1))
    compression = Number("the member factor in compression", 0.70, range=Range(0.1, 1))
    transition = Number(
        "the design force over fck Ag from which `compression` holds", 0.1, range=Range(0.01, 0.5)
    )

    def cross_check(self) -> None:
        if self.compression > self.flexure:
            message = f"found {self.compression:g}; give at most the factor in flexure, {self.flexure:g}"
            self.fault("compression", message)

    @property
    def arguments(self) -> tuple[float, float, float]:
        """Those of `member_phi`."""
        return self.flexure, self.compression, self.transition


class SectionKeys(Keys):
    """The sections are all combinations of the axes. Ranges that depend on the units are checked later."""

    fck: Key[Any] = Axis("the concrete's strength, 12 to 100 MPa", range=Range(above=0), repeats=True)
    fy: Key[Any] = Axis("the steel's yield strength, 200 to 800 MPa", range=Range(above=0), repeats=True)
    rho: Key[Any] = Axis(
        "As / (b d) of a beam, or Ast / (b h) of a column", range=limits.STEEL_RATIO, repeats=True
    )
    Es = Number("the steel's modulus; 200,000 MPa or 2.04e6 kgf/cm2 by default").optional()
    beta1 = Number(
        "the stress block's depth over the neutral axis's; by default from fck", None, range=limits.BETA1
    )
    ultimate_strain = Number("the strain at which the concrete crushes", 0.003, range=limits.ULTIMATE_STRAIN)


class BeamKeys(SectionKeys):
    rho = SectionKeys.rho.optional()
    alpha = ALPHA
    rho_compression = Axis(
        AXIS_LABELS["rho_compression"], None, range=Range(0, limits.MOST_STEEL), repeats=True
    )
    alpha_compression = Axis(AXIS_LABELS["alpha_compression"], None, range=Range(0, 3), repeats=True)
    compression_depth = Number("d' / d of the compression steel", 1 / 9, range=limits.COMPRESSION_DEPTH)


class FactorKeys(Keys):
    phi_s: Key[Any] = Number("the factor on the steel's strength", range=limits.FACTOR)
    phi_c: Key[Any] = Number("the factor on the concrete's strength", range=limits.FACTOR)


class ComparedKeys(FactorKeys):
    member_factors = Nested("the code with which the material factors are compared", {}, of=MemberFactorKeys)


class ColumnKeys(SectionKeys):
    layout = ListOf("the faces that have bars", LAYOUTS[0], of=Text(choices=LAYOUTS))
    bar_spacing = Number("the distance between the outer bars, over h", 0.8, range=limits.BAR_SPACING)
    bars_per_side = Integer(
        "equal bars on each of four faces, corners included; spread evenly by default",
        None,
        range=Range(2, 100),
    )


def check_beam_steel(keys: SectionKeys) -> None:
    if not keys.given("rho", "alpha"):
        keys.fault("rho", "this key is missing; give rho = As / (b d), or else alpha = rho / rho_b")
    for rho, alpha in (_STEEL_AXES[:2], _STEEL_AXES[2:]):
        if rho in keys:
            keys.forbid(alpha, why=f"give only one of {rho} and {alpha}")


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
        return long_table({name: column[:, None] for name, column in self.labels.items()} | values)

    def describe(self, row: int) -> str:
        """A section for a sentence, by the symbols that the figures explain."""
        return ", ".join(
            f"bars {_names.LAYOUTS[column[row]]}"
            if name == "layout"
            else f"{_SYMBOLS[name]} = {column[row]:g}"
            for name, column in self.labels.items()
        )


class SectionsKind(Kind):
    """A kind whose `set_up` makes a `family` of sections."""

    family: Family

    units = UNIT_SYSTEM

    def preview(self) -> Result:
        tables = {"sections": self.family.labels}
        return Result({"sections": self.family.count}, tables, names=_names.of_sections(self.units))


def as_factor(value: float) -> str:
    """As a code prints it, with two decimals at least."""
    return f"{value:.2f}" if round(value, 2) == value else f"{value:g}"


def factors_in_words(phi_s: float, phi_c: float) -> str:
    return f"{as_factor(phi_s)} on steel and {as_factor(phi_c)} on concrete"


def beam_family(keys: SectionKeys, units: str) -> Family:
    with under(keys.path_of()):
        labels, material = _crossed(keys, units, MOST_SECTIONS)
        tension, compression = (
            labels.get(f"rho{side}", labels.get(f"alpha{side}", 0.0) * balanced_ratio(material))
            for side in ("", "_compression")
        )
        if "alpha" in labels and not limits.STEEL_RATIO.holds(tension).all():
            found = f"it gives steel ratios from {tension.min():.3g} to {tension.max():.3g}"
            raise InputError(f"{found}; keep them from {limits.LEAST_STEEL} to {limits.MOST_STEEL}", "alpha")
        beams = sections.beams(material, tension, compression, **keys.given("compression_depth"))
    return Family(labels, [beams])


def column_family(keys: SectionKeys, units: str, layouts: Sequence[str], most: int = MOST_COLUMNS) -> Family:
    layouts, bars = list(dict.fromkeys(layouts)), keys.given("bar_spacing", "bars_per_side")
    with under(keys.path_of()):
        labels, material = _crossed(keys, units, most, len(layouts))
        parts = [sections.columns(material, labels["rho"], layout, **bars) for layout in layouts]
    return Family(dict(long_table({"layout": layout, **labels} for layout in layouts)), parts)


def _crossed(
    keys: SectionKeys, units: str, most: int, repeats: int = 1
) -> tuple[dict[str, Floats], Materials]:
    axes = keys.given("fck", "fy", *_STEEL_AXES)
    if (count := math.prod(map(len, axes.values())) * repeats) > most:
        raise InputError(f"the lists combine to {count:,} sections; give at most {most:,}")
    labels, options = dict(Batch.crossed(**axes).table()), keys.given("Es", "beta1", "ultimate_strain")
    return labels, sections.materials(labels["fck"], labels["fy"], units=units, **options)


def unyielded(family: Family, assumed: Floats, phi_s: float, phi_c: float) -> list[Notice]:
    """A warning if the member factors `assumed`, for yielded steel, are not those of strain compatibility."""
    exact = beam_phi(family.parts[0], phi_s, phi_c)
    errors = np.abs(assumed - exact)
    if errors.max() < 1e-6:
        return []
    worst = int(errors.argmax())
    message = (
        f"The tension steel is taken as yielded, but with the factors it does not yield in "
        f"{np.count_nonzero(errors >= 1e-6)} of {family.count} beams. At worst ({family.describe(worst)}) "
        f"that gives φ = {assumed[worst]:.4f}, where strain compatibility gives {exact[worst]:.4f}."
    )
    return [Notice("steel_not_yielded", message)]
