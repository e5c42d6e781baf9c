"""The kind `rc_material_load_factors`: fit phi to given load factors, then scale all to an adopted phi."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from relcal.base import InputError, Result
from relcal.study import Job, Runner, Study, reading
from relcal_rc_material._kinds.reading import read_factor
from relcal_rc_material._kinds.wrapped import preview_of, split_off
from relcal_rc_material.factors import adjusted_load_factors


def prepare(study: Study, runner: Runner) -> "LoadFactorsJob":
    with reading(study) as keys:
        adjust, calibration = split_off(study, keys, "adjust")
        adopted = read_factor(adjust, "phi")
        loads = adjust.texts("load_factors", None, choices=list(keys.table("factors").entries))
        for name in keys.table("factors"):
            keys.table("factors").raw(name)
    job = runner.prepare(calibration)
    factors = preview_of(job).tables["factors"]
    free = factors["name"][factors["free"]].tolist()
    if len(free) != 1 or free[0] not in study.factors:
        message = f"found the free factors {free}; leave one resistance factor free, with no `by`"
        raise InputError(f"{message}, and give the load factors as numbers", "factors")
    loads = tuple(name for name in loads or study.factors if name != free[0])
    if not loads:
        raise InputError(
            "there are no load factors to adjust; name them here, and use them in [design]", "factors"
        )
    return LoadFactorsJob(job, calibration, runner, free[0], adopted, loads)


def _scaled(entry: Any, scale: float) -> Any:
    """A fixed factor's entry, with every value in it multiplied."""
    if isinstance(entry, Mapping):
        return {key: item if key == "by" else _scaled(item, scale) for key, item in entry.items()}
    return f"({entry}) * {scale!r}" if isinstance(entry, str) else entry * scale


@frozen(eq=False)
class LoadFactorsJob:
    job: Job
    calibration: Study
    runner: Runner
    phi: str
    adopted: float
    loads: tuple[str, ...]

    def preview(self) -> Result:
        return preview_of(self.job)

    def run(self) -> Result:
        fitted = self.job.run()
        before = dict(zip(fitted.tables["factors"]["name"], fitted.tables["factors"]["value"], strict=True))
        scale = float(adjusted_load_factors(1.0, before[self.phi], self.adopted))
        changes = {name: _scaled(self.calibration.factors[name], scale) for name in self.loads}
        factors = {**self.calibration.factors, **changes, self.phi: self.adopted}
        objective = {k: v for k, v in self.calibration.objective.items() if k in ("measure", "min_beta")}
        adjusted = self.runner.run(evolve(self.calibration, factors=factors, objective=objective))
        if not np.allclose(fitted.tables["situations"]["z"], adjusted.tables["situations"]["z"], 1e-6, 0):
            message = f"scaling {', '.join(self.loads)} with {self.phi} changes the designs"
            raise InputError(
                f"{message}; give every load a factor, and list those alone", "adjust.load_factors"
            )
        after = adjusted.tables["factors"]
        scaled = [name.partition("[")[0] in self.loads for name in after["name"]]
        table = {**after, "free": scaled, "before": [before[name] for name in after["name"]]}
        return evolve(
            adjusted,
            summary={
                "best_phi": before[self.phi],
                "adopted_phi": self.adopted,
                "load_factor_scale": scale,
                **adjusted.summary,
            },
            tables={**adjusted.tables, "factors": table},
            warnings=dict.fromkeys([*fitted.warnings, *adjusted.warnings]),
        )
