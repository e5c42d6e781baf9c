"""What a study with time or evidence is refused for, and warned of, before any analysis."""

import pytest

import relcal
from relcal import InputError

ANNUAL = {"dist": "gumbel", "mean": 0.3, "cov": 0.3}


def faults(study, changes):
    with pytest.raises(InputError) as caught:
        relcal.check(study, set=changes)
    return {fault.key: fault.message for fault in caught.value.faults}


def with_wind(**keys):
    return {"variables.W": ANNUAL | keys, "limit_state.g": "strength - G - Q - W"}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        (
            with_wind(renews="1 / 365") | {"variables.Q.renews": "1 / 12"},
            "variables.Q.renews",
            '"1 / 73" or "1 / 5" for Q; or "1 / 372" or "1 / 360" for W',
        ),
        (
            with_wind(renews=7) | {"variables.Q.renews": 5},
            "variables.W.renews",
            "5 or 10 for W; or 1 or 7 for Q",
        ),
        ({"variables.Q.renews": 2.5}, "variables.Q.renews", "such as 2 or 3"),
        ({"variables.Q.renews": 0.3}, "variables.Q.renews", 'such as "1 / 4" or "1 / 3"'),
        ({"variables.Q.renews": 0}, "variables.Q.renews", "false if it lasts"),
        ({"variables.Q.renews": True}, "variables.Q.renews", "the years for which one value holds"),
        ({"variables.Q.renews": 1e-9}, "variables.Q.renews", "at most 1,000,000 in a year"),
        ({"variables.Q.renews": 1e9}, "variables.Q.renews", "at most 1,000 years"),
        ({"variables.Q.periods": 50}, "variables.Q.periods", "give `renews`"),
        ({"evidence.proof_load.g": "strength - G - Q"}, "evidence.proof_load", "Q renews"),
        (
            {"evidence.proof_load.age": 41},
            "evidence.proof_load.age",
            "(at history=tested, live=0.2), but only 40",
        ),
        ({"evidence.proof_load.std": 1}, "evidence.proof_load.std", "goes with `measured`"),
        ({"evidence.core": {"measured": "R", "value": 1}}, "evidence.core.std", "missing"),
        ({"evidence.core": {"age": 0}}, "evidence.core", "give either `g`"),
        ({"evidence.core": {"g": "R - gamma_M"}}, "evidence.core.g", "cannot be used here"),
        (
            {"design.resistance": "R * (1 - age / 100) / gamma_M"},
            "design.resistance",
            "A design is made once",
        ),
        (
            {"formulas.left": "1 - age / 100", "design.resistance": "R * left / gamma_M"},
            "design.resistance",
            "A design is made once",
        ),
        ({"variables.G.cov": "0.001 * age"}, "variables.G.cov", "exists only in g and the evidence"),
        ({"parameters.age": 40}, "parameters.age", "another name"),
        ({"situations.age": [20, 40]}, "situations.age", "another name"),
        *(
            ({"analysis.method": m}, "analysis.method", "'simulation'")
            for m in ("form", "sorm", "fosm", "line")
        ),
        ({"time.years": 10**9}, "time.years", "at most 1,000 years"),
        ({"time.years": 970}, "time.years", "with those survived"),
        ({"time.years": 12.5}, "time.years", "whole years"),
        ({"time.years": 0}, "time.years", "1 or more"),
        ({"time": {"survived": 3}}, "time.years", "missing"),
        ({"time.years": 900, "situations.live": [n / 4000 for n in range(2000)]}, "time.years", "5,000,000"),
        ({"correlation": [["G", "Q", 0.3]]}, "correlation", "do not renew together"),
        ({"kind": "design_values"}, "time", 'use kind = "calibration"'),
        (
            {"variables.Q.dist": "uniform", "variables.Q.n": 20, "variables.Q.predictive": True},
            "variables.Q.renews",
            "the error of the estimates lasts",
        ),
    ],
)
def test_a_life_that_cannot_be_is_refused_with_the_remedy(examples, changes, key, words):
    assert words in faults(examples / "existing_bridges.toml", changes)[key]


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"variables.S.renews": 1}, "variables.S.renews", "only in a study with [time]"),
        ({"evidence.test": {"g": "z * R - 1", "age": 3}}, "evidence.test.age", "no ages without [time]"),
        ({"evidence.test.g": "z * R - 1", "analysis.method": "form"}, "analysis.method", "[evidence]"),
        ({"limit_state.g": "z * R / age - S"}, "limit_state.g", "only in a study with [time]"),
    ],
)
def test_the_words_of_time_need_time(simple, changes, key, words):
    assert words in faults(simple, changes)[key]


def test_without_time_old_words_keep_their_meaning(simple):
    before = relcal.run(simple).summary
    changes = {
        "parameters.age": 1,
        "limit_state.g": f"age * ({simple['limit_state']['g']})",
        "variables.S.maximum_of": 50,
        "variables.S.renews": False,
    }
    assert relcal.run(simple, set=changes).summary == pytest.approx(before)


def test_a_label_or_a_parameter_may_be_called_like_a_new_key():
    study = {
        "kind": "reliability",
        "parameters": {"time": 2.0, "evidence": 1.0},
        "situations": {"load": ["renews", "maximum_of"]},
        "variables": {
            "S": {"by": "load", "dist": "normal", "std": 1, "renews": {"mean": 0}, "maximum_of": {"mean": 1}}
        },
        "limit_state": {"g": "time + evidence - S"},
    }
    assert relcal.run(study, set={"time": 3.0}).tables["situations"]["beta"] == pytest.approx([4, 3])


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({}, []),
        (with_wind(), ["lasting_load"]),
        (with_wind(renews=False), []),
        (with_wind(dist="lognormal"), []),
        (with_wind(dist="lognormal", maximum_of=1), ["lasting_load"]),
        ({"variables.Q.renews": False, "formulas.strength": "z * R - decay"}, ["unused_key"]),
        ({"variables.Q.renews": False}, []),
        ({"evidence.proof_load.only": "live > 1"}, ["unused_key"]),
        ({"evidence.proof_load.only": 0}, []),
        ({"variables.X": ANNUAL, "evidence.sister.g": "X - 0.1"}, ["unused_key"]),
        ({"variables.X": ANNUAL, "evidence.sister.g": "X - 0.1", "correlation": [["X", "R", 0.5]]}, []),
        (with_wind(renews="1 / 12", maximum_of=1, occurs=0.01), ["seldom_present"]),
    ],
)
def test_a_life_that_is_probably_not_meant_is_warned_of(examples, changes, codes):
    assert [w.code for w in relcal.check(examples / "existing_bridges.toml", set=changes).warnings] == codes
