from types import SimpleNamespace

import numpy as np
import pytest

import relcal
from relcal.plugin import Check, registry
from relcal.reliability import Estimate
from relcal.study.commands.catalogue import list_plugins


class Three:
    def solve(self, problem, context):
        return Estimate(np.full(problem.rows, 3.0))


def plugin(**hooks):
    return SimpleNamespace(**{name: relcal.hookimpl(hook) for name, hook in hooks.items()})


@pytest.fixture
def install(monkeypatch):
    def put(**plugins):
        own = registry._installed()
        monkeypatch.setattr(
            registry, "_installed", lambda: own + [(True, n, "1", p) for n, p in plugins.items()]
        )

    return put


def test_a_plugin_that_is_not_installed_can_be_passed(examples):
    extra = plugin(relcal_methods=lambda: {"three": Three()})
    result = relcal.run(examples / "beam.toml", set={"analysis.method": "three"}, plugins=[extra])
    assert result.summary["beta"] == 3


def test_the_object_does_in_place_of_its_name(examples):
    assert relcal.run(examples / "beam.toml", set={"analysis.method": Three()}).summary["beta"] == 3


def test_a_passing_fault_of_a_bundled_plugin_ends_with_its_run():
    class Core:
        answers = iter([None, {"three": Three()}])

        @relcal.hookimpl
        def relcal_methods(self):
            return dict(next(self.answers))

    core = Core()
    first = registry.Registry(core)
    assert "three" not in first.supplied("method")
    assert [warning.code for warning in first.warnings()] == ["plugin_problem"]
    second = registry.Registry(core)
    assert "three" in second.supplied("method")
    assert not second.warnings()


BROKEN = [
    (plugin(relcal_methods=lambda: {"form": Three()}), "'form' is refused, since core has one"),
    (plugin(relcal_method=lambda: None), "Did you mean 'relcal_methods'"),
    (plugin(relcal_methods=lambda: 1 / 0), "ZeroDivisionError"),
    (plugin(relcal_methods=lambda: [Three()]), "must return a mapping"),
    (plugin(relcal_methods=lambda: {"idle": object()}), "needs solve"),
    (SimpleNamespace(relcal_methods=lambda: None), "not marked"),
]


@pytest.mark.parametrize(("broken", "words"), BROKEN)
def test_a_broken_plugin_that_was_passed_is_an_error(examples, broken, words):
    with pytest.raises(relcal.PluginError, match=words):
        relcal.run(examples / "beam.toml", plugins=[broken])


@pytest.mark.parametrize(
    ("broken", "words"), [*BROKEN, (ImportError("no module named fem"), "no module named fem")]
)
def test_a_broken_installed_plugin_is_named_and_the_rest_works(examples, install, broken, words):
    install(aaa=broken, good=plugin(relcal_methods=lambda: {"three": Three()}))
    problems = {
        row["name"]: row["problems"] for row in list_plugins().tables["plugins"].records() if row["problems"]
    }
    assert list(problems) == ["aaa"]
    assert words in problems["aaa"]
    assert relcal.run(examples / "beam.toml", set={"analysis.method": "three"}).summary["beta"] == 3
    result = relcal.run(examples / "beam.toml")
    assert result.summary["beta"] == pytest.approx(3.6848, abs=1e-4)
    assert [(w.code, "aaa" in w.message) for w in result.warnings] == [("plugin_problem", True)]


def test_a_check_is_held_to_the_print_unless_the_print_is_wrong(install):
    checks = [
        Check("near", 1.0, 1.004, 0.005),
        Check("far", 1.0, 1.006, 0.005),
        Check("misprint", 2.2, 3.2, 0.005, status="differs", reference=3.2),
        Check("repeats the misprint", 2.2, 2.2, 0.005, status="differs", reference=3.2),
        Check("no value", 1.0, np.nan, 0.005),
    ]
    install(paper=plugin(relcal_checks=lambda: checks))
    result = relcal.verify("paper")
    assert result.tables["checks"]["passed"].tolist() == [True, False, True, False, False]
    assert result.summary["passed"] is False
