"""The kind `rc_material_load_factors`: fit phi to given load factors, then scale all to an adopted phi."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve

from relcal.base import InputError, Result, suggest
from relcal.study import Keys, ListOf, Nested, Number, Text, Wrapper
from relcal_rc_material._kinds import _names
from relcal_rc_material._kinds._sections import as_factor
from relcal_rc_material._limits import FACTOR
from relcal_rc_material.factors import adjusted_load_factors


def _scaled(entry: Any, scale: float) -> Any:
    """A fixed factor's entry, with every value in it multiplied."""
    if isinstance(entry, Mapping):
        return {key: item if key == "by" else _scaled(item, scale) for key, item in entry.items()}
    return f"({entry}) * {scale!r}" if isinstance(entry, str) else entry * scale


class AdjustKeys(Keys):
    phi = Number("the resistance factor to adopt", range=FACTOR)
    load_factors = ListOf("the factors to scale with it; all others by default", of=Text()).optional()


class LoadFactors(Wrapper):
    adjust = Nested("the adopted resistance factor", of=AdjustKeys)

    def set_up(self) -> None:
        self.job, known = self.wrap(self.calibration), self.study.factors
        factors = self.preview().tables["factors"]
        free = factors["name"][factors["free"]].tolist()
        if len(free) != 1 or free[0] not in known:
            message = f"found the free factors {free}; leave one resistance factor free, with no `by`"
            raise InputError(f"{message}, and give the load factors as numbers", "factors")
        self.phi, self.adopted = free[0], self.adjust.phi
        self.loads = [name for name in self.adjust.load_factors or known if name != self.phi]
        for name in self.loads:
            if name not in known:
                self.adjust.fault(
                    "load_factors", f"found {name!r}, which is not known. {suggest(name, known)}"
                )
        if not self.loads:
            self.fault(
                "factors", "there are no load factors to adjust; name them here, and use them in [design]"
            )

    def run(self) -> Result:
        fitted = self.job.run()
        before = dict(zip(fitted.tables["factors"]["name"], fitted.tables["factors"]["value"], strict=True))
        scale = float(adjusted_load_factors(1.0, before[self.phi], self.adopted))
        changes = {name: _scaled(self.study.factors[name], scale) for name in self.loads}
        factors = {**self.study.factors, **changes, self.phi: self.adopted}
        objective = {k: v for k, v in self.study.objective.items() if k in ("measure", "min_beta")}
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
            headline=f"The best resistance factor for the given load factors is {before[self.phi]:.3f}. To "
            f"adopt **{as_factor(self.adopted)}** with the same designs, multiply the load factors by "
            f"**{scale:.3f}**.",
            names={**_names.LOAD_FACTORS, **adjusted.names},
        )
