"""Published values, closed forms, and plain quadrature."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from relcal.base.context import Context
from relcal.probability import Gumbel, Lognormal, Normal
from relcal.probability.variables.occurrence import intermittent
from relcal.reliability import Formula, Function, Simulation, solve
from relcal.reliability.time.life import Margin, Measurement

UNIT = Normal(0, 1)
GRID = np.arange(-9, 9, 0.02) + 0.01
MASS = np.exp(-(GRID**2) / 2) * 0.02 / math.sqrt(2 * math.pi)


def holds(found, beta, row=0):
    assert not found.flags
    assert found.pf_cov[row] <= 0.02
    assert found.beta[row] == pytest.approx(beta, abs=3.5 * found.error[row] + 2e-4)


@pytest.mark.parametrize(
    ("decay", "survived", "years", "test", "beta", "risk"),
    [
        (False, 0, 1, None, 4.3117, 0),
        (False, 0, 10, None, 3.7946, 0),
        (False, 0, 50, None, 3.4197, 0),
        (False, 40, 15, None, 3.7692, 0),
        (False, 40, 15, 1.0, 3.8103, 0.00007),
        (False, 40, 15, 1.5, 4.1933, 0.00640),
        (False, 40, 15, 2.0, 4.7911, 0.06573),
        (True, 0, 1, None, 4.2996, 0),
        (True, 0, 10, None, 3.7152, 0),
        (True, 0, 50, None, 2.8200, 0),
        (True, 40, 15, None, 2.8548, 0),
        (True, 40, 15, 1.0, 3.0237, 0.00189),
        (True, 40, 15, 1.5, 3.6947, 0.04026),
        (True, 40, 15, 2.0, 4.4650, 0.20334),
    ],
)
def test_an_ageing_member(member, decay, survived, years, test, beta, risk):
    found = solve(Simulation(), member(survived, years, test, decay), Context())
    holds(found, beta)
    assert found.life.pf_evidence[0] == pytest.approx(risk, rel=0.03, abs=5e-6)


@pytest.mark.parametrize(
    ("decay", "betas"), [(False, [4.3466, 4.3918, 4.4001]), (True, [4.2188, 3.7504, 3.6018])]
)
def test_its_single_years(member, decay, betas):
    found = solve(Simulation(), member(0, 50, None, decay, index="annual"), Context())
    assert -ndtri(found.life.annual[[9, 40, 49], 0]) == pytest.approx(betas, abs=0.012)
    holds(found, 3.6018 if decay else 4.3117)


def test_it_has_lost_more_than_was_expected(member):
    inspection = Measurement("inspection", Formula("1 - exp(-decay * age)"), 0.30, 0.02, 40)
    holds(solve(Simulation(), member(test=None, evidence=[inspection]), Context()), 1.8200)


@pytest.mark.parametrize(("renewals", "years", "beta"), [(2, 1, 4.1397), (12, 1, 4.4614), (2, 50, 3.1647)])
def test_sorensens_two_loads(run, renewals, years, beta):
    variables = {
        "R": Lognormal(1, 0.15),
        "G": Normal(1, 0.1),
        "Q1": Gumbel(1, 0.2).maximum_of(np.array(1 / renewals)),
        "Q2": Gumbel(1, 0.4).maximum_of(np.array(1 / 360)),
    }
    g = "3.0477 * R - 0.4 * G - 0.6 * Q1 - 0.3 * Q2"
    holds(run(variables, g, years, {"Q1": f"1/{renewals}", "Q2": "1/360"}), beta)


def test_deltares_equal_years_and_survived_load(run):
    holds(run({"V": UNIT, "U": UNIT}, "5 - sqrt(0.5) * (V + U)", 10, {"U": 1}), 4.5385304)
    found = run(
        {"S": Normal(7, 1), "L": Normal(5, 1)}, "S - L", evidence=[Margin("", Formula("S - 6"))], timed=False
    )
    holds(found, 1.85524)
    assert found.life.pf_evidence[0] == pytest.approx(ndtr(-1), rel=0.03)


@pytest.mark.parametrize(
    ("length", "survived", "pulses"), [("1/12", 3, 120), (1, 0, 10), (7, 0, 2), (7, 5, 2), (7, 1, 1)]
)
def test_with_nothing_that_lasts_the_pulses_are_counted(run, length, survived, pulses):
    found = run({"Q": UNIT}, "4 - Q", 10, {"Q": length}, survived=survived)
    assert found.pf[0] == pytest.approx(1 - ndtr(4) ** pulses, rel=1e-9)


def test_a_load_that_is_held_while_the_member_ages(run):
    """Of the running pulse it is known that year 9 was survived; it ends with year 14."""
    found = run({"R": UNIT, "Q": UNIT}, "6 + 0.5 * R - 0.1 * age - Q", 8, {"Q": 7}, survived=9)

    def borne(age):
        return ndtr(6 + 0.5 * GRID - 0.1 * age)

    holds(found, ndtri(MASS @ (borne(7) * borne(14) * borne(17)) / (MASS @ (borne(7) * borne(9)))))


def test_three_nested_loads(run):
    found = run(dict.fromkeys("ABC", UNIT), "9.5 - A - B - C", 10, {"A": 5, "B": "1/2", "C": "1/100"})
    half_year = ndtr(9.5 - GRID[:, None] - GRID) ** 50 @ MASS
    holds(found, ndtri((MASS @ half_year**10) ** 2))


@pytest.mark.parametrize("count", [2, 4])
def test_correlated_loads_that_renew_together(run, count):
    names = "ABCD"[:count]
    found = run(
        dict.fromkeys(names, UNIT),
        f"{2.5 * count + 3} - {' - '.join(names)}",
        20,
        dict.fromkeys(names, 1),
        0.6 * np.eye(count) + 0.4,
    )
    holds(found, ndtri(ndtr((2.5 * count + 3) / math.sqrt(count + 0.4 * count * (count - 1))) ** 20))


@pytest.mark.parametrize(
    ("g", "borne"),
    [
        ("4.5 - abs(Q + 0.6 * X)", lambda x: ndtr(4.5 - 0.6 * x) - ndtr(-4.5 - 0.6 * x)),
        ("(Q - 3.6 - 0.3 * X)**2 - 0.01", lambda x: 1 - ndtr(3.7 + 0.3 * x) + ndtr(3.5 + 0.3 * x)),
        (
            "min(6 - Q - X, 1000 * (6.5 + 1.2 * X + Q))",
            lambda x: np.maximum(ndtr(6 - x) - ndtr(-6.5 - 1.2 * x), 0),
        ),
        ("where(Q > 5 - X, -1, 1)", lambda x: ndtr(5 - x)),
        (Function(lambda X, Q: np.exp(5 - X) - np.exp(Q)), lambda x: ndtr(5 - x)),
    ],
)
def test_a_g_that_cannot_be_solved_for_its_load(run, g, borne):
    holds(run({"X": UNIT, "Q": UNIT}, g, 10, {"Q": 1}), ndtri(MASS @ borne(GRID) ** 10))


@pytest.mark.parametrize(
    "g", ["6 - X - Q - 2 * (age == 23)", Function(lambda X, Q, age: 6 - X - Q - 2 * (age == 23))]
)
def test_one_bad_year_is_not_interpolated_away(run, g):
    found = run({"X": UNIT, "Q": UNIT}, g, 40, {"Q": 1})
    holds(found, ndtri(MASS @ (ndtr(6 - GRID) ** 39 * ndtr(4 - GRID))))
    assert found.life.annual[:, 0].argmax() == 22


@pytest.mark.parametrize(
    ("bump", "by_age"),
    [
        ("max(0, 1 - abs(age - 26) / 3)", lambda age: np.maximum(0, 1 - abs(age - 26) / 3)),
        ("Phi(2 * (age - 24)) - Phi(2 * (age - 27))", lambda age: ndtr(2 * age - 48) - ndtr(2 * age - 54)),
        ("exp(-(age - 26 - 1e-9 * X)**2)", lambda age: np.exp(-((age - 26) ** 2))),
    ],
)
def test_bad_years_between_the_knots_need_no_jump_to_be_seen(run, bump, by_age):
    found = run({"X": UNIT, "Q": UNIT}, f"6 - X - Q - 2 * ({bump})", 50, {"Q": 1})
    borne = ndtr(6 - GRID - 2 * by_age(np.arange(1.0, 51))[:, None])
    holds(found, ndtri(MASS @ borne.prod(axis=0)))


def test_bad_years_that_only_a_rare_flaw_feels(run):
    variables = {"F": intermittent(Normal(4, 1e-6), np.array(0.01)), "X": UNIT, "Q": UNIT}
    found = run(variables, "6 - X - Q - F * exp(-(age - 26)**2)", 50, {"Q": 1})
    flawed = ndtr(6 - GRID - 4 * np.exp(-((np.arange(1.0, 51) - 26) ** 2))[:, None]).prod(axis=0)
    holds(found, ndtri(MASS @ (0.99 * ndtr(6 - GRID) ** 50 + 0.01 * flawed)))


def test_with_nothing_that_renews_each_year_is_a_slice(run):
    found = run({"X": UNIT, "Y": UNIT}, "5 - 0.1 * age - 0.6 * X - 0.8 * Y", 10, survived=10, discount=0.1)
    first = np.diff(ndtr(0.1 * np.arange(10, 21) - 5)) / ndtr(4)
    assert found.life.first_failure[:, 0] == pytest.approx(first, rel=0.03)
    holds(found, -ndtri(first @ 1.1 ** -np.arange(1.0, 11)))


def test_a_dozen_correlated_variables(run):
    names = [f"X{k}" for k in range(12)]
    correlation = np.eye(13)
    correlation[:12, :12] = 0.7 * np.eye(12) + 0.3
    g = f"6 - Q - ({' + '.join(names)}) / sqrt(12 + 0.3 * 132)"
    found = run(dict.fromkeys([*names, "Q"], UNIT), g, 30, {"Q": 1}, correlation)
    holds(found, ndtri(MASS @ ndtr(6 - GRID) ** 30))


def test_a_rare_flaw_is_not_missed(run):
    variables = {"X": UNIT, "Q": UNIT, "flaw": intermittent(Normal(6, 0.01), np.array(1e-4))}
    sound, flawed = (MASS @ ndtr(margin - GRID) ** 10 for margin in (7, 1))
    holds(run(variables, "7 - X - Q - flaw", 10, {"Q": 1}), ndtri(0.9999 * sound + 0.0001 * flawed))


def test_a_region_behind_two_jumps_is_not_missed(run):
    found = run(dict.fromkeys("XYWQ", UNIT), "where(Y > 2.5 and W > 2.5, -1, 6 - X - Q)", 1, {"Q": 1})
    holds(found, -ndtri(ndtr(-2.5) ** 2 + ndtr(-6 / math.sqrt(2))))


def test_a_rare_flaw_has_been_measured(run):
    variables = {"X": UNIT, "Q": UNIT, "flaw": intermittent(Normal(2, 0.5), np.array(1e-4))}
    found = run(
        variables, "6 - X - Q - flaw", 1, {"Q": 1}, evidence=[Measurement("", Formula("flaw"), 2, 0.01)]
    )
    holds(found, 4 / math.sqrt(2))


def test_a_mode_that_the_test_does_not_reach_takes_over(run):
    g = Function(lambda X, Y, Q: np.minimum(3 - X - 0.3 * Q, 5 - Y - 0.3 * Q))
    found = run(dict.fromkeys("XYQ", UNIT), g, 10, {"Q": 1}, evidence=[Margin("", Formula("0.5 - X"))])
    holds(found, ndtri(MASS @ ndtr((5 - GRID) / 0.3) ** 10))


def test_a_sister_member_and_an_earlier_test(run):
    evidence = [Margin("", Formula("S - 0.4")), Margin("", Formula("X + 1 - 0.2 * age"), 3)]
    correlation = [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]
    found = run(
        dict.fromkeys("XSQ", UNIT), "4 + X - Q", 5, {"Q": 1}, correlation, survived=10, evidence=evidence
    )
    passed, borne = MASS * (GRID > -0.4) * ndtr((0.8 * GRID - 0.4) / 0.6), ndtr(4 + GRID)
    holds(found, ndtri(passed @ borne**15 / (passed @ borne**10)))
    assert found.life.pf_evidence[0] == pytest.approx(1 - passed @ borne**10 / (MASS @ borne**10), rel=0.02)


@pytest.mark.parametrize("std", [0.3, 1e-3, 1e-7])
def test_measurements_of_any_sharpness(run, std):
    """X + Y and Y + W are read, so X stays normal, by the formulas of linear regression."""
    read = np.array([[1.0, 1, 0], [0, 1, 1]])
    gain = read.T @ np.linalg.inv(read @ read.T + std**2 * np.eye(2))
    mean, spread = (gain @ [-3, 1])[0], math.sqrt(1 - (gain @ read)[0, 0])
    evidence = [Measurement("", Formula("X + Y"), -3, std), Measurement("", Formula("Y + W"), 1, std)]
    found = run(dict.fromkeys("XYWQ", UNIT), "7 + X - Q", 10, {"Q": 1}, evidence=evidence)
    holds(found, ndtri(MASS @ ndtr(7 + mean + spread * GRID) ** 10))


def test_a_sharp_measurement_on_a_curve_with_a_test(run):
    evidence = [Measurement("", Formula("Y + 0.3 * X**2"), 1, 1e-5), Margin("", Formula("X + 1"))]
    found = run(dict.fromkeys("XYQ", UNIT), "4 + X - Q", 10, {"Q": 1}, evidence=evidence)
    weight = MASS * np.exp(-((1 - 0.3 * GRID**2) ** 2) / 2) * (GRID > -1)
    holds(found, ndtri(weight @ ndtr(4 + GRID) ** 10 / weight.sum()))
    assert found.life.pf_evidence[0] == pytest.approx(ndtr(-1), rel=0.03)


def test_a_measurement_with_two_explanations(run):
    found = run(
        dict.fromkeys("XQ", UNIT),
        "5 + X - Q",
        10,
        {"Q": 1},
        evidence=[Measurement("", Formula("abs(X)"), 1.5, 0.1)],
    )
    weight = MASS * np.exp(-(((np.abs(GRID) - 1.5) / 0.1) ** 2) / 2)
    holds(found, ndtri(weight @ ndtr(5 + GRID) ** 10 / weight.sum()))


def test_a_member_that_has_survived_against_the_odds(run):
    found = run(dict.fromkeys("XQ", UNIT), "X - 3 - 0.5 * Q", 5, {"Q": 1}, survived=50)
    borne = ndtr(2 * (GRID - 3))
    assert found.beta[0] == pytest.approx(
        ndtri(MASS @ borne**55 / (MASS @ borne**50)), abs=3.5 * found.error[0]
    )
    assert [flag.code for flag in found.flags] == ["evidence_unlikely"]
