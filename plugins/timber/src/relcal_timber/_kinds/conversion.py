"""The kind `timber_conversion`: from allowable stresses to LRFD."""

from functools import partial
from typing import Any

import numpy as np

from relcal.base import Figure, Notice, Range, Result, Series
from relcal.study import ClosedForm, Number, Text
from relcal_timber._kinds import _names
from relcal_timber._limits import LOAD_RATIO, POSITIVE
from relcal_timber.loads import C_D, equivalent_load_factor, k_f
from relcal_timber.tables import PHI_S

_TABLE_18 = Notice(
    "misprint",
    "Kim's Table 18 prints 0.80 for snow, where 1/1.15 is 0.87. Its 0.75 and 1.56 for wind rest on a "
    "duration factor of 4/3; those here, on Table 16's 1.6.",
)


class Conversion(ClosedForm):
    property_ = Text("the strength property", "bending", choices=PHI_S)
    load_ratio = Number("the nominal live over dead load at which both sizes agree", 3.0, range=LOAD_RATIO)
    duration_factor = Number("CD of the allowable-stress design", 1.15, range=Range(above=0, at_most=3))
    time_effect = Number("λ of the LRFD design", 0.8, range=Range(above=0, at_most=3))
    allowable = Number("an allowable stress to convert", range=POSITIVE).optional()
    safety_factor = Number(
        "the 5th percentile over the allowable stress, for Table 18", range=POSITIVE
    ).optional()

    def run(self) -> Result:
        prop, ratio = self.property_, self.load_ratio
        at_ratio = partial(k_f, c_d=self.duration_factor, time_effect=self.time_effect, prop=prop)
        factor = float(at_ratio(ratio))
        summary = {"property": prop, "conversion_factor": factor, "resistance_factor": PHI_S[prop]}
        headline = (
            f"An allowable stress times **{factor:.3f}** is the reference resistance that gives the same "
            f"member, where live load is {ratio:g} times dead load."
        )
        if self.allowable is not None:
            summary["reference_resistance"] = factor * self.allowable
            headline += f" So {self.allowable:g} becomes **{factor * self.allowable:.4g}**."
        ratios = np.linspace(min(0.5, ratio), max(10.0, ratio), 96)
        tables: dict[str, Any] = {"sizes": {"load_ratio": ratios, "size_ratio": at_ratio(ratios) / factor}}
        if self.safety_factor is not None:
            durations = list(C_D.values())
            tables["equivalent_factors"] = {
                "load": list(C_D),
                "duration_factor": durations,
                "on_allowable": equivalent_load_factor(durations),
                "on_fifth_percentile": equivalent_load_factor(durations, self.safety_factor),
            }
        figure = Figure(
            "sizes",
            "What the conversion does to a member's size",
            [Series("sizes", "load_ratio", "size_ratio")],
            x_label="nominal live over dead load",
            y_label="LRFD size over ASD size",
            caption="Under 1.2 D + 1.6 L and D + L alone. At a small ratio, "
            "dead load by itself governs both.",
            levels={"the same size": 1.0},
        )
        warnings = [_TABLE_18] if self.safety_factor else []
        return Result(summary, tables, warnings, figures=[figure], headline=headline, names=_names.CONVERSION)
