"""`[models]` as formulas that call a function, and `analysis.max_calls` as a budget on g."""

import hashlib
import inspect
import logging
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from relcal.base.errors import InputError, under
from relcal.expression.expression import Expression, call
from relcal.plugin.registry import MODELS
from relcal.reliability.limit_state import Abilities, Formula, LimitState
from relcal.reliability.surrogate.direct import Budgeted, CallBudget, Computed
from relcal.reliability.surrogate.ledger import Ledger
from relcal.study.costly.accounts import Account
from relcal.study.costly.runs_file import RunsFile
from relcal.study.kind import Runner
from relcal.study.language.labelled_keys import BARE, ByLabel, Entry, Setting
from relcal.study.language.mentions import names_in
from relcal.study.schema.model import ModelKeys
from relcal.study.schema.models import CostlyModelKeys
from relcal.study.stand_ins import stand_in
from relcal.study.study import BACKSLASH, Study

_NUMBERS_ALONE = ("parameters", "situations", "variables", "correlation", "factors")
"""The tables whose values are settled before any model runs."""
_ONE_MODEL = (
    "a model and its runs cannot be changed here. Declare today's model in the study's own [models], under "
    "another name, and use that name in [current]"
)


def read_models(study: Study, keys: ModelKeys, runner: Runner, users: Sequence[Any]) -> dict[str, Entry]:
    """Each model as an entry like those of `[formulas]`. Other `users` may have the only use for one."""
    if any(model.faulty() for model in keys.models.values()):
        keys.faults.raise_if_any()
    if any("models" in own.current.words for own in users if own.current):
        raise InputError(_ONE_MODEL, "models")
    _refuse_misuse(keys, users)
    files = [
        _path_of_runs(study, own.runs) for own in keys.models.values() if own.runs and own.runs.isprintable()
    ]
    if len(set(map(os.path.normpath, files))) < len(files):
        raise InputError("two models have the same file of `runs`; give each its own", "models")
    entries = {}
    for name, model in keys.models.items():
        formula: Expression = model.inputs[0]
        with keys.faults.at(model.path_of()):
            ledger = _ledger(study, name, keys, runner)
            may_run = runner.sources.accounts.may_run
            formula = call(stand_in(ledger) if model.surrogate else Computed(ledger, may_run), *model.inputs)
        setting = Setting(formula, model.path_of("inputs"), ())
        entries[name] = Entry(ByLabel(), {}, model.path_of(), settings={BARE: setting})
    return entries


def within_budget(g: LimitState, keys: ModelKeys, runner: Runner, users: Sequence[Any]) -> LimitState:
    """g, which now keeps to `analysis.max_calls`. Today's code has the budget of its `users`."""
    most, key = keys.analysis.max_calls, keys.analysis.path_of("max_calls")
    assert most is not None
    if any(user.analysis.max_calls != most for user in users):
        raise InputError("both codes share one budget; give it in the study's own [analysis]", key)
    if isinstance(g, Formula) or Abilities.of(g).formula is not None:
        if users:
            return g
        message = "it bounds a g that is written in Python, and this one is a formula; remove it"
        raise InputError(f"{message}. A model's budget is models.NAME.max_calls", key)
    accounts = runner.sources.accounts
    accounts.budget = accounts.budget or CallBudget(most, runner.context.executor)
    accounts.budget.max_calls = most
    return Budgeted(g, accounts.budget)


def _refuse_misuse(keys: ModelKeys, users: Sequence[Any]) -> None:
    def reached(*values: Any) -> set[str]:
        definitions: dict[str, Any] = {**keys.formulas, **keys.models}
        names, more = set[str](), set(names_in(*values))
        while more:
            names |= more
            more = set(names_in(*(definitions[name] for name in more if name in definitions))) - names
        return names

    today = getattr(keys, "current", None)
    tables = [keys, *users, *([today.keys] if today else [])]
    passive = ("formulas", "models", "current")
    used = reached(*(table[key] for table in tables for key in table.declared if key not in passive))
    margin = keys.limit_state.g or keys.limit_state.name
    in_code = reached(margin) if margin and Abilities.of(margin.g).formula is None else set()
    for name, model in keys.models.items():
        if name not in used and not keys.faults.found:
            model.fault("", "nothing uses this model; name it in g or in [design], or remove it")
        if name in in_code:
            advice = "write g as a formula, and declare all its code as models"
            keys.limit_state.fault("g", f"a g in Python cannot read the model {name}; {advice}")
        for key in _NUMBERS_ALONE:
            if key in keys.declared and name in reached(keys[key]):
                advice = f'use it in g, as in "theta * {name} - S", in [formulas], in evidence or in [design]'
                keys.fault(key, f"the model {name} cannot be used here; {advice}")
    if any(fault.key in (*_NUMBERS_ALONE, "limit_state.g") for fault in keys.faults.found):
        keys.faults.raise_if_any()


