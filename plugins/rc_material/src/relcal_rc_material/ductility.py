"""Curvature ductility of sections with unfactored materials (Kim and Lee 2000, section 5)."""

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from relcal.base import Floats, Range
from relcal_rc_material._equilibrium import first_state, per_section
from relcal_rc_material.sections import Sections

__all__ = ["Ductility", "concrete_stress", "curvature_ductility"]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_SCAN = np.linspace(1e-9, 1, 33)


@frozen(eq=False)
class Ductility:
    """Curvatures times h (d for beams), (N, E); NaN where the concrete crushes before the steel yields."""

    yield_curvature: Floats
    ultimate_curvature: Floats

    @property
    def index(self) -> Floats:
        return self.ultimate_curvature / self.yield_curvature


def concrete_stress(strain: ArrayLike, fc: ArrayLike) -> Floats:
    """The curve of Collins, Mitchell and MacGregor (1993), in MPa, with compression positive."""
    fc = Range(11, 101, unit="MPa").check("fc", fc)
    return fc * _stress_share(Range(-1, 0.01).check("strain", strain), fc)


def curvature_ductility(sections: Sections, force: ArrayLike = 0.0) -> Ductility:
    """The curvatures at which the deepest steel yields and the top crushes, under each force P / (fck b h).

    The concrete follows `concrete_stress` with fc = fck, and bars displace it. The steel is elastic-plastic.
    """
    force = per_section("force", force, sections, 100)
    materials = sections.materials
    crushing = materials.ultimate_strain[:, None]
    top = first_state(_at_yield, sections, crushing * _SCAN, force)
    depth = first_state(_at_crushing, sections, np.tile(_SCAN[[0, -1]], (len(sections), 1)), force)
    at_yield = (top + (materials.fy / materials.Es)[:, None]) / sections.depths[:, -1:]
    ultimate = crushing / depth
    ductile = ultimate >= at_yield
    return Ductility(np.where(ductile, at_yield, np.nan), np.where(ductile, ultimate, np.nan))


def _peak(fc: Floats) -> tuple[Floats, Floats]:
    """The curve's exponent n, and the strain at its peak."""
    n = 0.8 + fc / 17
    return n, fc / (3320 * np.sqrt(fc) + 6900) * n / (n - 1)


def _stress_share(strain: Floats, fc: Floats) -> Floats:
    n, peak = _peak(fc)
    x = np.maximum(strain, 0) / peak
    decay = np.where(x <= 1, 1.0, np.maximum(1.0, 0.67 + fc / 62))
    return np.asarray(n * x / (n - 1 + x ** (n * decay)))


def _at_yield(sections: Sections, top: Floats) -> tuple[Floats, Floats]:
    yielding = sections.materials.fy / sections.materials.Es
    return _force(sections, top, (top + yielding) / sections.depths[:, -1]), np.zeros_like(top)


def _at_crushing(sections: Sections, depth: Floats) -> tuple[Floats, Floats]:
    top = sections.materials.ultimate_strain
    return _force(sections, top, top / depth), np.zeros_like(top)


def _force(sections: Sections, top: Floats, curvature: Floats) -> Floats:
    """The axial force for a neutral axis within the section."""
    materials = sections.materials
    fck, fy = materials.fck[:, None], materials.fy[:, None]
    # The curve has a kink at its peak, so each side gets a rule of its own.
    kink = np.minimum(top, _peak(materials.fck)[1])
    area = np.zeros_like(top)
    for start, length in ((0 * top, kink), (kink, top - kink)):
        strains = start[:, None] + np.outer(length, (_NODES + 1) / 2)
        area += length / 2 * (_stress_share(strains, fck) @ _WEIGHTS)
    strains = top[:, None] - curvature[:, None] * sections.depths
    stress = np.clip(materials.Es[:, None] * strains, -fy, fy) / fck - _stress_share(strains, fck)
    return np.asarray(area / curvature + (sections.ratios * stress).sum(axis=1))
