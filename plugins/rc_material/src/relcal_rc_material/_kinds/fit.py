"""The kind `rc_material_fit`: the steel and concrete factors that imitate a code's member factors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from relcal.base import (
    AnalysisError,
    Figure,
    Floats,
    InputError,
    Notice,
    Range,
    Result,
    Series,
    Table,
    under,
)
from relcal.study import Batch, Either, Keys, Kind, Nested, Number, Numbers, Text
from relcal_rc_material import factors
from relcal_rc_material._kinds import _names
from relcal_rc_material._kinds import _sections as shared
from relcal_rc_material._limits import BLOCK, FACTOR
from relcal_rc_material.sections import balanced_ratio

_ACTIONS = ("flexure", "compression")
_RATIO = "mechanical_ratio"
_GAUSS_POINTS = 16
_ABOVE_ONE = Notice(
    "factor_above_one",
    "A fitted factor is above 1, so it would raise a material's strength. These member factors lie too far "
    "apart for material factors to imitate them in these sections.",
)


@frozen(eq=False)
class _Group:
    """The sections under one action. They have a `family` if they were given by their strengths."""

    members: factors.Members
    family: shared.Family | None
    block: float


class IntervalKeys(Keys):
    from_ = Number("the least ratio", range=Range(0))
    to = Number("the greatest", range=Range(0))

    def cross_check(self) -> None:
        if self.to <= self.from_:
            self.fault("to", f"found {self.to:g}; give a number above from = {self.from_:g}")


class ActionKeys(shared.SectionKeys):
    fck = shared.SectionKeys.fck.optional()
    fy = shared.SectionKeys.fy.optional()
    rho = shared.SectionKeys.rho.optional()
    phi = Number("the member factor to imitate", range=FACTOR)
    weight = Number("the action's total weight; by default a section weighs 1", None, range=Range(1e-6, 1e6))
    mechanical_ratio = Either(
        "a list of ratios, or `{ from, to }` to integrate over, in place of strengths and steel",
        of=[Numbers(range=Range(0)), Nested(of=IntervalKeys)],
    ).optional()

    def cross_check(self) -> None:
        if _RATIO in self:
            why = f"`{_RATIO}` gives the sections already; remove one"
            self.forbid(*shared.SectionKeys.declared, "alpha", why=why)
        elif isinstance(self, FlexureKeys):
            self.require("fck", "fy")
            shared.check_beam_steel(self)
            self.forbid("block", why=f"it goes with `{_RATIO}`; these beams have the rectangular block")
        else:
            self.require("fck", "fy", "rho")


class FlexureKeys(ActionKeys):
    alpha = shared.ALPHA
    block = Number(
        "the stress block's coefficient, with `mechanical_ratio`", factors.PARABOLIC_BLOCK, range=BLOCK
    )


class SearchKeys(Keys):
    phi_s = Number("the steel factor at the start", 0.85, range=FACTOR)
    phi_c = Number("the concrete factor at the start", 0.60, range=FACTOR)
    step = Number("the first step", 0.001, range=Range(1e-5, 0.5))


def _group(keys: ActionKeys, units: str) -> _Group:
    flexure, family, block = isinstance(keys, FlexureKeys), None, factors.RECTANGULAR_BLOCK
    if _RATIO in keys:
        block = keys["block"] if flexure else block
    elif flexure:
        family = shared.beam_family(keys, units)
    else:
        family = shared.column_family(keys, units, ["two_side"], shared.MOST_SECTIONS)
    with under(keys.path_of()):
        ratios = keys[_RATIO] if family is None else _mechanical_ratio(family, flexure)
        if isinstance(ratios, IntervalKeys):
            ratios = {**ratios.given("from", "to"), "points": _GAUSS_POINTS, "rule": "gauss"}
        rows = Batch.crossed(mechanical_ratio=ratios)
        rho, weights = rows.table()[_RATIO], rows.weights
        if keys.weight is not None:
            weights = weights * keys.weight / weights.sum()
        if flexure:
            return _Group(factors.Members.flexure(rho, keys.phi, weights, block=block), family, block)
        return _Group(factors.Members.compression(rho, keys.phi, weights), family, block)


def _mechanical_ratio(family: shared.Family, flexure: bool) -> Floats:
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


class Fit(Kind):
    units = shared.UNIT_SYSTEM
    flexure = Nested("singly reinforced beams, up to the balanced ratio", of=FlexureKeys)
    compression = Nested("columns in pure compression", of=ActionKeys)
    method = Text("one fit to all sections, or a search for each", "joint", choices=("joint", "per_section"))
    search = Nested("the start of `per_section`", {}, of=SearchKeys)
    round_to = Number("also report the factors rounded to this step", range=Range(1e-6, 0.1)).optional()

    def set_up(self) -> None:
        self.groups = {action: _group(self[action], self.units) for action in _ACTIONS}

    def preview(self) -> Result:
        counts = {f"{action}_sections": len(group.members.rho) for action, group in self.groups.items()}
        return Result(counts, names=_names.FIT)

    def run(self) -> Result:
        joint = factors.joint_fit([group.members for group in self.groups.values()])
        if self.method == "joint":
            return self._result(*joint, {})
        start = self.search.phi_s, self.search.phi_c, self.search.step
        own = {a: factors.per_section_search(group.members, *start) for a, group in self.groups.items()}
        rows = []
        for action, pair in own.items():
            for name, values in zip(("phi_s", "phi_c"), pair, strict=True):
                spread = {"min": values.min(), "max": values.max()}
                mean = np.average(values, weights=self.groups[action].members.weights)
                rows.append({"action": action, "factor": name, **spread, "mean": mean})
        search = Table.from_records(rows)
        phi_s, phi_c = (float(search["mean"][search["factor"] == name].mean()) for name in ("phi_s", "phi_c"))
        result = self._result(phi_s, phi_c, own)
        gap = self.search.phi_s - self.search.phi_c
        message = (
            "Each section sets one equation for two factors, so the start of the search decides the answer: "
            f"φ_s − φ_c was {gap:.3f} at the start and is {phi_s - phi_c:.3f} now. One fit to all "
            f'sections (method = "joint") gives φ_s = {joint[0]:.3f} and φ_c = {joint[1]:.3f}.'
        )
        return evolve(
            result,
            summary={**result.summary, "joint_phi_s": joint[0], "joint_phi_c": joint[1]},
            tables={"search": search, **result.tables},
            warnings=[Notice("start_decides", message), *result.warnings],
        )

    def _result(self, phi_s: float, phi_c: float, own: Mapping[str, tuple[Floats, Floats]]) -> Result:
        flexure = self.groups["flexure"]
        try:
            bending = factors.flexure_phi(flexure.members.rho, phi_s, phi_c, flexure.block)
        except InputError as error:
            message = f"the factors found, phi_s = {phi_s:.3g} and phi_c = {phi_c:.3g}, lie outside the model"
            raise AnalysisError(f"{message} ({error})") from None
        summary: dict[str, Any] = {"method": self.method, "phi_s": phi_s, "phi_c": phi_c}
        summary["worst_deviation"] = self._worst(phi_s, phi_c)
        if self.round_to is not None:
            steps = np.maximum(np.floor(np.array([phi_s, phi_c]) / self.round_to + 0.5 + 1e-9), 1)
            steel, concrete = (steps * self.round_to).round(12)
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
        warnings = [] if flexure.family is None else shared.unyielded(flexure.family, bending, phi_s, phi_c)
        if max(phi_s, phi_c) > 1 + 1e-6:
            warnings.append(_ABOVE_ONE)
        actions = Table.from_records(ranges)
        return Result(
            summary,
            {"actions": actions, **tables},
            warnings,
            figures=self._figures(phi_s, phi_c),
            headline=self._headline(summary),
            names=_names.of_sections(self.units) | _names.FIT,
        )

    def _headline(self, summary: Mapping[str, Any]) -> str:
        prefix, decimals = "", 3
        if self.round_to is not None:
            prefix, decimals = "rounded_", max(2, len(f"{self.round_to:f}".rstrip("0")) - len("0."))
        steel, concrete = (f"{summary[prefix + name]:.{decimals}f}" for name in ("phi_s", "phi_c"))
        flexure, compression = (shared.as_factor(self[action].phi) for action in _ACTIONS)
        return (
            f"Factors of **{steel} on steel** and **{concrete} on concrete** imitate the member factors "
            f"{flexure} in flexure and {compression} in compression. They miss "
            f"them by at most {summary[prefix + 'worst_deviation']:.3f}."
        )

    def _worst(self, phi_s: float, phi_c: float) -> float:
        members = [group.members for group in self.groups.values()]
        return max(float(np.abs(m.equivalent_phi(phi_s, phi_c) - m.phi).max()) for m in members)

    def _figures(self, phi_s: float, phi_c: float) -> list[Figure]:
        fitted = Figure(
            "equivalent_phi",
            "What the fitted factors amount to",
            [Series(action, _RATIO, "phi", label=action, style="points") for action in _ACTIONS],
            x_label="mechanical reinforcement ratio",
            y_label="equivalent member factor",
            caption=f"For the unrounded {phi_s:.3f} on steel and {phi_c:.3f} on concrete. "
            + _names.MECHANICAL_RATIO,
            levels={
                f"target in {action}": float(group.members.phi[0]) for action, group in self.groups.items()
            },
        )
        if self.method == "joint":
            return [fitted]
        series = [
            Series(action, "own_phi_c", "own_phi_s", label=action, style="points") for action in _ACTIONS
        ]
        caption = "With a small step, the points lie near the line of slope 1 through the start."
        title = "Each section's own factors"
        return [
            fitted,
            Figure("search", title, series, x_label="φ_c, concrete", y_label="φ_s, steel", caption=caption),
        ]
