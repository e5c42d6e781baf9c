"""The kind `rc_material_statistics`: the bias and COV of a family of sections, from their materials'."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relcal.base import Figure, Floats, Range, Result, Series, Table
from relcal.study import Batch, Either, Keys, Kind, Nested, Number
from relcal_rc_material._kinds import _names
from relcal_rc_material._limits import BLOCK, STEEL_RATIO
from relcal_rc_material.factors import PARABOLIC_BLOCK
from relcal_rc_material.statistics import BIAS, COV, compression_statistics, flexure_statistics

_SHARES = {"from": 0, "to": 1, "points": 12, "rule": "gauss", "ends": False}
"""Places within an interval, which may have no length, and their weights."""


class MaterialKeys(Keys):
    bias = Number("the mean strength over the specified one", range=BIAS)
    cov = Number("the strength's COV", range=COV)


def _interval(meaning: str, allowed: Range) -> Either:
    class IntervalKeys(Keys):
        from_ = Number("one end", range=allowed)
        to = Number("the other end", range=allowed)

    return Either(
        f"{meaning}: a number, or `{{ from, to }}`", of=[Number(range=allowed), Nested(of=IntervalKeys)]
    )


def _ends(interval: Any) -> Floats:
    return np.sort([interval["from"], interval["to"]]) if isinstance(interval, Keys) else np.full(2, interval)


def _mechanical_ratio(action: str, strength_ratio: Any, steel_ratio: Any) -> Floats:
    return np.asarray(strength_ratio * steel_ratio / (1 if action == "flexure" else 1 - steel_ratio))


class Statistics(Kind):
    steel = Nested("the steel's yield strength", of=MaterialKeys)
    concrete = Nested("the concrete's strength", of=MaterialKeys)
    strength_ratio = _interval("fy / fck", Range(2, 70))
    steel_ratio = _interval("the steel's share of the section", STEEL_RATIO)
    block = Number("the stress block's coefficient in flexure", PARABOLIC_BLOCK, range=BLOCK)

    def set_up(self) -> None:
        self.ends = _ends(self.strength_ratio), _ends(self.steel_ratio)
        self.pairs = [(material.bias, material.cov) for material in (self.steel, self.concrete)]
        # This refuses a section whose stress block reaches the steel.
        flexure_statistics(self.ends[0][1] * self.ends[1][1], self.pairs[0], self.pairs[1], self.block)

    def run(self) -> Result:
        (steel, concrete), grid = self.pairs, Batch.crossed(strength=_SHARES, steel=_SHARES)
        ratios = [
            np.interp(at, [0, 1], ends) for at, ends in zip(grid.table().values(), self.ends, strict=True)
        ]
        models: dict[str, Callable[..., tuple[Floats, Floats]]] = {
            "flexure": partial(flexure_statistics, block=self.block),
            "compression": compression_statistics,
        }
        summary: dict[str, Any] = {}
        rows, curves = [], []
        for action, model in models.items():
            statistics = partial(model, steel=steel, concrete=concrete)
            # Both statistics depend on the mechanical ratio alone, so one line holds their extremes.
            least, largest = _mechanical_ratio(action, *self.ends)
            line = np.linspace(least, largest, 401)
            along, over = statistics(line), statistics(_mechanical_ratio(action, *ratios))
            for name, extremes, values in zip(("bias", "cov"), along, over, strict=True):
                summary[f"{action}_{name}"] = mean = np.sum(grid.weights * values)
                spread = {"mean": mean, "std": np.sqrt(np.sum(grid.weights * (values - mean) ** 2))}
                spread |= {"min": extremes.min(), "max": extremes.max()}
                rows.append({"action": action, "statistic": name, **spread})
            centre = _mechanical_ratio(action, *np.mean(self.ends, axis=1))
            summary[f"{action}_bias_without_scatter"] = model(centre, (steel[0], 0), (concrete[0], 0))[0]
            curves += [
                {"action": action, "mechanical_ratio": line[i], "bias": along[0][i], "cov": along[1][i]}
                for i in range(0, len(line) if line[-1] > line[0] else 1, 50)
            ]
        figures = [
            Figure(
                f"section_{name}",
                f"{label} of the section's strength",
                [Series("curves", "mechanical_ratio", name, by=["action"])],
                x_label="mechanical reinforcement ratio",
                y_label=label,
                caption=f"The dashed lines are the materials' own. {_names.MECHANICAL_RATIO}",
                levels={"steel": steel[place], "concrete": concrete[place]},
            )
            for place, (name, label) in enumerate({"bias": "Bias", "cov": "COV"}.items())
        ]
        tables = {"statistics": Table.from_records(rows), "curves": Table.from_records(curves)}
        headline = (
            "On average, a section's strength has a bias of **{flexure_bias:.3f}** and a COV of "
            "**{flexure_cov:.3f}** in flexure, and **{compression_bias:.3f}** and "
            "**{compression_cov:.3f}** in compression, from its materials alone."
        ).format_map(summary)
        return Result(summary, tables, figures=figures, headline=headline, names=_names.STATISTICS)
