"""Reads a study's model as far as its faults allow."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve

from relcal.base.arrays import as_floats
from relcal.base.errors import InputError
from relcal.base.result import Notice
from relcal.reliability.problem import Problem
from relcal.situations.analysis import Analysis
from relcal.situations.scope import Scope
from relcal.situations.situations import DesignVariable, for_design
from relcal.study.kind import Runner
from relcal.study.language.labelled_keys import Entry
from relcal.study.model.correlation import read_pairs
from relcal.study.model.limit_state import read_design_variable, read_limit_state, read_start
from relcal.study.model.model import Model, build_problem, with_nominals
from relcal.study.model.unused import unused_entries
from relcal.study.model.variables import read_variables
from relcal.study.schema.model import ModelKeys
from relcal.study.situations.layout import Unknowns, read_layout
from relcal.study.stand_ins import failing_with_runs, note_model
from relcal.study.study import Study

if TYPE_CHECKING:
    from relcal.study.life.history import History

_Z_IS_HIDDEN = "{!r} is the design variable and cannot be used here; a resistance is per unit of it"


class ModelReader:
    """Reads a model, and adds its faults to those of `keys`.

    `situations`, as a design format sees them, and `variables` are there even if `model()` is not.
    `z_name` is the design variable's name, if it is to be solved for; `factors` are the factors' names.
    Other `users` of the situations, such as the other code, have a say in how a file's columns are read.
    """

    def __init__(
        self,
        study: Study,
        keys: ModelKeys,
        runner: Runner,
        z_name: str | None,
        factors: Collection[str] = (),
        users: Sequence[Any] = (),
    ) -> None:
        if any(keys.refused(name) and name in keys for name in ("variables", "limit_state", "analysis")):
            keys.faults.raise_if_any()
        self._keys, self._runner, self._users = keys, runner, [keys, *users]
        read_table = partial(runner.read_table, study)
        entries, listed_z = _without_z(keys, z_name)
        self._timed = timed = keys.time is not None
        self._history: History | None = None
        models = {}
        if keys.models:
            from relcal.study.costly.reader import read_models

            models = read_models(study, keys, runner, users)
        unknowns = Unknowns(entries, factors, z_name, timed=timed)
        self._layout = read_layout(keys, unknowns, read_table, users, models)
        rows, situations = self._layout.rows, self._layout.situations
        self._pairs = read_pairs(keys, entries, rows)
        self.variables, self._warnings = read_variables(
            entries, self._pairs, rows, runner.registry, read_table, keys.faults, timed=timed
        )
        self._method = keys.analysis.method
        self._z, self._start = DesignVariable(z_name or "z"), as_floats(np.nan)
        designed = with_nominals(situations, entries, self.variables)
        if z_name is not None:
            designed = evolve(designed, hidden={**designed.hidden, z_name: _Z_IS_HIDDEN.format(z_name)})
            with keys.faults.at():
                self._z = read_design_variable(keys.limit_state, situations, z_name)
                self._start = read_start(keys.limit_state.start or listed_z, situations, self._z)
        self.situations = for_design(designed, self._z)
        self._problem: Problem | None = None
        if not (keys.refused("limit_state") or any(map(keys.limit_state.refused, ("g", "name")))):
            with keys.faults.at():
                self._problem = self._read_problem(entries, z_name)

    @property
    def rows(self) -> Scope:
        """The situations, each once for every load case."""
        return self._layout.rows

    def warn(self, *warnings: Notice) -> None:
        """Add to the warnings of the model, which `check` shows too."""
        self._warnings += warnings

    def model(self) -> Model:
        """Call this once `keys` is known to have no fault."""
        assert self._problem is not None
        layout, settings = self._layout, self._keys.analysis
        context = self._runner.context
        if settings.max_calls or not all(model.surrogate for model in self._keys.models.values()):
            context = evolve(context, executor=None)  # the budget is kept here, and sends out the points
        model = Model(
            Analysis(self.situations, layout.rows, self._problem, self._method.part, self._z),
            self.situations,
            layout.rows,
            self.variables,
            tuple(self._pairs),
            layout.cases,
            self._method.name,
            self._start,
            evolve(context, seed=settings.seed, pf_cov=settings.pf_cov, check=settings.check),
            tuple(self._warnings),
            self._history,
        )
        note_model(model)
        return model

    def _read_problem(self, variables: dict[str, Entry], z_name: str | None) -> Problem | None:
        rows, limit_state = self._layout.rows, self._keys.limit_state
        unknowns = [*variables, *([z_name] if z_name else []), *(["age"] if self._timed else [])]
        g, constants = read_limit_state(limit_state, rows, unknowns)
        given = g = failing_with_runs(g)
        if self._keys.analysis.max_calls:
            from relcal.study.costly.reader import within_budget

            g = within_budget(g, self._keys, self._runner, self._users[1:])
        life = None
        if self._timed or self._keys.evidence:
            from relcal.study.life.reader import LifeReader

            life = LifeReader(self._keys, self._layout, g, unknowns, self.variables)
            if not life.complete:
                return None
        seen = life.names if life else ()
        if z_name is not None and z_name not in g.names and z_name not in seen:
            message = f"g does not use {z_name!r}; name the design variable in g"
            raise InputError(message, limit_state.path_of("solve_for"))
        self._warnings += unused_entries(self._keys, variables, given, rows, self._users, seen)
        if len(self.variables) < len(variables):
            return None
        self._warnings += self._doubts_of_entries([*g.names, *seen])
        if life is None:
            return build_problem(g, self.variables, constants, self._pairs, rows)
        self._history, constants = life.history, constants | life.constants
        problem = build_problem(g, self.variables, constants, self._pairs, rows, life.history)
        self._method = life.method(problem, self._runner.registry)
        self._warnings += life.warnings(problem, self._pairs)
        return problem

    def _doubts_of_entries(self, read: Collection[str]) -> list[Notice]:
        """The warnings about published statistics that the variables which are `read` take with `use`."""
        parts = {name: variable.recipe.parts for name, variable in self.variables.items() if name in read}
        if not any("use" in leaf.settings for own in parts.values() for leaf in own.leaves):
            return []
        from relcal.study.library.doubts import doubts_of_entries

        rule = "design" in self._keys or "factors" in self._keys
        study = {"timed": self._timed, "has_cases": bool(self._layout.cases), "has_rule": rule}
        return list(doubts_of_entries(parts, self._layout.rows, **study))


def _without_z(keys: ModelKeys, z_name: str | None) -> tuple[dict[str, Entry], Entry | None]:
    """The variables, and z's value if it is listed as a parameter or a constant: that is only its start."""
    variables = dict(keys.variables)
    if z_name is None:
        return variables, None
    if z_name in keys.parameters:
        return variables, keys.parameters[z_name]
    if z_name in variables:
        dist, mean = variables[z_name].get("dist"), variables[z_name].get("mean")
        if dist is not None and dist.name == "constant" and mean is not None:
            del variables[z_name]
            return variables, mean
    return variables, None
