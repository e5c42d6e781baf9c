"""From the variables as they are described to the pulses that enter g."""

from collections.abc import Mapping

import numpy as np
from attrs import field, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.errors import InputError
from relcal.expression.expression import Expression, symbol
from relcal.expression.parser import parse
from relcal.probability.distribution import Distribution, ParameterError
from relcal.probability.families.elementary import Constant
from relcal.probability.rows import centre_and_spread, sometimes_absent
from relcal.probability.variables.piecewise import Piecewise, piecewise
from relcal.probability.variables.pulse import pulse_of
from relcal.probability.variables.truth import Truth, truth_of
from relcal.situations.scope import Scope
from relcal.study.language.by import Leaf
from relcal.study.life.timing import Timing
from relcal.study.model.prediction import is_predictive
from relcal.study.model.variables import Variable

_UNCHANGED = {"place": 0.0, "size": 1.0, "factor": 1.0, "sign": 1.0, "lift": 0.0}
_INNER = "place + size * (sign * value - lift - shift) / sqrt(squared_precision)"


@frozen(eq=False)
class Pulse:
    """A variable over time. It `renews` in so many years, which are infinite in a row where it lasts.

    `distribution` is that of one pulse, and `drawn` that of the value which is drawn for each. The two
    differ where the error of the estimates lasts: g then reads a `formula` of that value, of `constants`, and
    of the `lasting` errors.
    """

    renews: Floats
    distribution: Distribution
    drawn: Distribution
    formula: Expression | None = None
    lasting: Mapping[str, Distribution] = field(factory=dict)
    constants: Mapping[str, Floats] = field(factory=dict)

    @classmethod
    def of(cls, name: str, variable: Variable, rows: Scope) -> "Pulse":
        parts, described = variable.recipe.parts, variable.random.distribution
        timing = Timing.of(parts, rows)
        turn = turn_of(variable, timing)
        pulse = pulse_of(described, timing.share, timing.occurs, turn)
        uncertain = np.array([is_predictive(leaf) for leaf in parts.leaves])[timing.codes]
        uncertain &= np.isfinite(timing.renews)
        if not uncertain.any():
            return cls(timing.renews, pulse, pulse)
        away = turn * (sometimes_absent(described) | (timing.occurs < 1))
        truths = []
        for code in np.unique(timing.codes[uncertain]):
            own = np.flatnonzero(uncertain & (timing.codes == code))
            truths.append((own, _truth(parts.leaves[code], described, own, away[own])))
        return cls._taken_apart(name, timing, turn, pulse, truths, np.flatnonzero(~uncertain))

    @classmethod
    def _taken_apart(
        cls,
        name: str,
        timing: Timing,
        turn: Floats,
        pulse: Distribution,
        truths: list[tuple[Ints, Truth]],
        others: Ints,
    ) -> "Pulse":
        """In the `others` rows, the formula gives the value as it is drawn."""
        count = len(timing.codes)
        drawn = [
            (own, pulse_of(truth.value, timing.share[own], timing.occurs[own], turn[own]))
            for own, truth in truths
        ]
        lasting = {
            part: piecewise([*((own, getattr(t, part)) for own, t in truths), (others, Constant(x))], count)
            for part, x in (("shift", 0.0), ("squared_precision", 1.0))
        }
        constants = {part: np.full(count, x) for part, x in (_UNCHANGED | {"logarithmic": 0.0}).items()}
        for own, truth in truths:
            for part, values in constants.items():
                values[own] = getattr(truth, part)
        text, logarithmic = _INNER, constants["logarithmic"]
        if logarithmic.any():
            text = f"exp({text})" if logarithmic.all() else f"where(logarithmic, exp({text}), {text})"
        text = f"factor * ({text})"
        if constants["lift"].any():
            text = f"where(value == 0, 0, {text})"
        names = {part: symbol(f"{name}#{part}") for part in (*lasting, *constants)}
        return cls(
            timing.renews,
            pulse,
            piecewise([*drawn, (others, pulse.take(others))], count),
            parse(text).substitute({**names, "value": symbol(name)}),
            {f"{name}#{part}": distribution for part, distribution in lasting.items()},
            {f"{name}#{part}": values for part, values in constants.items()},
        )


def turn_of(variable: Variable, timing: Timing) -> Floats:
    """-1 in the rows where the maximum is the lowest value, as with `periods`: an uplift is one such."""

    def given(*keys: str) -> Bools:
        leaves = variable.recipe.parts.leaves
        return np.array([not leaf.settings.keys().isdisjoint(keys) for leaf in leaves])[timing.codes]

    nominal, centre = variable.random.nominal, centre_and_spread(variable.random.distribution)[0]
    stated = given("nominal") | (given("fractile") & (nominal < centre))
    return as_floats(np.where((nominal < 0) & (given("bias") | (stated & (centre <= 0))), -1.0, 1.0))


def _truth(leaf: Leaf, described: Distribution, rows: Ints, away: Floats) -> Truth:
    own = described.take(rows)
    # The rows of one leaf lie in one piece.
    while isinstance(own, Piecewise):
        own = own.pieces[own.owner[0]]
    try:
        return truth_of(own, len(rows), away)
    except ParameterError as error:
        raise InputError(error.message, leaf.path(error.key)) from None