def _defined(keys: ModelKeys) -> set[str]:
    names = {*keys.variables, *keys.parameters, *keys.formulas, *keys.situations.axes}
    return names | {keys.limit_state.solve_for or "z"}


def _ledger(study: Study, name: str, keys: ModelKeys, runner: Runner) -> Ledger:
    accounts, model = runner.sources.accounts, keys.models[name]
    inputs = tuple(part.value for part in model.inputs)
    identity = (name, inputs, model.revision, model.runs, study.origin.folder)
    if identity not in accounts.opened:
        # A misspelt input is reported as that, and not as a fault of the function or of the file.
        known = keys.situations.table or set(inputs) <= {*_defined(keys), *keys.models, *keys.cases, "age"}
        if not known:
            return Ledger(name, inputs)
        accounts.opened[identity] = _open(study, name, inputs, model, runner, _defined(keys))
    account = accounts.latest[name] = accounts.opened[identity]
    account.ledger.max_calls, account.ledger.exact = model.max_calls, not model.surrogate
    return account.ledger


def _open(
    study: Study,
    name: str,
    inputs: Sequence[str],
    model: CostlyModelKeys,
    runner: Runner,
    names: Collection[str],
) -> Account:
    given = runner.sources.accounts.functions
    function = given[name] if name in given else runner.registry.supplied(MODELS).get(name)
    if name in given or function is not None:
        _check_function(function, inputs)
    file = None
    with under("runs"):
        if model.runs is not None:
            path = _path_of_runs(study, model.runs)
            file = RunsFile(path, name, inputs, model.revision, names)
        context = runner.context
        ledger = Ledger(
            name, inputs, function, store=file, executor=context.executor, progress=context.progress
        )
        if file is not None and ledger.stored:
            _note_a_newer_function(function, file, name)
    return Account(ledger, file, model.revision, *_origin(function))


def _path_of_runs(study: Study, runs: str) -> Path:
    if not runs.isprintable():
        raise InputError(f"found {runs!r}. {BACKSLASH}")
    return study.origin.folder / os.path.expanduser(runs.replace("\\", "/"))  # noqa: PTH111 - it never raises


def _note_a_newer_function(function: Any, file: RunsFile, name: str) -> None:
    """Only the user knows whether a change matters, and a copy changes the dates too, so it is no warning."""
    with suppress(AttributeError, OSError):
        if function.path.stat().st_mtime > file.modified():
            logging.getLogger("relcal").warning(
                f"Note: {function.given} is newer than the runs in {file.path}, which are reused. If its "
                f"results have changed, give models.{name} a new `revision`."
            )


def _check_function(function: Any, inputs: Sequence[str]) -> None:
    if not callable(function):
        raise InputError(f"its function is {function!r:.60}; give something that can be called")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(**dict.fromkeys(inputs))
    except TypeError:
        raise InputError(
            f"the function takes ({', '.join(signature.parameters)}), and is to be given "
            f"({', '.join(inputs)}) by name; make the two agree",
            "inputs",
        ) from None


def _origin(function: Callable[..., Any] | None) -> tuple[str, Mapping[str, str]]:
    """The function's name, and the hash of its file if it has one."""
    if function is None:
        return "", {}
    if (own := getattr(function, "relcal_origin", None)) is not None:
        return own  # type: ignore[no-any-return]
    inner = inspect.unwrap(getattr(function, "func", function))  # `func` is that of a partial
    named: Any = inner if hasattr(inner, "__qualname__") else type(inner)
    hashes = {}
    with suppress(TypeError, OSError):
        file = Path(inspect.getfile(named))
        hashes[file.name] = hashlib.sha256(file.read_bytes()).hexdigest()
    return f"{getattr(named, '__module__', '')}.{named.__qualname__}".lstrip("."), hashes
