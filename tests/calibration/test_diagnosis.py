"""Studies of a made-up beam, in which it is plain what the situations can decide."""

import pytest

import relcal

WIDE = {"min": 0.5, "max": 3.0}
LRFD = "gamma_G * G + gamma_Q * Q"


def study(factors, combinations=(LRFD,), resistance="0.9 * R", shares=(0.2, 0.4, 0.6, 0.8), **objective):
    return {
        "version": 1,
        "target_beta": 3.8,
        "situations": {"share": list(shares)},
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.15, "cov": 0.1},
            "G": {"dist": "normal", "bias": 1.05, "cov": 0.1, "nominal": "1 - share"},
            "Q": {"dist": "gumbel", "bias": 0.9, "cov": 0.2, "nominal": "share"},
        },
        "limit_state": {"g": "z * R - G - Q", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": resistance, "combinations": list(combinations)},
        "factors": {"gamma_G": WIDE, "gamma_Q": WIDE} | factors,
        "objective": objective,
        "analysis": {"check": False},
    }


def messages(study, code):
    return [warning.message for warning in relcal.run(study).warnings if warning.code == code]


@pytest.mark.parametrize("objective", [{}, {"measure": "worst"}, {"grid": 0.05}, {"min_beta": 3.8}])
def test_a_sound_fit_draws_no_warning(objective):
    assert relcal.run(study({}, **objective)).warnings == ()


@pytest.mark.parametrize("objective", [{}, {"measure": "worst"}, {"grid": 0.1}])
def test_phi_and_all_gammas_cannot_be_told_apart(objective):
    (message,) = messages(study({"phi": WIDE}, resistance="phi * R", **objective), "underdetermined")
    assert all(words in message for words in ("phi", "gamma_G", "gamma_Q", "Fix 1 of them"))


def test_only_the_factors_at_fault_are_named():
    twice = study({"psi": WIDE}, ["gamma_G * G + gamma_Q * psi * Q"])
    (message,) = messages(twice, "underdetermined")
    assert "gamma_Q and psi" in message
    assert "gamma_G" not in message


def test_situations_of_weight_zero_tell_nothing_apart():
    single = study({})
    single["situations"]["share"] = {"values": [0.2, 0.5, 0.8], "weights": [0, 1, 0]}
    assert "gamma_G and gamma_Q" in messages(single, "underdetermined")[0]


def test_a_factor_whose_combination_never_governs():
    idle = study({"xi": {"min": 0.1, "max": 0.5}}, [LRFD, "xi * G"])
    (message,) = messages(idle, "underdetermined")
    assert "xi" in message
    assert "gamma" not in message
    assert messages(idle, "at_bound") == []


def test_an_ill_conditioned_polynomial_is_still_determined():
    polynomial = study({}, shares=[0.6 + 0.02 * n for n in range(16)], measure="strength")
    polynomial |= {"design": {"format": "polynomial", "degrees": {"share": 5}}, "factors": {}}
    assert relcal.run(polynomial).warnings == ()


@pytest.mark.parametrize(
    "objective", [{}, {"measure": "worst"}, {"measure": "cheapest", "min_beta": 3.8}, {"grid": 0.05}]
)
def test_the_bound_that_decides_is_named(objective):
    (message,) = messages(study({"gamma_Q": {"min": 1.0, "max": 1.4}}, **objective), "at_bound")
    assert message.startswith("gamma_Q is held at 1.4 by its max")


@pytest.mark.parametrize("objective", [{}, {"grid": 0.05}])
def test_a_bound_that_only_touches_the_optimum_does_not_decide(objective):
    best = relcal.run(study({}, **objective)).tables["factors"]["value"]
    touching = {
        "gamma_G": {"min": float(best[0]), "max": 3.0},
        "gamma_Q": {"min": 1.0, "max": float(best[1])},
    }
    assert messages(study(touching, **objective), "at_bound") == []
