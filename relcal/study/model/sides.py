"""On which side each variable harms, and the keys that describe its other side."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.base.result import Notice
from relcal.probability.rows import median
from relcal.situations.messages import notice
from relcal.study.language.quantities import gather
from relcal.study.model.second_opinion import Designs
from relcal.study.model.variables import negative_maxima
from relcal.testdata.findings import advice_on_poor_fit
from relcal.testdata.variable import Measured

_PROBE = 3.0  # the normal value on each side at which g is compared, in a row that has no design point
_IDLE = 1e-6  # a share of the direction to failure that is only the error of a derivative

_TAILS = {
    "tail": (1, "lowest", "high", "upper_tail"),
    "upper_tail": (-1, "highest", "low", "tail"),
}
"""The side on which each key is wrong, the values that it keeps, those that harm, and the other key."""


class Sides:
    """`harm[name]` is positive in the rows where high values of a variable harm, and negative for low ones.

    It is the variable's share of the direction to failure at the design point, whatever its correlations.
    """

    def __init__(self, designs: Designs) -> None:
        self._designs, self._problem = designs, designs.solution.problem
        if (life := self._problem.life) and life.timed:
            self._problem = self._problem.with_constant("age", as_floats(life.survived + life.years))
        self._found: dict[str, Floats] = {}

    def harm(self, name: str) -> Floats:
        if name not in self._found:
            harm = self._directions[list(self._problem.variables).index(name)].copy()
            if (rows := np.flatnonzero(np.isnan(harm))).size:
                problem = self._problem.take(rows)
                values = {other: median(variable) for other, variable in problem.variables.items()}
                with np.errstate(all="ignore"):
                    values[name] = problem.variables[name].from_normal(np.array([[-_PROBE], [_PROBE]]))[0]
                    low, high = problem.margin_at(values, (2, len(rows)))
                    harm[rows] = np.nan_to_num(np.sign(low - high))
            varies = np.not_equal(self._problem.variables[name].std, 0)
            self._found[name] = np.where(varies & (np.abs(harm) > _IDLE), harm, 0.0)
        return self._found[name]

    @cached_property
    def _directions(self) -> Floats:
        problem, points = self._problem, self._designs.solution.every_case.points
        if points is None:
            return np.full((len(problem.variables), problem.rows), np.nan)
        if problem.cholesky is None:
            return points.direction
        transposed = np.transpose(problem.cholesky, (2, 1, 0))
        return np.asarray(np.linalg.solve(transposed, points.direction.T[:, :, None])[:, :, 0].T, np.float64)

    def wrong_tails(self, name: str) -> Iterator[Notice]:
        parts, sources = (recipe := self._designs.variables[name].recipe).parts, recipe.sources
        for key, (side, kept, harmful, other) in _TAILS.items():
            cut = np.array(
                [
                    isinstance(source, Measured) and leaf.settings.get(key, np.inf) < source.fitted.n
                    for leaf, source in zip(parts.leaves, sources, strict=True)
                ]
            )
            if not cut.any():
                continue
            harm = side * self.harm(name)
            wrong = cut[parts.codes] & (harm > 0)
            remedy = f"Give `{other}` in its place."
            if np.isin(parts.codes[harm < 0], parts.codes[wrong]).any():
                remedy = "It harms on both sides in this study, so leave the key out."
            message = (
                f"`{key}` fits {name} to its {kept} values, but its {harmful} values cause failure. Beta "
                f"then rests on the tests that the fit leaves out, and may be far too high. {remedy}"
            )
            yield from self._notices(name, wrong, message)

    def tail_advice(self, name: str) -> dict[Notice, Notice]:
        """Each `poor_fit` of the variable, and the same with the advice for the side on which it harms."""
        recipe, advised = self._designs.variables[name].recipe, {}
        for (_, rows), source in zip(recipe.parts.rows(), recipe.sources, strict=True):
            if not isinstance(source, Measured):
                continue
            for warning in (warning for warning in source.warnings if warning.code == "poor_fit"):
                harm, sample = self.harm(name)[rows], source.fitted.sample
                if (harm > 0).any() != (harm < 0).any():
                    advice = advice_on_poor_fit(sample, "upper" if (harm > 0).any() else "lower")
                    message = warning.message.replace(advice_on_poor_fit(sample, None), advice)
                    advised[warning] = Notice(warning.code, message)
        return advised

    def wrong_periods(self, name: str) -> Iterator[Notice]:
        designs = self._designs
        variable = designs.variables[name]
        random, parts = variable.random, variable.recipe.parts
        given = [code for code, leaf in enumerate(parts.leaves) if "periods" in leaf.settings]
        if not given:
            return
        shift = np.sign(median(random.distribution) - median(random.before_periods))
        wrong = (shift * self.harm(name) < 0) & np.isin(parts.codes, given)
        wrong[np.concatenate(negative_maxima(variable))] = False  # which has its own warning
        if (rows := np.flatnonzero(wrong)).size:
            # A fraction of a period moves a variable the other way, and is meant to.
            entries = [parts.leaves[code].settings["periods"] for code in given]
            periods = gather(entries, np.searchsorted(given, parts.codes[rows]), designs.rows.take(rows))
            wrong[rows] = periods > 1
        for side, taken, harmful in ((1, "highest", "low"), (-1, "lowest", "high")):
            message = (
                f"`periods` takes the {taken} of several values of {name}, but its {harmful} values cause "
                "failure, so beta is too high. Leave `periods` out where the variable helps, or describe its "
                f"{harmful} extreme directly."
            )
            yield from self._notices(name, wrong & (shift == side), message)

    def _notices(self, name: str, wrong: Bools, message: str) -> Iterator[Notice]:
        if (rows := np.flatnonzero(wrong)).size:
            worst_first = rows[np.argsort(-np.abs(self.harm(name)[rows]), kind="stable")]
            yield notice("wrong_tail", message, self._designs.rows, worst_first)
