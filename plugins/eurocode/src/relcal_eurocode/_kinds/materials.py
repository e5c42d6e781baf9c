"""The kind `eurocode_materials`: material factors from scatter, and load factors fitted to them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from relcal.base import AnalysisError, Figure, Meaning, Notice, Range, Result, Series, Table
from relcal.study import Either, Named, Nested, Number, Refused, Study, StudyKeys, Text, Wrapper
from relcal_eurocode._kinds._material import MaterialKeys, RoundingKeys, rounded
from relcal_eurocode.materials import exact_material_factor, material_factor

_RULE = ("design", "factors", "objective")
_SUPPLIED = {"situations": "material", "variables": "R", "factors": "theta"}
_APPROXIMATION = 0.01
"""The share by which the formula may exceed or miss the exact factor without a warning."""
_SHORTFALL = 0.25
"""How far a material's mean beta may lie below the target without a warning."""
_NAMES: dict[str, str | Meaning] = {
    "sensitivities": "source of the sensitivities",
    "materials": "materials",
    "material": "kind of material",
    "R": "strength over its nominal value",
    "theta": "factor on the strength, 1 / γ_M",
    "materials.bias": "mean over nominal resistance",
    "materials.cov": "COV of the resistance",
    "materials.alpha": "sensitivity α",
    "materials.theta": "θ = 1 / γ_M by the formula",
    "theta_exact": Meaning("θ of the exact lognormal", symbol="θ"),
    "adopted": "θ after conversion and rounding",
    "gamma_M": "material factor",
}


