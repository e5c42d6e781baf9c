"""Finds plugins and what they supply. One that is broken is reported, and the rest go on working."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import entry_points
from importlib.resources.abc import Traversable
from typing import Any

import pluggy
from attrs import asdict, define, field, frozen

from relcal.base.errors import InputError, PluginError, suggest
from relcal.base.result import Notice
from relcal.base.version import __version__
from relcal.plugin.check import Check
from relcal.plugin.hooks import PROJECT, Hooks
from relcal.plugin.statistic import Statistic

HOOKS = tuple(name for name in vars(Hooks) if name.startswith("relcal_"))


DISTRIBUTIONS, LIMIT_STATES, METHODS = "distribution", "limit state", "method"
FORMATS, OPTIMISERS, STUDY_KINDS, MODELS = "format", "optimiser", "study kind", "model"
STATISTICS = "statistic"


@frozen
class _Sort:
    """A sort of part: its hook, the members that it must have, and the names that no plugin may take.

    Only the core's first parts are `reserved`. A later one gives way to a plugin's of its name, so that
    the plugin's studies keep their meaning.
    """

    hook: str
    members: tuple[str, ...]
    reserved: str = ""

    def fits(self, candidate: object) -> bool:
        return all(hasattr(candidate, member) for member in self.members)


SORTS = {
    DISTRIBUTIONS: _Sort(
        "relcal_distributions",
        ("from_moments",),
        "normal lognormal gumbel gumbel_min weibull frechet gamma exponential uniform beta constant "
        "shifted_lognormal gev",
    ),
    LIMIT_STATES: _Sort("relcal_limit_states", ("names", "__call__")),
    STATISTICS: _Sort("relcal_statistics", ("keys", "source", "reference_period")),
    MODELS: _Sort("relcal_models", ("__call__",)),
    METHODS: _Sort(
        "relcal_methods",
        ("solve",),
        "form fosm sorm sorm_breitung sorm_tvedt monte_carlo importance line subset simulation",
    ),
    FORMATS: _Sort("relcal_formats", ("__call__",), "lrfd partial_material polynomial equation"),
    OPTIMISERS: _Sort("relcal_optimisers", ("minimise",), "auto least_squares constrained global grid"),
    STUDY_KINDS: _Sort("relcal_study_kinds", ("prepare",), "calibration design_values reliability"),
}


@define(eq=False)
class Plugin:
    """A plugin as it was found. `manager` is None if it did not load; an `own` one ships with relcal."""

    name: str
    version: str
    manager: pluggy.PluginManager | None = None
    problems: list[str] = field(factory=list)
    supplies: dict[str, dict[str, Any]] = field(factory=dict)
    own: bool = False

    def implements(self, hook: str) -> bool:
        return self.manager is not None and bool(getattr(self.manager.hook, hook).get_hookimpls())

    def call(self, hook: str) -> Any:
        """What the hook returns, or None if the plugin does not have it."""
        answers = [] if self.manager is None else getattr(self.manager.hook, hook)()
        return answers[0] if answers else None


class Registry:
    """The plugins of one run: `core`, those installed, and `extra` ones, whose faults are errors.

    A `sort` of part is "distribution", "statistic", "limit state", "model", "method", "format",
    "optimiser" or "study kind".
    """

    def __init__(self, core: object, extra: Iterable[object] = ()) -> None:
        self.plugins = [_register_own("core", __version__, core)]
        self._taken_over: dict[tuple[str, str], str] = {}
        self._notices: list[Notice] = []
        self._asked: dict[tuple[str, str], Any] = {}
        self._cited: dict[str, Statistic] = {}
        for foreign, name, version, loaded in _installed():
            self._add((_register if foreign else _register_own)(name, version, loaded))
        self._strict = [
            _register(_name_of(plugin), getattr(plugin, "__version__", ""), plugin) for plugin in extra
        ]
        for plugin in self._strict:
            self._add(plugin)
        for sort in SORTS if self._strict else ():
            self.supplied(sort)
        if any(plugin.problems for plugin in self._strict):
            raise PluginError(_problems_of(self._strict))

    def supplied(self, sort: str, until: str | None = None) -> Mapping[str, Any]:
        """Everything of one sort, by name; or enough of it to hold the name `until`, which spares imports."""
        if sort not in SORTS:
            raise InputError(f"there is no sort of part {sort!r}. {suggest(sort, SORTS)}")
        foreign = any(not plugin.own and plugin.implements(SORTS[sort].hook) for plugin in self.plugins)
        found: dict[str, Any] = {}
        for plugin in self.plugins:
            if sort not in plugin.supplies:
                plugin.supplies[sort] = self._offers(plugin, sort)
            found |= plugin.supplies[sort]
            if until in found and not foreign:
                break
        return found

    def get(self, sort: str, wanted: object) -> Any:
        """The part that a study names, or the object that it gives in place of a name."""
        if not isinstance(wanted, str):
            if SORTS[sort].fits(wanted):
                return wanted() if isinstance(wanted, type) and sort in (METHODS, OPTIMISERS) else wanted
            raise InputError(f"found {wanted!r}; give the name of a {sort}")
        if (sort, wanted) not in self._asked:
            self._asked[sort, wanted] = self._first_asked(sort, wanted)
        return self._asked[sort, wanted]

    def _first_asked(self, sort: str, wanted: str) -> Any:
        known = self.supplied(sort, until=wanted)
        if wanted not in known:
            raise InputError(f"there is no {sort} {wanted!r}. {suggest(wanted, known)}{self.trouble()}")
        if owner := self._taken_over.pop((sort, wanted), None):
            message = f"The {sort} {wanted!r} is that of the plugin {owner}, in place of relcal's own."
            self._notices.append(Notice("plugin_overrides", message))
        if sort == STATISTICS:
            self._cited[wanted] = known[wanted]
        return known[wanted]

    def citations(self) -> dict[str, dict[str, Any]]:
        """The published statistics that have been asked for, as plain data."""
        return {name: asdict(statistic) for name, statistic in self._cited.items()}

    def warnings(self) -> list[Notice]:
        """The plugins' problems, and the parts used so far that take the place of relcal's own."""
        return [*plugin_warnings(self.plugins), *self._notices]

    def studies(self) -> dict[str, Traversable]:
        """The bundled studies, by `PLUGIN/NAME`."""
        return {name: file for plugin in self.plugins for name, file in self.studies_of(plugin).items()}

    def studies_of(self, plugin: Plugin) -> dict[str, Traversable]:
        try:
            folder = plugin.call("relcal_studies")
            files = sorted(folder.iterdir(), key=lambda file: file.name) if folder is not None else []
        except Exception as error:
            _report(plugin, f"relcal_studies failed: {_describe(error)}")
            return {}
        studies = (file for file in files if file.name.endswith(".toml"))
        return {f"{plugin.name}/{file.name.removesuffix('.toml')}": file for file in studies}

    def checks_of(self, plugin: Plugin) -> list[Check]:
        try:
            checks = list(plugin.call("relcal_checks") or ())
            if not all(isinstance(check, Check) for check in checks):
                raise TypeError("it must give relcal.plugin.Check objects")
        except Exception as error:
            _report(plugin, f"relcal_checks failed: {_describe(error)}")
            return []
        return checks

    def trouble(self) -> str:
        """A sentence on the plugins with problems, for an error that they may have caused."""
        problems = _problems_of(self.plugins)
        return f" Note: {problems}" if problems else ""

    def _add(self, plugin: Plugin) -> None:
        if any(other.name == plugin.name for other in self.plugins):
            plugin.manager = None
            _report(plugin, "another plugin has this name already; rename it")
        self.plugins.append(plugin)

    def _offers(self, plugin: Plugin, sort: str) -> dict[str, Any]:
        """The plugin's parts that can be accepted. Between two plugins, a name stays with the first."""
        rules = SORTS[sort]
        try:
            offered = plugin.call(rules.hook) or {}
            if not isinstance(offered, Mapping):
                raise TypeError(f"it must return a mapping from names to {sort}s")
        except Exception as error:
            _report(plugin, f"{rules.hook} failed: {_describe(error)}")
            return {}
        owners = {name: other for other in self.plugins for name in other.supplies.get(sort, ())}
        accepted = {}
        for name, part in offered.items():
            owner = owners.get(name)
            if owner and (name in rules.reserved.split() or plugin.own or not owner.own):
                _report(plugin, f"the {sort} {name!r} is refused, since {owner.name} has one of that name")
            elif not isinstance(name, str) or not rules.fits(part):
                _report(plugin, f"the {sort} {name!r} is refused, since it needs {', '.join(rules.members)}")
            else:
                accepted[name] = part
                if owner:
                    self._taken_over[sort, name] = plugin.name
        return accepted


