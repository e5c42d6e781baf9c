"""Whole studies over time and with evidence, against published values and independent quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import relcal

CLOSE = 0.02  # four standard errors at the default accuracy


def beta(study, **changes):
    return relcal.run(study, set=changes).summary["beta"]


def normal(mean, std, **keys):
    return {"dist": "normal", "mean": mean, "std": std, **keys}


def codes(result):
    return [warning.code for warning in result.warnings]


def test_the_example_two_pulses(examples):
    result = relcal.run(examples / "two_pulses.toml")
    assert result.tables["factors"]["value"] == pytest.approx([1.4249, 0.3109], abs=0.015)
    assert result.tables["situations"]["beta"] == pytest.approx(
        [3.5853, 3.73, 3.7249, 4.0493, 3.8878], abs=0.015
    )
    assert not result.warnings


def test_the_example_existing_bridges(examples):
    result = relcal.run(examples / "existing_bridges.toml")
    assert result.tables["factors"]["value"] == pytest.approx([1.1237, 1.1176, 0.8065], abs=0.004)
    assert codes(result) == ["evidence_unlikely"]
    situations, years = result.tables["situations"], result.tables["years"]
    assert ((situations["pf_evidence"] > 0) == (situations["history"] == "tested")).all()
    assert list(years) == ["history", "live", "age", "beta_annual", "beta_cumulative"]
    assert years["age"].tolist() == [*range(1, 16)] * 3 + [*range(41, 56)] * 6
    assert years["beta_cumulative"][14::15] == pytest.approx(situations["beta"], abs=1e-6)


def test_the_example_ageing(examples):
    result = relcal.run(examples / "ageing.toml")
    assert result.summary["beta"] == pytest.approx(3.6947, abs=CLOSE)
    assert result.summary["pf_evidence"] == pytest.approx(0.04026, rel=0.03)
    assert result.tables["years"]["beta_annual"][[0, -1]] == pytest.approx([4.4937, 4.1959], abs=CLOSE)
    (test,) = result.tables["evidence"].records()
    assert (test["age"], test["pf_evidence"]) == (40, result.summary["pf_evidence"])
    assert (test["beta_without"], test["gain"]) == pytest.approx((2.8548, 3.6947 - 2.8548), abs=CLOSE)
    assert not result.warnings


def test_the_example_inspected(examples):
    result = relcal.run(examples / "inspected.toml")
    assert result.summary["beta"] == pytest.approx(1.82, abs=0.03)
    assert "pf_evidence" not in result.summary


def test_the_example_few_cores(examples):
    assert relcal.run(examples / "few_cores.toml").tables["factors"]["value"] == pytest.approx(
        [1.419], abs=0.01
    )


def test_each_of_several_tests_has_its_own_risk(examples):
    second = {"evidence.heavy.g": "strength - theta_E * (G + 2)"}
    result = relcal.run(examples / "ageing.toml", set=second)
    evidence = result.tables["evidence"]
    assert evidence["pf_evidence"] == pytest.approx([0.04026, 0.20334], rel=0.03)
    assert evidence["beta_without"] == pytest.approx([4.4650, 3.6947], abs=CLOSE)
    assert codes(result) == ["evidence_unlikely"]


def test_an_ageing_member_when_new_and_by_its_worst_year(examples):
    changes = {
        "situations.life": [1, 10, 50],
        "time": {"years": "life"},
        "evidence.proof_load.only": 0,
    }
    lifetime = relcal.run(examples / "ageing.toml", set=changes).tables["situations"]["beta"]
    assert lifetime == pytest.approx([4.2996, 3.7152, 2.82], abs=CLOSE)
    annual = relcal.run(examples / "ageing.toml", set=changes | {"time.index": "annual"})
    assert annual.tables["situations"]["beta"] == pytest.approx([4.2996, 4.2188, 3.6018], abs=CLOSE)


def test_the_test_load_that_gives_a_target(examples):
    changes = {"limit_state.solve_for": "test_load", "target_beta": 4.465}
    summary = relcal.run(examples / "ageing.toml", set=changes).summary
    assert (summary["z"], summary["pf_evidence"]) == pytest.approx((2.0, 0.2033), abs=0.015)


def test_sorensens_two_loads_with_a_rhythm_for_each_label():
    """Notes in structural reliability theory (2004), example 4, recomputed for the process itself."""
    study = {
        "kind": "reliability",
        "situations": {"process": ["slow", "fast", "long"]},
        "time": {"years": {"by": "process", "slow": 1, "fast": 1, "long": 50}},
        "variables": {
            "R": {"dist": "lognormal", "mean": 1, "cov": 0.15},
            "G": normal(1, 0.1),
            "Q1": {"dist": "gumbel", "mean": 1, "cov": 0.2, "maximum_of": 1},
            "Q2": {"dist": "gumbel", "mean": 1, "cov": 0.4, "maximum_of": 1, "renews": "1 / 360"},
        },
        "limit_state": {"g": "3.0477 * R - 0.4 * G - 0.6 * Q1 - 0.3 * Q2"},
    }
    study["variables"]["Q1"]["renews"] = {"by": "process", "slow": 0.5, "fast": "1 / 12", "long": 0.5}
    assert relcal.run(study).tables["situations"]["beta"] == pytest.approx(
        [4.1397, 4.4614, 3.1647], abs=CLOSE
    )


def test_the_published_values_of_the_probabilistic_library():
    """From the tests of Deltares' library: equal years with a lasting share, and a survived load."""
    years = {
        "kind": "reliability",
        "time": {"years": 10},
        "variables": {"V": normal(0, 1), "U": normal(0, 1, renews=1)},
        "limit_state": {"g": "5 - sqrt(0.5) * (V + U)"},
    }
    assert beta(years) == pytest.approx(4.5385304, abs=CLOSE)
    survived = {
        "kind": "reliability",
        "variables": {"S": normal(7, 1), "L": normal(5, 1)},
        "limit_state": {"g": "S - L"},
        "evidence": {"load": {"g": "S - 6"}},
    }
    result = relcal.run(survived)
    assert result.summary["beta"] == pytest.approx(1.85524, abs=CLOSE)
    assert result.summary["pf_evidence"] == pytest.approx(special.ndtr(-1), rel=0.03)
    assert "years" not in result.tables


