"""Warnings about a life that is probably not the one that was meant."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from relcal.base.arrays import Bools, Ints
from relcal.base.errors import RelcalError
from relcal.base.result import Notice
from relcal.reliability.problem import Problem
from relcal.reliability.time.life import AGE, Life
from relcal.situations.analysis import Solution
from relcal.situations.messages import notice
from relcal.situations.scope import Scope
from relcal.study.life.history import History
from relcal.study.life.negative import negative_pulses
from relcal.study.life.pulses import turn_of
from relcal.study.life.timing import Timing, years_entry
from relcal.study.model.correlation import Pair
from relcal.study.model.prediction import is_predictive
from relcal.study.model.second_opinion import Designs
from relcal.study.model.sides import Sides
from relcal.study.model.variables import Variable

UNLIKELY = 0.1  # few owners would run a test that breaks more than one structure in ten
_MOSTLY_ABSENT = 0.5  # of the periods, above which not even the median of a maximum is the one described
_OF_MAXIMA = ("gumbel", "frechet", "gev")
_SHORT_ABOVE = ("weibull", "gumbel_min")  # their upper tails hang on how the two estimates err together


def unmeant(
    history: History, problem: Problem, variables: Mapping[str, Variable], pairs: Sequence[Pair], rows: Scope
) -> Iterator[Notice]:
    """What can be told without an analysis."""
    varying = {name: variable for name, variable in variables.items() if name in problem.variables}
    yield from _idle_evidence(history, varying, pairs)
    if not history.life.timed:
        return
    renewed = False
    for name in filter(varying.__contains__, history.g.names):
        timing = Timing.of(variables[name].recipe.parts, rows)
        renewed |= bool(np.isfinite(timing.renews).any())
        yield from _lasting_load(name, variables[name], timing, rows)
        yield from _mostly_absent(name, timing, rows)
        yield from _rough_prediction(name, variables[name], timing, rows)
    if not renewed and AGE not in history.g.names:
        message = (
            "Nothing in g renews or ages, so all years of [time] are the same: what has stood for one "
            "stands for ever. Give each variable load its `renews`, or use `age` in g."
        )
        yield Notice("unused_key", message)


def _lasting_load(name: str, variable: Variable, timing: Timing, rows: Scope) -> Iterator[Notice]:
    recipe, renewed = variable.recipe, bool(np.isfinite(timing.renews).any())
    silent = [
        years_entry(leaf, "renews") is None
        and (renewed or dist in _OF_MAXIMA or bool(years_entry(leaf, "maximum_of")))
        for leaf, dist in zip(recipe.parts.leaves, recipe.dists, strict=True)
    ]
    lasting = np.array(silent)[recipe.parts.codes] & np.not_equal(variable.random.distribution.std, 0)
    if lasting.any():
        sign = "renews under another label" if renewed else "is described as a maximum"
        message = (
            f"{name} {sign}, but has no `renews`, so it keeps one value for the whole "
            "life and beta may be far too high. If it is an annual maximum, give it `renews = 1`; if it "
            "does last, `renews = false`."
        )
        yield _notice("lasting_load", message, rows, lasting)


def _mostly_absent(name: str, timing: Timing, rows: Scope) -> Iterator[Notice]:
    absent = (1 - timing.occurs) ** (1 / timing.share)
    if (often := (absent > _MOSTLY_ABSENT) & (timing.occurs > 0)).any():
        message = (
            f"With this `occurs`, {name} is absent throughout {100 * absent[often][0]:.0f} % of the "
            "periods of `maximum_of`, so its maximum is the one described only above that fractile. If the "
            "distribution is that of one event, leave `maximum_of` out."
        )
        yield _notice("seldom_present", message, rows, often)


def _rough_prediction(name: str, variable: Variable, timing: Timing, rows: Scope) -> Iterator[Notice]:
    recipe = variable.recipe
    short = [
        dist in _SHORT_ABOVE and is_predictive(leaf)
        for leaf, dist in zip(recipe.parts.leaves, recipe.dists, strict=True)
    ]
    if (rough := np.array(short)[timing.codes] & np.isfinite(timing.renews)).any():
        message = (
            f"{name} is `predictive` and renews, and its family has a short upper tail. The lasting error of "
            "its estimates is then only approximated, and with ten tests beta may be 0.2 too high. For a "
            "load, choose gumbel or lognormal."
        )
        yield _notice("rough_prediction", message, rows, rough)


def _idle_evidence(
    history: History, varying: Mapping[str, Variable], pairs: Sequence[Pair]
) -> Iterator[Notice]:
    """Evidence tells of g through shared variables, correlations and other evidence."""
    read = {each.name: varying.keys() & set(each.g.names) for each in history.life.evidence}
    links = [*read.values(), *({first, second} for first, second, rho in pairs if np.any(rho))]
    reached = varying.keys() & set(history.g.names)
    for _ in links:
        reached = reached.union(*(link for link in links if link & reached))
    for name in (name for name, own in read.items() if not own & reached):
        message = (
            f"evidence.{name} has no effect on beta, since it shares no random variable with g, and has "
            "none that is correlated with one of g."
        )
        yield Notice("unused_key", message)


def unlikely_evidence(solution: Solution, rows: Scope) -> list[Notice]:
    life = solution.every_case.life
    if life is None or not (unlikely := np.flatnonzero(life.pf_evidence > UNLIKELY)).size:
        return []
    worst_first = unlikely[np.argsort(-life.pf_evidence[unlikely], kind="stable")]
    message = (
        f"the evidence would have failed with a probability of {life.pf_evidence[worst_first[0]]:.3g}. Beta "
        "is that of the structures that pass. A test that is still to come has that risk of breaking the "
        "structure; one that was passed against such odds puts the variables in doubt."
    )
    return [notice("evidence_unlikely", message if rows.axes else f"T{message[1:]}", rows, worst_first)]


def other_period(today: Life, proposed: Life) -> list[Notice]:
    """The results set today's beta beside the new one, and say only what the new one refers to."""

    def period(life: Life) -> Ints:
        return np.ones_like(life.years) if life.index == "annual" else life.years

    def words(life: Life) -> str:
        first, last = period(life).min(), period(life).max()
        return "one year" if last == 1 else f"{last} years" if first == last else f"{first} to {last} years"

    if not (today.timed and proposed.timed):
        return []
    # Each has one value, or one for each case of each situation, and their cases may differ.
    ours, theirs = period(today), period(proposed)
    rows = math.lcm(ours.size, theirs.size)
    if np.array_equal(np.repeat(ours, rows // ours.size), np.repeat(theirs, rows // theirs.size)):
        return []
    message = (
        f"Beta refers to {words(today)}, and that of the new factors to {words(proposed)}. Equal "
        'indices are then not equally safe, so take care in comparing them, and with target_beta = "current".'
    )
    return [Notice("current_period", message)]


def wrong_maxima(designs: Designs) -> Iterator[Notice]:
    """`maximum_of` on a variable that harms at its other end, or whose pulses harm or help past 0."""
    yield from negative_pulses(designs)
    sides = Sides(designs)
    for name in designs.random:
        variable = designs.variables[name]
        timing = Timing.of(variable.recipe.parts, designs.rows)
        if np.all(timing.share == 1):
            continue
        with suppress(RelcalError):  # a user's g may fail further out
            if (wrong := (timing.share != 1) & (turn_of(variable, timing) * sides.harm(name) < 0)).any():
                message = (
                    f"`maximum_of` describes the extreme of {name} on the side that does no harm, and the "
                    "pulses that follow from it say little of the other. Describe one pulse, and leave "
                    "`maximum_of` out; or describe its size as a positive variable, and change its sign in g."
                )
                yield _notice("wrong_tail", message, designs.rows, wrong)


def _notice(code: str, message: str, rows: Scope, where: Bools) -> Notice:
    return Notice(code, message) if where.all() else notice(code, message, rows, np.flatnonzero(where))
