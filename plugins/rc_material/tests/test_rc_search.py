"""The Hooke-Jeeves search, on arrays and as an optimiser, and the joint fit."""

import numpy as np
import pytest
from relcal_rc_material.factors import Members, compression_phi, flexure_phi, joint_fit
from relcal_rc_material.hooke_jeeves import HookeJeeves, pattern_search

import relcal

STUDY = {
    "target_beta": 3.5,
    "situations": {"share": [0.2, 0.5, 0.8]},
    "variables": {
        "R": {"dist": "lognormal", "bias": 1.1, "cov": 0.12},
        "D": {"dist": "normal", "bias": 1.05, "cov": 0.1, "nominal": "share"},
        "L": {"dist": "gumbel", "bias": 1.0, "cov": 0.25, "nominal": "1 - share"},
    },
    "limit_state": {"g": "z * R - D - L", "solve_for": "z"},
    "design": {"format": "lrfd", "resistance": "0.9 * R", "combinations": ["gamma_D * D + gamma_L * L"]},
    "factors": {"gamma_D": {"min": 0.8, "max": 2.0}, "gamma_L": {"min": 0.8, "max": 3.0}},
}


def searched(**changes):
    return relcal.run(STUDY, set={"objective.optimiser": "hooke_jeeves", **changes})


def codes(result):
    return [warning.code for warning in result.warnings]


def test_each_row_finds_the_floor_of_its_own_valley():
    centres = np.array([1.0, -0.5, 2.0])

    def rosenbrock(points, rows):
        x, y = points[..., 0], points[..., 1]
        return (centres[rows] - x) ** 2 + 100 * (y - x**2) ** 2

    found = pattern_search(rosenbrock, np.tile([-1.2, 1.0], (3, 1)), 0.5, smallest_step=1e-9)
    assert found.converged.all()
    assert found.point == pytest.approx(np.column_stack([centres, centres**2]), abs=1e-5)
    assert (
        found.point[0].tolist()
        == pattern_search(rosenbrock, [-1.2, 1.0], 0.5, smallest_step=1e-9).point[0].tolist()
    )


@pytest.mark.parametrize(
    ("phi_c", "phi_s", "step", "expected"),
    [
        (0.60, 0.85, 0.001, "580 687 639 854 948 890 577 685 642 832 936 892"),
        (0.65, 0.90, 0.001, "586 692 640 853 943 890 580 685 642 829 936 892"),
        (0.60, 0.85, 0.01, "544 850 656 850 940 889 577 680 642 811 1014 897"),
        (0.60, 0.85, 0.1, "614 850 817 850 950 866 262 700 644 700 1637 820"),
        (0.50, 0.90, 0.001, "449 628 529 857 1028 929 507 676 608 907 1077 1007"),
        (0.70, 0.85, 0.001, "686 749 721 852 899 871 627 691 665 778 841 816"),
        (1.0, 1.0, 0.001, "850 " * 6 + "700 " * 6),
        (0.5, 0.5, 0.001, "850 " * 6 + "700 " * 6),
    ],
)
def test_the_start_decides_the_per_section_search(phi_c, phi_s, step, expected):
    result = relcal.run(
        "rc_material/kim_lee_search", set={"search": {"phi_c": phi_c, "phi_s": phi_s, "step": step}}
    )
    rows = {(row["action"], row["factor"]): row for row in result.tables["search"].records()}
    found = [
        rows[action, factor][column]
        for action in ("flexure", "compression")
        for factor in ("phi_c", "phi_s")
        for column in ("min", "max", "mean")
    ]
    assert found == pytest.approx(np.array(expected.split(), float) / 1000, abs=5.1e-4)
    assert codes(result)[0] == "start_decides"


@pytest.mark.parametrize(
    ("weights", "expected"),
    [({}, (0.670597, 0.876105)), ({"flexure.weight": 1, "compression.weight": 1}, (0.658508, 0.874731))],
)
def test_joint_fit_to_the_papers_sections(weights, expected):
    result = relcal.run("rc_material/kim_lee_search", set={"method": "joint", **weights})
    assert (result.summary["phi_c"], result.summary["phi_s"]) == pytest.approx(expected, abs=1e-6)
    assert "start_decides" not in codes(result)


def test_joint_fit_recovers_the_factors_behind_its_targets():
    rho = np.array([0.05, 0.15, 0.3])
    groups = [
        Members.flexure(rho, flexure_phi(rho, 0.87, 0.6)),
        Members.compression(rho, compression_phi(rho, 0.87, 0.6)),
    ]
    assert joint_fit(groups) == pytest.approx((0.87, 0.6))
    with pytest.raises(relcal.InputError, match="cannot decide two factors"):
        joint_fit([Members.flexure([0.1, 0.1], 0.85)])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"objective.measure": "strength"},
        {"objective.measure": "pf"},
        {"factors.gamma_L.max": 1.5},
        {"factors.gamma_L.max": np.inf},
    ],
)
def test_the_optimiser_agrees_with_the_default_one(changes):
    result, default = searched(**changes), relcal.run(STUDY, set=changes)
    assert result.tables["factors"]["value"] == pytest.approx(default.tables["factors"]["value"], abs=1e-5)
    assert codes(result) == ["start_decides", *codes(default)]


@pytest.mark.parametrize(
    ("objective", "named"),
    [({"grid": 0.05}, "grid"), ({"min_beta": 3.4}, "min_beta"), ({"measure": "worst"}, "worst")],
)
def test_the_optimiser_refuses_what_it_cannot_honour(objective, named):
    with pytest.raises(relcal.InputError, match=f"'hooke_jeeves' cannot .*{named}"):
        searched(**{f"objective.{key}": value for key, value in objective.items()})


@pytest.mark.parametrize("optimiser", [HookeJeeves(most_rounds=2), HookeJeeves(step=0.3, smallest_step=0.3)])
def test_stopping_short_is_reported(optimiser):
    result = searched(**{"objective.optimiser": optimiser})
    at_start = relcal.run(STUDY, set={"factors": {"gamma_D": 1.4, "gamma_L": 1.9}})
    assert "not_converged" in codes(result)
    assert result.summary["objective"] <= at_start.summary["objective"] + 1e-9