def test_three_nested_loads(plain, quadrature):
    plain["variables"] |= {"S": normal(0.5, 0.2, renews=0.5), "L": normal(0.5, 0.2, renews=5)}
    changes = {"z": 5, "limit_state.g": "z * R - L - S - Q", "variables.Q.renews": "1 / 12"}
    changes |= {"variables.Q.maximum_of": 1}
    load = 0.5 + 0.2 * quadrature.u
    room = 5 * quadrature.lognormal(1, 0.15)[:, None, None] - load[:, None] - load
    half_year = quadrature.gumbel(1, 0.3).cdf(np.maximum(room, -5)) ** 0.5 @ quadrature.weights
    expected = quadrature.beta((half_year**10 @ quadrature.weights) ** 4)
    assert beta(plain, **changes) == pytest.approx(expected, abs=CLOSE)


def test_a_load_that_holds_for_seven_years_of_a_life_that_is_no_multiple_of_seven(plain, quadrature):
    plain["variables"]["L"] = normal(1, 0.5, renews=7)
    changes = {"z": 5, "limit_state.g": "z * R - L - Q", "time": {"survived": 10, "years": 8}}
    room = 5 * quadrature.lognormal(1, 0.15)[:, None] - (1 + 0.5 * quadrature.u)
    year = quadrature.gumbel(1, 0.3).cdf(room)
    whole, three, four = (year**years @ quadrature.weights for years in (7, 3, 4))
    assert beta(plain, **changes) == pytest.approx(quadrature.beta(whole**2 * four, whole * three), abs=CLOSE)


def test_a_g_that_cannot_be_solved_for_its_loads(plain, quadrature):
    plain["variables"] |= {"Q": normal(0, 1, renews=1), "V": normal(0, 1, renews=1)}
    standing = -np.expm1(-((6 * quadrature.lognormal(1, 0.15)) ** 2) / 2)  # Rayleigh's
    found = beta(plain, z=6, **{"limit_state.g": "z * R - sqrt(Q**2 + V**2)"})
    assert found == pytest.approx(quadrature.beta(standing**20), abs=CLOSE)


def test_evidence_from_a_correlated_sister_member():
    study = {
        "kind": "reliability",
        "variables": {"R": normal(7, 1), "sister": normal(7, 1), "L": normal(3, 1)},
        "correlation": [["R", "sister", 0.8]],
        "limit_state": {"g": "R - L"},
        "evidence": {"test": {"g": "sister - 5.8"}},
    }
    failing = integrate.quad(lambda u: stats.norm.pdf(u) * special.ndtr(-(4 + 0.8 * u) / 1.36**0.5), -1.2, 9)[
        0
    ]
    result = relcal.run(study)
    assert result.summary["beta"] == pytest.approx(-special.ndtri(failing / special.ndtr(1.2)), abs=CLOSE)
    assert "unused_variable" not in codes(result)