def plugin_warnings(plugins: Iterable[Plugin]) -> list[Notice]:
    return [
        Notice("plugin_problem", f"Plugin {p.name}: {problem}") for p in plugins for problem in p.problems
    ]


@cache
def _installed() -> list[tuple[bool, str, str, object]]:
    """Whether each entry point is foreign, its name, its version, and its module or exception, in order."""
    found = []
    for point in entry_points(group=PROJECT):
        try:
            loaded = point.load()
        except (Exception, SystemExit) as error:
            loaded = error
        package, version = _package_of(point.dist)
        found.append((package != PROJECT, point.name, version, loaded))
    return sorted(found, key=lambda entry: entry[:3])


@cache
def _package_of(distribution: Any) -> tuple[str, str]:
    metadata = distribution.metadata
    return metadata["Name"], metadata["Version"]


def _register(name: str, version: str, implementation: object) -> Plugin:
    """A manager for each plugin, since one that raises would end a call to all."""
    if isinstance(implementation, BaseException):
        return Plugin(name, version, problems=[f"it could not be imported: {_describe(implementation)}"])
    plugin, manager = Plugin(name, version), pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    try:
        manager.register(implementation() if isinstance(implementation, type) else implementation, name)
        manager.check_pending()
    except Exception as error:
        unknown = [hook for hook in vars(manager.hook) if hook not in HOOKS]
        _report(
            plugin,
            f"there is no hook {unknown[0]!r}. {suggest(unknown[0], HOOKS)}" if unknown else _describe(error),
        )
        return plugin
    plugin.manager = manager
    for member in dir(implementation):
        if member in HOOKS and not plugin.implements(member):
            _report(plugin, f"{member} is not marked with @relcal.hookimpl")
    return plugin


_register_once = cache(_register)


def _register_own(name: str, version: str, implementation: object) -> Plugin:
    """relcal's own plugins keep no state and come first, so all runs share what they supply."""
    shared = _register_once(name, version, implementation)
    return Plugin(name, version, shared.manager, list(shared.problems), shared.supplies, own=True)


def _name_of(plugin: object) -> str:
    name = getattr(plugin, "name", None) or getattr(plugin, "__name__", type(plugin).__name__)
    return str(name).removeprefix("relcal_")


def _report(plugin: Plugin, problem: str) -> None:
    """A problem is one run's alone, and so is whatever the plugin supplies after it."""
    plugin.supplies = dict(plugin.supplies)
    if problem not in plugin.problems:
        plugin.problems.append(problem)


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _problems_of(plugins: Iterable[Plugin]) -> str:
    return "; ".join(warning.message for warning in plugin_warnings(plugins))
