"""The kind `rc_material_statistics`: the bias and COV of a family of sections, from their materials'."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base import Figure, Floats, Result, Series, Table
from relcal.study import Runner, Section, Study, reading
from relcal_rc_material._limits import BLOCK, STEEL_RATIO
from relcal_rc_material.factors import PARABOLIC_BLOCK
from relcal_rc_material.statistics import BIAS, COV, compression_statistics, flexure_statistics

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_Pair = tuple[float, float]


def prepare(study: Study, runner: Runner) -> "StatisticsJob":
    with reading(study) as keys:
        steel, concrete = (_read_material(keys.table(name, required=True)) for name in ("steel", "concrete"))
        strength_ratio = _read_interval(keys, "strength_ratio", at_least=2, at_most=70)
        steel_ratio = _read_interval(keys, "steel_ratio", **STEEL_RATIO.bounds)
        block = keys.number("block", PARABOLIC_BLOCK, **BLOCK.bounds)
    flexure_statistics(strength_ratio[1] * steel_ratio[1], steel, concrete, block)
    models: dict[str, Callable[..., tuple[Floats, Floats]]] = {
        "flexure": partial(flexure_statistics, block=block),
        "compression": compression_statistics,
    }
    return StatisticsJob(steel, concrete, strength_ratio, steel_ratio, models)


def _read_material(keys: Section) -> _Pair:
    bias = keys.number("bias", **BIAS.bounds)
    return bias, keys.number("cov", **COV.bounds)


def _read_interval(keys: Section, name: str, **bounds: float) -> Floats:
    if not isinstance(keys.raw(name, None), Mapping):
        return np.full(2, keys.number(name, **bounds))
    return np.sort([keys.table(name).number(end, **bounds) for end in ("from", "to")])


def _mechanical_ratio(action: str, strength_ratio: Any, steel_ratio: Any) -> Floats:
    return np.asarray(strength_ratio * steel_ratio / (1 if action == "flexure" else 1 - steel_ratio))


@frozen(eq=False)
class StatisticsJob:
    steel: _Pair
    concrete: _Pair
    strength_ratio: Floats
    steel_ratio: Floats
    models: Mapping[str, Callable[..., tuple[Floats, Floats]]]

    def run(self) -> Result:
        r, p = (np.interp(_NODES, [-1, 1], ends) for ends in (self.strength_ratio, self.steel_ratio))
        weights = np.outer(_WEIGHTS, _WEIGHTS) / 4
        summary: dict[str, Any] = {}
        rows, curves = [], []
        for action, model in self.models.items():
            statistics = partial(model, steel=self.steel, concrete=self.concrete)
            # Both statistics depend on the mechanical ratio alone, so one line holds their extremes.
            least, largest = _mechanical_ratio(action, self.strength_ratio, self.steel_ratio)
            line = np.linspace(least, largest, 401)
            along, over = statistics(line), statistics(_mechanical_ratio(action, r[:, None], p))
            for name, extremes, values in zip(("bias", "cov"), along, over, strict=True):
                summary[f"{action}_{name}"] = mean = np.sum(weights * values)
                spread = {"mean": mean, "std": np.sqrt(np.sum(weights * (values - mean) ** 2))}
                rows.append(
                    {
                        "action": action,
                        "statistic": name,
                        **spread,
                        "min": extremes.min(),
                        "max": extremes.max(),
                    }
                )
            centre = _mechanical_ratio(action, self.strength_ratio.mean(), self.steel_ratio.mean())
            summary[f"{action}_bias_without_scatter"] = model(
                centre, (self.steel[0], 0), (self.concrete[0], 0)
            )[0]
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
                levels={"steel": self.steel[place], "concrete": self.concrete[place]},
            )
            for place, (name, label) in enumerate({"bias": "Bias", "cov": "COV"}.items())
        ]
        tables = {"statistics": Table.from_records(rows), "curves": Table.from_records(curves)}
        return Result(summary, tables, figures=figures)