@pytest.mark.parametrize("keys", [{}, {"occurs": 0.3}, {"dist": "normal", "n": 8, "predictive": True}])
def test_one_renewed_load_with_no_ageing_is_the_maximum_of_its_periods(plain, keys):
    plain["variables"]["Q"] |= keys
    over_time = beta(plain)
    del plain["time"], plain["variables"]["Q"]["renews"]
    changes = {"variables.Q.periods": 20, "analysis.method": "simulation", "analysis.pf_cov": 0.01}
    assert over_time == pytest.approx(beta(plain, **changes), abs=CLOSE)


def test_evidence_that_always_holds_changes_nothing(plain):
    result = relcal.run(plain, set={"evidence.stands.g": "R + 1"})
    assert result.summary["beta"] == pytest.approx(beta(plain), abs=1e-3)
    assert result.summary["pf_evidence"] == 0


def test_evidence_that_cannot_hold_names_its_situation(plain):
    changes = {"situations.load": [-1, 1], "evidence.test.g": "-load - exp(-R) * (load > 0)"}
    with pytest.raises(relcal.AnalysisError, match="load=1"):
        relcal.run(plain, set=changes)


def test_a_forgotten_renews_is_warned_of(plain):
    del plain["variables"]["Q"]["renews"]
    assert codes(relcal.run(plain)) == ["lasting_load", "unused_key"]


def test_renews_that_one_label_lacks_is_warned_of_whatever_the_family(plain):
    plain["situations"] = {"use": ["office", "shop"]}
    load = {"dist": "lognormal", "mean": 1, "by": "use", "office": {"cov": 0.3, "renews": 5}}
    plain["variables"]["Q"] = load | {"shop": {"cov": 0.4}}
    (warning,) = relcal.run(plain).warnings
    assert (warning.code, warning.message[:11]) == ("lasting_load", "At use=shop")
    assert not relcal.run(plain, set={"variables.Q.shop.renews": False}).warnings


def test_a_maximum_on_the_side_that_does_no_harm_is_warned_of(plain):
    plain["variables"]["R"] |= {"renews": 1, "maximum_of": 5}
    assert codes(relcal.run(plain)) == ["wrong_tail"]


def test_a_truncated_load_has_pulses_that_g_can_divide_by(plain, quadrature):
    plain["variables"]["Q"] |= {"cov": 0.14, "lower": 0, "renews": "1 / 360", "maximum_of": 1}
    result = relcal.run(plain, set={"limit_state.g": "z * R / Q - 1", "z": 2.5})
    borne = quadrature.gumbel(1, 0.14).cdf(2.5 * quadrature.lognormal(1, 0.15))
    assert result.summary["beta"] == pytest.approx(quadrature.beta(borne**20), abs=CLOSE)
    assert not codes(result)


@pytest.mark.parametrize("sign", [1, -1])
def test_pulses_below_zero_that_relieve_another_load_are_warned_of(plain, quadrature, sign):
    wind = {"dist": "gumbel", "bias": 1, "cov": 0.6, "renews": 1, "maximum_of": 100}
    plain["variables"]["W"] = wind | {"nominal": f"{sign} * size"}
    plain |= {"situations": {"size": [0, 0.01, 0.4]}, "limit_state": {"g": f"z * R - Q - {sign} * W"}}
    (warning,) = relcal.run(plain).warnings
    pulses = quadrature.nodes(quadrature.gumbel(0.4, 0.6)) - 0.24 * np.sqrt(6) / np.pi * np.log(100)
    left = 4 * quadrature.lognormal(1, 0.15)[:, None] - np.maximum(pulses, 0)
    expected = quadrature.beta((quadrature.gumbel(1, 0.3).cdf(left) @ quadrature.weights) ** 20)
    assert warning.code == "negative_pulses"
    assert warning.message.startswith("At size=0.4")
    assert float(warning.message.split("beta is ")[1].split(",")[0]) == pytest.approx(expected, abs=CLOSE)
    assert not relcal.run(plain, set={"variables.W.lower" if sign > 0 else "variables.W.upper": 0}).warnings


