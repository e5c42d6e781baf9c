"""A design format: Turkstra's rule, which writes out the load combinations itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcal.base import Floats, InputError
from relcal.calibration import Factor, Labels, Situations


@dataclass(frozen=True)
class Companion:
    """z times `resistance` carries `permanent`, one of the `actions` in full, and `psi` times the others.

    The fields are the keys of `[design]`. Each is a formula, and `actions` is a table of them.
    """

    resistance: str
    permanent: str
    actions: Mapping[str, str]
    psi: str

    def __post_init__(self) -> None:
        if not isinstance(self.actions, Mapping) or not self.actions:
            raise InputError(
                f'found {self.actions!r}; give a table such as {{ snow = "1.5 * S" }}', "actions"
            )
        for key, formula in self._formulas().items():
            if not isinstance(formula, str):
                raise InputError(f"found {formula!r}; give a formula in quotation marks", key)

    def factors(self, situations: Situations, declared: Sequence[Factor]) -> Sequence[Factor]:
        symbols = {factor.symbol for factor in declared}
        read = {
            name for text in self._formulas().values() for name in situations.resolve(text, symbols).names
        }
        return [factor for factor in declared if factor.symbol in read]

    def design(self, situations: Situations, factors: Mapping[str, Floats]) -> Floats:
        resistance = situations.evaluate(self.resistance, factors)
        load = self._combinations(situations, factors).max(axis=0)
        return np.asarray(load / np.where(resistance > 0, resistance, np.nan))

    def columns(self, situations: Situations, factors: Mapping[str, Floats]) -> dict[str, Labels]:
        leading = self._combinations(situations, factors).argmax(axis=0)
        return {"combination": Labels(tuple(self.actions), np.broadcast_to(leading, situations.count))}

    def _combinations(self, situations: Situations, factors: Mapping[str, Floats]) -> Floats:
        texts = (self.permanent, self.psi, *self.actions.values())
        permanent, psi, *actions = np.broadcast_arrays(
            *(situations.evaluate(text, factors) for text in texts)
        )
        return np.array([permanent + action + psi * (sum(actions) - action) for action in actions])

    def _formulas(self) -> dict[str, str]:
        actions = {f"actions.{name}": formula for name, formula in self.actions.items()}
        return {"resistance": self.resistance, "permanent": self.permanent, "psi": self.psi, **actions}
