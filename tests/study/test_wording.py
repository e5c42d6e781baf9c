import pytest

import relcal
import relcal.plugin
from relcal import InputError, Result
from relcal.base import Meaning
from relcal.study import ClosedForm, ListOf, Text, Wrapper, reading

WORDS = {"author": "Group 3", "notes": "A draft.", "names": {"x": {"text": "depth", "unit": "mm"}}}


class Plain(ClosedForm):
    def names(self):
        return {"x": Meaning("a length", symbol="d")}

    def run(self):
        return Result({"x": 1.0}, names=self.names())


class Owner(ClosedForm):
    names = ListOf(of=Text())
    notes = Text()

    def run(self):
        return Result({"count": len(self.names), "notes": self.notes})


class Passing(Wrapper):
    def run(self):
        inner = self.runner.run(self.calibration)
        return Result({"x": 1.0, "passed": "x" in inner.names}, warnings=inner.warnings)


class KeyByKey:
    def prepare(self, study, runner):
        with reading(study):
            return self

    def run(self):
        return Result({"x": 1.0})


class Plugin:
    @relcal.plugin.hookimpl
    def relcal_study_kinds(self):
        return {"plain": Plain, "owner": Owner, "passing": Passing, "key_by_key": KeyByKey()}


def run(study):
    return relcal.run(study, plugins=[Plugin()])


def test_every_kind_takes_the_words_and_the_users_win(simple):
    for study in ({"kind": "plain"}, {"kind": "key_by_key"}, {**simple, "kind": "passing"}):
        result = run(study | WORDS)
        assert (result.provenance["author"], result.provenance["notes"]) == (["Group 3"], ["A draft."])
        assert (result.names["x"].text, result.names["x"].unit, result.warnings) == ("depth", "mm", ())
    assert result.summary["passed"]
    assert run({"kind": "plain"} | WORDS).names["x"].symbol == "d"


def test_a_kind_keeps_its_own_keys_of_these_names():
    result = run({"kind": "owner", "names": ["a", "b"], "notes": "mine"})
    assert (result.summary, result.names) == ({"count": 2, "notes": "mine"}, {})
    assert "notes" not in result.provenance


@pytest.mark.parametrize("kind", ["plain", "key_by_key"])
def test_a_faulty_entry_is_refused(kind):
    with pytest.raises(InputError, match=r"names\.x\.units.*Did you mean 'unit'"):
        run({"kind": kind, "names": {"x": {"units": "m"}}})


def test_a_spare_name_warns_unless_it_is_inherited(tmp_path):
    (tmp_path / "base.toml").write_text(
        'kind = "reliability"\nsituations.member = ["beam", "slab"]\nlimit_state.g = "5 - Load"\n'
        'variables.Load = { dist = "normal", mean = 1, std = 1 }\n'
        '[names]\nLoads = "a slip"\npf = "risk"\nmember = { unit = "u", labels = { beem = "a slip" } }\n'
    )
    for command in (relcal.run, relcal.check):
        first, second = command(tmp_path / "base.toml").warnings
        assert (first.code, second.code) == ("unused_name", "unused_name")
        assert "Did you mean 'Load'?" in first.message
        assert "Did you mean 'beam'?" in second.message
    result = relcal.run({"extends": str(tmp_path / "base.toml"), "names": {"member": "part"}})
    assert (result.warnings, result.names["member"].text, result.names["member"].unit) == ((), "part", "u")


def test_names_that_the_study_has_leave_the_side_tables_unmade(simple, monkeypatch):
    monkeypatch.setattr("relcal.study.model.tables._variable_ranges", lambda *_: pytest.fail("it was made"))
    names = {"material": {"text": "what it is made of", "labels": {"RC": "concrete"}}, "phi": "a factor"}
    assert relcal.run({**simple, "names": names}).names["phi"].text == "a factor"
