"""The kind `rc_material_fit`: the steel and concrete factors that imitate a code's member factors."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from relcal.base import AnalysisError, Figure, Floats, InputError, Notice, Range, Result, Series, Table
from relcal.study import Runner, Section, Study, reading
from relcal_rc_material._kinds.beams import unyielded
from relcal_rc_material._kinds.reading import (
    MOST_SECTIONS,
    BeamKeys,
    ColumnKeys,
    Family,
    read_factor,
    read_units,
    under,
)
from relcal_rc_material._limits import BLOCK
from relcal_rc_material.factors import (
    PARABOLIC_BLOCK,
    RECTANGULAR_BLOCK,
    Members,
    flexure_phi,
    joint_fit,
    per_section_search,
)
from relcal_rc_material.sections import balanced_ratio

_ACTIONS = ("flexure", "compression")
_RATIO = "mechanical_ratio"
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_ABOVE_ONE = Notice(
    "factor_above_one",
    "A fitted factor is above 1, so it would raise a material's strength. These member factors lie too far "
    "apart for material factors to imitate them in these sections.",
)


@frozen(eq=False)
class _Group:
    """The sections under one action. They have a `family` if they were given by their strengths."""

    members: Members
    family: Family | None
    block: float


def prepare(study: Study, runner: Runner) -> "FitJob":
    with reading(study) as keys:
        units = read_units(keys)
        builders = {action: _read_group(keys.table(action, required=True), units) for action in _ACTIONS}
        step = keys.number("round_to", None, at_least=1e-6, at_most=0.1)
        search = None
        if (
            keys.text("method", "joint", choices=("joint", "per_section")) == "per_section"
            or "search" in keys
        ):
            start = keys.table("search")
            search = (
                read_factor(start, "phi_s", 0.85),
                read_factor(start, "phi_c", 0.60),
                start.number("step", 0.001, at_least=1e-5, at_most=0.5),
            )
        per_section = keys.raw("method", None) == "per_section"
    return FitJob(
        {action: build() for action, build in builders.items()}, search if per_section else None, step
    )


def _read_group(keys: Section, units: str) -> Callable[[], _Group]:
    flexure = keys.key == "flexure"
    phi, weight = read_factor(keys, "phi"), keys.number("weight", None, at_least=1e-6, at_most=1e6)
    sections: BeamKeys | ColumnKeys | None = None
    if _RATIO in keys:
        ratios, shares = _read_ratios(keys)
        block = keys.number("block", PARABOLIC_BLOCK, **BLOCK.bounds) if flexure else 0.0
    else:
        sections = (
            BeamKeys.read(keys, units, doubly=False) if flexure else ColumnKeys.read(keys, units, bars=False)
        )
        block = RECTANGULAR_BLOCK

    def build() -> _Group:
        family = None
        if sections is not None:
            family = sections.build() if isinstance(sections, BeamKeys) else sections.build(MOST_SECTIONS)
        with under(keys.key):
            rho = ratios if family is None else _mechanical_ratio(family, flexure)
            weights = shares if family is None else np.ones_like(rho)
            weights = weights if weight is None else weights * weight / weights.sum()
            if flexure:
                return _Group(Members.flexure(rho, phi, weights, block=block), family, block)
            return _Group(Members.compression(rho, phi, weights), family, block)

    return build


def _read_ratios(keys: Section) -> tuple[Floats, Floats]:
    """Listed ratios with weight 1, or a Gauss rule over an interval with its ends added at weight 0."""
    if not isinstance(keys.raw(_RATIO), Mapping):
        ratios = keys.numbers(_RATIO, at_least=0)
        return ratios, np.ones_like(ratios)
    span = keys.table(_RATIO)
    low, high = span.number("from", at_least=0), span.number("to", at_least=0)
    if high <= low:
        span.fault("to", f"found {high:g}; give a number above from = {low:g}")
    half = (high - low) / 2
    return np.r_[low, low + half * (_NODES + 1), high], np.r_[0, half * _WEIGHTS, 0]


def _mechanical_ratio(family: Family, flexure: bool) -> Floats:
    sections = family.parts[0]
    materials, rho = sections.materials, sections.ratios.sum(axis=1)
    if flexure:
        yielded = Range(0, 1, unit="times rho_b", advice="The fit takes the steel as yielded")
        yielded.check(
            "alpha" if "alpha" in family.labels else "rho", (rho / balanced_ratio(materials)).round(9)
        )
        return np.asarray(rho * materials.fy / materials.fck)
    if (materials.fy > materials.Es * materials.ultimate_strain).any():
        message = (
            "this steel does not yield before the concrete crushes; keep it to Es times the ultimate strain"
        )
        raise InputError(message, "fy")
    return np.asarray(rho / (1 - rho) * materials.fy / materials.fck)


@frozen(eq=False)
class FitJob:
    groups: Mapping[str, _Group]
    search: tuple[float, float, float] | None
    step: float | None

    def preview(self) -> Result:
        return Result({f"{action}_sections": len(group.members.rho) for action, group in self.groups.items()})

    def run(self) -> Result:
        joint = joint_fit([group.members for group in self.groups.values()])
        if self.search is None:
            return self._result(*joint, "joint", {})
        own = {a: per_section_search(group.members, *self.search) for a, group in self.groups.items()}
        rows = [
            {"action": action, "factor": name, "min": values.min(), "max": values.max(), "mean": mean}
            for action, pair in own.items()
            for name, values in zip(("phi_s", "phi_c"), pair, strict=True)
            for mean in [np.average(values, weights=self.groups[action].members.weights)]
        ]
        search = Table.from_records(rows)
        phi_s, phi_c = (float(search["mean"][search["factor"] == name].mean()) for name in ("phi_s", "phi_c"))
        result = self._result(phi_s, phi_c, "per_section", own)
        gap = self.search[0] - self.search[1]
        message = (
            "Each section sets one equation for two factors, so the start of the search decides the answer: "
            f"phi_s - phi_c was {gap:.3f} at the start and is {phi_s - phi_c:.3f} now. One fit to all "
            f'sections (method = "joint") gives phi_s = {joint[0]:.3f} and phi_c = {joint[1]:.3f}.'
        )
        return evolve(
            result,
            summary={**result.summary, "joint_phi_s": joint[0], "joint_phi_c": joint[1]},
            tables={"search": search, **result.tables},
            warnings=[Notice("start_decides", message), *result.warnings],
        )

    def _result(
        self, phi_s: float, phi_c: float, method: str, own: Mapping[str, tuple[Floats, Floats]]
    ) -> Result:
        flexure = self.groups["flexure"]
        try:
            bending = flexure_phi(flexure.members.rho, phi_s, phi_c, flexure.block)
        except InputError as error:
            message = f"the factors found, phi_s = {phi_s:.3g} and phi_c = {phi_c:.3g}, lie outside the model"
            raise AnalysisError(f"{message} ({error})") from None
        summary: dict[str, Any] = {"method": method, "phi_s": phi_s, "phi_c": phi_c}
        summary["worst_deviation"] = self._worst(phi_s, phi_c)
        if self.step is not None:
            steps = np.maximum(np.floor(np.array([phi_s, phi_c]) / self.step + 0.5 + 1e-9), 1)
            steel, concrete = (steps * self.step).round(12)
            summary |= {"rounded_phi_s": steel, "rounded_phi_c": concrete}
            summary["rounded_worst_deviation"] = self._worst(steel, concrete)
        tables, ranges = {}, []
        for action, group in self.groups.items():
            members, phi = group.members, group.members.equivalent_phi(phi_s, phi_c)
            labels = {} if group.family is None else group.family.labels
            tables[action] = {name: labels[name] for name in labels if name != "layout"}
            tables[action] |= {_RATIO: members.rho, "phi": phi}
            tables[action] |= dict(zip(("own_phi_s", "own_phi_c"), own.get(action, ()), strict=False))
            ranges.append(
                {"action": action, "target": members.phi[0], "phi_min": phi.min(), "phi_max": phi.max()}
            )
        warnings = [] if flexure.family is None else unyielded(flexure.family, bending, phi_s, phi_c)
        if max(phi_s, phi_c) > 1 + 1e-6:
            warnings.append(_ABOVE_ONE)
        figures = self._figures(bool(own))
        return Result(summary, {"actions": Table.from_records(ranges), **tables}, warnings, figures=figures)

    def _worst(self, phi_s: float, phi_c: float) -> float:
        members = [group.members for group in self.groups.values()]
        return max(float(np.abs(m.equivalent_phi(phi_s, phi_c) - m.phi).max()) for m in members)

    def _figures(self, searched: bool) -> list[Figure]:
        fitted = Figure(
            "equivalent_phi",
            "What the fitted factors amount to",
            [Series(action, _RATIO, "phi", label=action, style="points") for action in _ACTIONS],
            x_label="mechanical reinforcement ratio",
            y_label="equivalent member factor",
            levels={
                f"target in {action}": float(group.members.phi[0]) for action, group in self.groups.items()
            },
        )
        if not searched:
            return [fitted]
        series = [
            Series(action, "own_phi_c", "own_phi_s", label=action, style="points") for action in _ACTIONS
        ]
        caption = "With a small step, the points lie near the line of slope 1 through the start."
        title = "Each section's own factors"
        return [
            fitted,
            Figure("search", title, series, x_label="φc, concrete", y_label="φs, steel", caption=caption),
        ]
