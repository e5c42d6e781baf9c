"""The hooks through which a plugin adds to relcal. It implements any of them, marked with `hookimpl`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from relcal.calibration.format import DesignFormat
    from relcal.calibration.problem import Optimiser
    from relcal.plugin.check import Check
    from relcal.plugin.statistic import Statistic
    from relcal.probability.distribution import Family
    from relcal.reliability.limit_state import LimitState
    from relcal.reliability.method import Method

PROJECT = "relcal"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


class Hooks:
    """A hook is called only when its parts are needed, so it can import them inside the function."""

    @_hookspec
    def relcal_distributions(self) -> Mapping[str, Family] | None:
        """Families of distributions, by the name that `dist` gives."""

    @_hookspec
    def relcal_limit_states(self) -> Mapping[str, LimitState] | None:
        """Limit states, by the name that `limit_state.name` gives."""

    @_hookspec
    def relcal_models(self) -> Mapping[str, Callable[..., float]] | None:
        """The functions of costly models, by the NAME of `[models.NAME]`. Each takes one point, by name."""

    @_hookspec
    def relcal_methods(self) -> Mapping[str, Method] | None:
        """Reliability methods, by the name that `analysis.method` gives."""

    @_hookspec
    def relcal_formats(self) -> Mapping[str, Callable[..., DesignFormat]] | None:
        """Design formats, by the name that `design.format` gives.

        Each is a class or a function, which is called with the other keys of `[design]` as its arguments.
        """

    @_hookspec
    def relcal_optimisers(self) -> Mapping[str, Optimiser] | None:
        """Optimisers, by the name that `objective.optimiser` gives."""

    @_hookspec
    def relcal_study_kinds(self) -> Mapping[str, object] | None:
        """Kinds of study, each a `relcal.study.StudyKind`, by the name that `kind` gives."""

    @_hookspec
    def relcal_statistics(self) -> Mapping[str, Statistic] | None:
        """Published statistics, by the `SET/NAME` that a variable's `use` gives."""

    @_hookspec
    def relcal_studies(self) -> Traversable | None:
        """A folder of study files. Each `NAME.toml` in it can be run as `PLUGIN/NAME`."""

    @_hookspec
    def relcal_checks(self) -> Iterable[Check] | None:
        """Published values, recomputed now, for `relcal verify`."""
