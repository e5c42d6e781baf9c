"""What a run keeps for `explore.html`."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from relcal.base.context import Context
    from relcal.calibration.calibrate import Calibrated
    from relcal.calibration.curves.response import Curves
    from relcal.calibration.delivery import Delivery
    from relcal.calibration.objective import Objective
    from relcal.calibration.rule import DesignRule
    from relcal.situations.analysis import Analysis
    from relcal.study.costs.reading import Accounts


class Source(NamedTuple):
    """`context` has no executor. `risk_curves` are those of the discounted risk, in a study with time.

    `today_values` has each factor's value today, or NaN; `same_model` says that only today's rule differs.
    """

    analysis: "Analysis"
    context: "Context"
    rule: "DesignRule"
    objective: "Objective"
    best: "Calibrated"
    curves: "Curves | None"
    risk_curves: "Curves | None"
    accounts: "Accounts | None"
    rounded: "Delivery | None"
    today: "Delivery | None"
    today_values: list[float] | None
    same_model: bool

    @property
    def has_models(self) -> bool:
        return any(formula.calls for formula in self.rule.situations.formulas.values())

    @property
    def runs_models(self) -> bool:
        """Whether a model is called itself, with no surrogate in its place."""
        formulas = self.rule.situations.formulas.values()
        return any(call.function.costly for formula in formulas for call in formula.calls)