class Materials(Wrapper):
    """The load model is a calibration's, to which this adds the axis `material`, `R` and `theta`."""

    target_beta = Number("the target index", range=Range(above=0, at_most=8))
    sensitivity = Either(
        'α of the resistance, or "form" for each material\'s weighted mean from inverse FORM',
        -0.8,
        of=[Number(range=Range(-1, below=0)), Text(choices=["form"])],
        advice='give "form", or a number from -1 to below 0; the 0.8 of EN 1990 is -0.8 here',
    )
    rounding = Nested("steps for the statistics and the factor; none by default", {}, of=RoundingKeys)
    materials = Named("the materials, at least one", {}, of=Nested(of=MaterialKeys))
    current = Refused(advice="this kind compares with no other code; remove it")

    def cross_check(self) -> None:
        self.from_form = self.sensitivity == "form"
        if not self.materials and not self.refused("materials"):
            self.fault("materials", "found no material; add a table such as [materials.steel]")
        self.resistances: dict[str, dict[str, float]] = {}
        for name, material in self.materials.items():
            if not material.faulty() and not self.rounding.faulty():
                with self.faults.at(material.path_of()):
                    self.resistances[name] = material.resistance(self.rounding)
        self._check_load_model()

    def _check_load_model(self) -> None:
        """The core's kinds read these tables. Only see that they are needed, and leave room for ours."""
        given = self.calibration.entries()
        if "design" not in given:
            idle = _RULE if self.from_form else [name for name in given if name not in StudyKeys.declared]
            self.forbid(
                *idle, why="this has no effect without a [design] whose load factors are to be fitted"
            )
        if self.from_form:
            why = "a life has no single design point; give `sensitivity` as a number, such as -0.8"
            self.forbid("time", "evidence", why=why)
        for name in ("variables", "limit_state"):
            if name not in given and (self.from_form or "design" in given):
                wanted = "the loads in [variables], and g with the resistance R in [limit_state]"
                self.fault(name, f"this key is missing; give {wanted}")
        for table, name in _SUPPLIED.items():
            if not isinstance(entries := given.get(table, {}), Mapping):
                self.fault(table, f"found {entries!r:.80}; give a table of keys")
            elif name in entries:
                self.fault(f"{table}.{name}", "this is made from [materials]; remove it")

    def set_up(self) -> None:
        if self.study.design:
            self.runner.prepare(self._load_fit([1.0] * len(self.materials)))
        if self.from_form:
            self.runner.prepare(self._design_points())

    def preview(self) -> Result:
        records = [{"material": name, **statistics} for name, statistics in self.resistances.items()]
        return Result({"materials": len(records)}, {"materials": Table.from_records(records)}, names=_NAMES)

    def run(self) -> Result:
        if self.from_form:
            sensitivities = self.runner.run(self._design_points())
            alphas, warnings = self._mean_alphas(sensitivities), list(sensitivities.warnings)
        else:
            alphas, warnings = dict.fromkeys(self.materials, self.sensitivity), []
        records = [self._record(name, alpha) for name, alpha in alphas.items()]
        warnings += [warning for record in records for warning in _inexact(record)]
        summary = {
            "target_beta": self.target_beta,
            "sensitivities": "design points" if self.from_form else "fixed",
        }
        for column in ("alpha", "gamma_M") if self.from_form else ("gamma_M",):
            summary |= {f"{column}[{record['material']}]": record[column] for record in records}
        table = Table.from_records(records)
        refit = self._refit(table["adopted"].tolist()) if self.study.design else Result({})
        bars = [Series("materials", "material", "gamma_M", style="bars")]
        return evolve(
            refit,
            summary={**summary, **refit.summary},
            tables={"materials": table, **refit.tables},
            warnings=[*warnings, *_shortfalls(refit, self.target_beta), *refit.warnings],
            figures=[
                Figure(
                    "materials", "Material factors", bars, y_label="γ_M, characteristic over design strength"
                ),
                *refit.figures,
            ],
            headline=self._headline(records),
            names={**_NAMES, **self._summary_names(), **refit.names},
        )

    def _headline(self, records: Sequence[Mapping[str, Any]]) -> str:
        factors = ", ".join(f"**{record['gamma_M']:.2f}** for {record['material']}" for record in records)
        answer = f"For β = {self.target_beta:g}, the material factor that divides the strength is {factors}."
        return f"{answer} The rule multiplies by its inverse, θ." if self.study.design else answer

    def _summary_names(self) -> dict[str, str]:
        words = {"alpha": "sensitivity", "gamma_M": "material factor"}
        return {f"{key}[{name}]": f"{words[key]} of {name}" for key in words for name in self.materials}

    def _refit(self, thetas: Sequence[float]) -> Result:
        """The fit holds theta fixed, but this study derived it, and so reports it among the free factors."""
        result = self.runner.run(self._load_fit(thetas))
        factors = result.tables["factors"]
        derived = np.array([name.startswith("theta[") for name in factors["name"]])
        return evolve(
            result, tables={**result.tables, "factors": {**factors, "free": factors["free"] | derived}}
        )

    def _design_points(self) -> Study:
        return self._with_materials("design_values", {"theta": {"of": "R"}}, without=_RULE)

    def _load_fit(self, thetas: Sequence[float]) -> Study:
        theta = {"by": "material", **dict(zip(self.materials, thetas, strict=True))}
        return self._with_materials("calibration", {"theta": theta, **self.study.factors})

    def _with_materials(self, kind: str, factors: Mapping[str, Any], without: Sequence[str] = ()) -> Study:
        """The study as one of the core's kinds, with the axis `material` and its resistance `R` put in."""
        study = self.calibration
        entries = {key: entry for key, entry in study.entries().items() if key not in without} | {
            "kind": kind,
            "target_beta": self.target_beta,
            "situations": {"material": list(self.materials), **study.situations},
            "variables": {
                "R": {"dist": "lognormal", "by": "material", **self.resistances},
                **study.variables,
            },
            "factors": factors,
        }
        return Study.from_mapping(entries, study.origin)

    def _mean_alphas(self, result: Result) -> dict[str, float]:
        """Each material's weighted mean over the situations, each in the case that asks for the largest z."""
        situations = result.tables["situations"]
        z, alpha = (
            result.tables[table][column].reshape(situations.row_count, -1)
            for table, column in (("cases", "z_case"), ("design_points", "alpha_R"))
        )
        governing, means = alpha[np.arange(len(z)), z.argmax(axis=1)], {}
        for name in self.materials:
            weights = situations["weight"] * (situations["material"] == name)
            if not weights.any():
                raise AnalysisError(f"{name} has no situation with weight, and so no mean sensitivity")
            means[name] = float(np.average(governing, weights=weights))
        return means

    def _record(self, name: str, alpha: float) -> dict[str, Any]:
        material, (bias, cov) = self.materials[name], self.resistances[name].values()
        factor = material_factor(alpha, self.target_beta, cov, material.cov_strength, material.fractile)
        theta = material.model_bias * float(factor)
        adopted = rounded(theta / material.conversion, self.rounding.factor)
        if adopted == 0:
            raise AnalysisError(f"the factor of {name} rounds to 0; give rounding.factor a finer step")
        return {
            "material": name,
            "bias": bias,
            "cov": cov,
            "alpha": alpha,
            "theta": theta,
            "theta_exact": float(exact_material_factor(alpha, self.target_beta, cov, bias)),
            "adopted": adopted,
            "gamma_M": 1 / adopted,
        }


def _inexact(record: Mapping[str, Any]) -> list[Notice]:
    theta, exact = record["theta"], record["theta_exact"]
    if abs(theta / exact - 1) <= _APPROXIMATION:
        return []
    message = (
        f"For {record['material']}, the formula for small COVs gives theta = {theta:.3f}, "
        f"where the lognormal distribution gives {exact:.3f}."
    )
    return [Notice("approximation_inaccurate", message)]


def _shortfalls(refit: Result, target: float) -> list[Notice]:
    groups = refit.tables["groups"].records() if refit.tables else []
    return [
        Notice(
            "below_target",
            f"These factors give {group['label']} a mean beta of {group['beta_mean']:.2f}, against a "
            f"target of {target:g}. A calibration that fits the material factors too can come closer.",
        )
        for group in groups
        if group["axis"] == "material" and group["beta_mean"] < target - _SHORTFALL
    ]
