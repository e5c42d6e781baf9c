"""The situations that several moved statistics touch, one move after another, as a single batch."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Ints, rows_of, take_rows
from relcal.base.errors import Faults, InputError
from relcal.expression.expression import Expression, apply, number
from relcal.situations.analysis import Analysis
from relcal.situations.situations import Situations
from relcal.study.commands.sensitivity.inputs import Move
from relcal.study.language.by import Leaf, Split
from relcal.study.language.labelled_keys import BARE, Entry, Setting
from relcal.study.model.model import Model, build_problem, with_nominals
from relcal.study.model.recipes import Recipe
from relcal.study.model.variables import VariableBuilder


@frozen(eq=False)
class Moved:
    """One move: the study's situations that it `touched`, and their `place` in the batch.

    `situations` are all of the study's, with the nominal values after the move.
    """

    touched: Ints
    place: slice
    situations: Situations


def touched_by(move: Move, model: Model) -> Ints:
    """The situations in which a move changes a variable. Without a statistic it moves nothing, in all."""
    statistic = move.input.statistic
    if statistic is None:
        return np.arange(model.situations.count)
    return np.unique(statistic.rows // model.analysis.cases)


def moved_batch(model: Model, moves: Sequence[Move]) -> tuple[Analysis, list[Moved]]:
    """The analysis of all the touched situations, and each move's part in it."""
    analysis, faults = model.analysis, Faults()
    touched = [touched_by(move, model) for move in moves]
    own_rows = [rows_of(situations, analysis.cases) for situations in touched]
    situations, rows = np.concatenate(touched), np.concatenate(own_rows)
    recipes = {name: _recipe(name, own.recipe, moves, own_rows) for name, own in model.variables.items()}
    scope = model.rows.take(rows)
    pairs = [(first, second, take_rows(rho, rows)) for first, second, rho in model.pairs]
    variables = VariableBuilder(recipes, {}, pairs, scope).build_all(faults)
    faults.raise_if_any()
    constants = {name: take_rows(values, rows) for name, values in analysis.problem.constants.items()}
    problem = build_problem(analysis.problem.limit_state, variables, constants, pairs, scope)
    designed = with_nominals(model.situations.take(situations), variables, variables)
    if designed.hidden.keys() != model.situations.hidden.keys():
        raise InputError("a nominal value now differs by case")
    ends = np.cumsum([0, *map(len, touched)]).tolist()
    parts = [
        Moved(own, slice(start, end), _with_nominals_of(model, designed, own, slice(start, end)))
        for own, start, end in zip(touched, ends, ends[1:], strict=False)
    ]
    batch = evolve(analysis, situations=designed, rows=scope, problem=problem, z=analysis.z.take(situations))
    return batch, parts


def _recipe(name: str, recipe: Recipe, moves: Sequence[Move], own_rows: Sequence[Ints]) -> Recipe:
    """A variable's recipe over the batch, with a further leaf for each that a move changes."""
    leaves, origins, codes = list(recipe.parts.leaves), list(range(len(recipe.sources))), []
    for move, rows in zip(moves, own_rows, strict=True):
        own, statistic = recipe.parts.codes[rows], move.input.statistic
        if statistic is not None and statistic.variable == name:
            changed = np.isin(rows, statistic.rows)
            before, place = np.unique(own[changed], return_inverse=True)
            own[changed] = len(leaves) + place
            leaves += [_moved_leaf(leaves[code], statistic.key, statistic.value, move) for code in before]
            origins += before.tolist()
        codes.append(own)
    parts = Split(recipe.parts.by, tuple(leaves), np.concatenate(codes))
    sources, dists = tuple(recipe.sources[at] for at in origins), tuple(recipe.dists[at] for at in origins)
    return evolve(recipe, parts=parts, sources=sources, dists=dists).take(np.arange(len(parts.codes)))


def _moved_leaf(leaf: Leaf, key: str, value: float | Expression, move: Move) -> Leaf:
    factor, entry = 1 + move.change, leaf.settings[key]
    moved = apply("mul", number(factor), value) if isinstance(value, Expression) else factor * value
    path = str(move)  # Entries are told apart by their paths.
    alone = Entry(entry.key, entry.keys, path, settings={BARE: Setting(moved, path, ())})
    return evolve(leaf, settings={**leaf.settings, key: alone})


def _with_nominals_of(model: Model, batch: Situations, touched: Ints, place: slice) -> Situations:
    """The study's own situations if no nominal value has moved, so that its rule can serve as it is."""
    situations, changed = model.situations, {}
    for name in model.variables.keys() & situations.values.keys():
        before, after = situations.values[name], take_rows(batch.values[name], place)
        if not (take_rows(before, touched) == after).all():
            changed[name] = np.array(np.broadcast_to(before, situations.count))
            changed[name][touched] = after
    return evolve(situations, values={**situations.values, **changed}) if changed else situations