def test_pulses_below_zero_that_fail_a_ratio_are_warned_of(plain):
    plain["variables"]["Q"] |= {"cov": 0.14, "renews": "1 / 360", "maximum_of": 1}
    assert codes(relcal.run(plain, set={"limit_state.g": "z * R / Q - 1"})) == ["negative_pulses"]
    assert not codes(relcal.run(plain))


@pytest.mark.parametrize("survived", [False, True])
def test_a_history_against_the_odds_is_warned_of_beside_a_harmless_test(plain, survived):
    """The test alone would hardly fail, but it belies a reading; or the loads could not have been borne."""
    plain["evidence"] = {"test": {"g": "R - 0.7"}}
    if survived:
        plain |= {"parameters": {"z": 1.0}, "time": {"survived": 200, "years": 1}}
    else:
        plain["evidence"]["core"] = {"measured": "R", "value": 0.65, "std": 0.01}
    result = relcal.run(plain)
    assert result.summary["pf_evidence"] < 0.02
    assert codes(result) == ["evidence_unlikely"]


def test_a_least_cost_that_no_design_could_have_proved_says_what_to_do(plain):
    plain |= {"target_beta": "optimal", "evidence": {"test": {"g": "z * R - 5"}}}
    plain |= {"cost": {"build": "1 + 0.3 * z", "loss": 20, "discount": 0.03}, "analysis": {"pf_cov": 0.1}}
    with pytest.raises(relcal.AnalysisError, match=r"narrow limit_state\.range"):
        relcal.run(plain, set={"limit_state.solve_for": "z", "time.years": 2})


def test_python_functions_take_age(plain, quadrature):
    def g(R, Q, z, age):
        return z * R - Q * np.where(age > 10, 1.2, 1)

    plain |= {"limit_state": {"g": g}, "time": {"survived": 10, "years": 5}}
    plain["evidence"] = {"stands": {"g": lambda R, age: R + age - 10}}
    strength, load = 4 * quadrature.lognormal(1, 0.15), quadrature.gumbel(1, 0.3)
    stood = load.cdf(strength) ** 10
    assert beta(plain) == pytest.approx(
        quadrature.beta(stood * load.cdf(strength / 1.2) ** 5, stood), abs=CLOSE
    )


def test_a_member_that_needs_no_test_gets_none(plain, quadrature):
    plain |= {"situations": {"k": [3.0, 5.0]}, "parameters": {}, "target_beta": 3.0}
    plain |= {"evidence": {"proof": {"g": "k * R - load"}}, "analysis": {"pf_cov": 0.05}}
    plain["limit_state"] = {"g": "k * R - Q", "solve_for": "load"}
    result = relcal.run(plain)
    table = result.tables["situations"]
    load = table["z"]
    assert (load[0] > 2.5, load[1]) == (True, 0)
    assert table["beta"] == pytest.approx([3.0, quadrature.plain(5.0, 20)], abs=0.02)
    assert ["k=5" in w.message for w in result.warnings if w.code == "no_test_needed"] == [True]


def test_the_risk_of_a_test_after_a_bad_reading():
    """R is N(10, 1), and N(8.4, 0.2 ** 0.5) once it is read as 8 with an error of 0.5."""
    study = {
        "kind": "reliability",
        "variables": {"R": normal(10, 1), "S": normal(6, 1)},
        "limit_state": {"g": "R - S"},
        "evidence": {"proof": {"g": "R - 8"}, "core": {"measured": "R", "value": 8, "std": 0.5}},
    }
    proof = relcal.run(study).tables["evidence"].records()[0]
    risks = proof["pf_evidence"], proof["pf_after_readings"]
    assert risks == pytest.approx(special.ndtr([-2, -0.4 / 0.2**0.5]), rel=0.02)


def test_a_given_design_in_a_trough_is_warned_of(plain):
    """The test asks more of a weak member, so beta falls until z = 1."""
    del plain["kind"], plain["parameters"]
    plain["variables"]["R"]["nominal"] = 1
    plain["variables"]["Q"] |= {"mean": 0.5, "cov": 0.15, "nominal": 0.5}
    plain |= {"target_beta": 3.5, "evidence": {"test": {"g": "z * R - 1.6 + 0.9 * min(z, 1)"}}}
    plain["design"] = {"format": "lrfd", "resistance": "R", "combinations": ["1.5 * Q"]}
    assert "not_monotonic" in [warning.code for warning in relcal.run(plain).warnings]
