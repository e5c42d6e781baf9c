"""Formats in which z is the largest load combination over the factored resistance."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, ClassVar

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats
from relcal.base.errors import Faults, join_keys, suggest
from relcal.calibration.factor import Factor, symbols_of
from relcal.calibration.format import Ratio
from relcal.calibration.formats.formulas import Formulas, resolve_named, resolve_one, texts_of, used_by
from relcal.calibration.ratio import ratio_value
from relcal.expression.expression import Expression, apply, symbol
from relcal.expression.operations import COMPARISONS
from relcal.situations.situations import Situations
from relcal.situations.table import Labels


@frozen
class Lrfd:
    """Load and resistance factor design: z times `resistance` must carry each of the `combinations`."""

    resistance: Annotated[str, "the factored resistance, per unit z"]
    combinations: Annotated[Formulas, "the factored loads: a list, or a table of named ones"]

    explanation: ClassVar[str] = "the largest load combination divided by the factored resistance"

    def as_checks(self, z_name: str) -> list[str]:
        is_product = re.fullmatch(r"[\w\s*/.]+", str(self.resistance))
        resistance = self.resistance if is_product else f"({self.resistance})"
        return [f"{z_name} * {resistance} >= {load}" for load in texts_of(self.combinations)]

    def factors(self, situations: Situations, declared: Sequence[Factor]) -> Sequence[Factor]:
        ratio = self.ratio(situations, symbols_of(declared))
        return used_by([*ratio.loads, ratio.resistance], declared)

    def design(self, situations: Situations, factors: Mapping[str, Floats]) -> Floats:
        return ratio_value(self.ratio(situations, factors), {**situations.numbers, **factors})

    def ratio(self, situations: Situations, symbols: Collection[str]) -> Ratio:
        loads, resistance = self._resolve(situations, symbols)
        return Ratio(tuple(loads.values()), resistance)

    def columns(self, situations: Situations, factors: Mapping[str, Floats]) -> dict[str, Floats | Labels]:
        values = {**situations.numbers, **factors}
        loads = self._resolve(situations, factors)[0]
        if len(loads) == 1:
            return {"combination": Labels(tuple(loads), np.zeros(situations.count, dtype=np.intp))}
        demands = [np.broadcast_to(load.evaluate(values), situations.count) for load in loads.values()]
        return {"combination": Labels(tuple(loads), np.argmax(demands, axis=0))}

    def _resolve(
        self, situations: Situations, symbols: Collection[str]
    ) -> tuple[dict[str, Expression], Expression]:
        faults = Faults()
        resistance = self._resistance(situations, symbols, faults)
        loads = resolve_named(self.combinations, "combinations", situations, symbols, faults)
        for name, load in loads.items():
            if load.op in COMPARISONS:
                message = 'found a comparison; give only the factored load, or use format = "equation"'
                faults.add(join_keys("combinations", name), message)
        faults.raise_if_any()
        assert resistance is not None
        return loads, resistance

    def _resistance(
        self, situations: Situations, symbols: Collection[str], faults: Faults
    ) -> Expression | None:
        with faults.at("resistance"):
            return resolve_one(self.resistance, situations, symbols)
        return None


@frozen
class PartialMaterial(Lrfd):
    """As `Lrfd`, with each of the `materials` in the resistance multiplied by its factor."""

    materials: Annotated[Mapping[str, str], 'what multiplies each strength, as { fy = "theta_s" }']

    explanation: ClassVar[str] = (
        "the largest load combination divided by the resistance, in which each material's strength is "
        "multiplied by its factor"
    )

    def as_checks(self, z_name: str) -> list[str]:
        """None, since the resistance is written without its factors."""
        return []

    def columns(self, situations: Situations, factors: Mapping[str, Floats]) -> dict[str, Floats | Labels]:
        factored = self.ratio(situations, factors).resistance.evaluate({**situations.numbers, **factors})
        nominal = situations.evaluate(self.resistance, dict.fromkeys(factors, np.array(1.0)))
        with np.errstate(all="ignore"):
            equivalent = np.broadcast_to(factored / nominal, situations.count)
        return {**super().columns(situations, factors), "equivalent_phi": equivalent}

    def _resistance(
        self, situations: Situations, symbols: Collection[str], faults: Faults
    ) -> Expression | None:
        nominal = super()._resistance(situations, symbols, faults)
        if not isinstance(self.materials, Mapping) or not self.materials:
            faults.add("materials", f'found {self.materials!r}; give a table such as {{ fy = "theta_s" }}')
            return None
        multipliers = resolve_named(self.materials, "materials", situations, symbols, faults)
        if nominal is None:
            return None
        strengths = [name for name in nominal.names if name.isidentifier() and name not in symbols]
        for name in multipliers:
            if name not in strengths:
                message = f"the resistance does not use {name!r}. {suggest(name, strengths)}"
                faults.add(join_keys("materials", name), message)
        return nominal.substitute({name: apply("mul", by, symbol(name)) for name, by in multipliers.items()})
