import re

import pytest
from relcal_steel_plate import factors, indices, strength
from relcal_steel_plate.statistics import CASES

import relcal

PLATE = CASES["both_korea"]


def test_published_values():
    checks = relcal.verify("steel_plate").tables["checks"]
    assert checks.row_count == 368 and checks["passed"].all()
    assert sum(note.startswith("Not independent") for note in checks["note"]) == 54


def test_strength_curves():
    values = strength.slenderness([50, 16], 2400, 2.1e6, [4.0, 0.425])
    assert values == pytest.approx([0.888991, 0.872736], abs=1e-6)
    assert strength.code_strength(values) == pytest.approx([0.632667, 0.656454], abs=1e-6)
    assert strength.post_buckling_strength(values, 0.7) == pytest.approx([0.787409, 0.802075], abs=1e-6)
    assert strength.code_strength(0.701) == 1 < strength.code_strength(0.701, capped=False)
    with pytest.raises(relcal.InputError, match=r"0 to 1\.4"):
        strength.code_strength([1.0, 1.41])


def test_the_resistance_model_decides_the_index():
    found = [f(PLATE, 2.02, 1.5) for f in (indices.beta_iterative, indices.beta_matched, indices.beta_normal)]
    assert found == pytest.approx([3.20217, 3.152894, 2.768325], abs=1e-5)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("approximate", [0.686861, 1.197692, 1.839703, 2.304538, 3.846388]),
        ("one_update", [0.631864, 1.029003, 1.571669, 2.143821, 3.491643]),
        ("converged", [0.645471, 1.031582, 1.622516, 2.147491, 3.5]),
    ],
)
def test_factors_and_what_they_deliver(method, expected):
    found = factors.METHODS[method](PLATE, 3.5, 1.5)
    n0 = factors.safety_factor(found, 1.5)
    assert [*found, n0, indices.beta_iterative(PLATE, n0, 1.5)] == pytest.approx(expected, abs=2e-5)


def test_the_proposal():
    result = relcal.run("steel_plate/proposed", set={"method": "converged"})
    derived = [0.761681, 1.037527, 2.139814, 0.836522, 1.038857, 2.167906]
    beta = [3.452691, 3.491623, 3.477872, 3.460949, 3.473881, 3.516024, 3.501956, 3.484560]
    assert result.tables["factors"]["derived"] == pytest.approx(derived, abs=2e-5)
    assert result.tables["designs"]["beta"] == pytest.approx(beta, abs=1e-5)
    assert [warning.code for warning in result.warnings] == ["below_target", "paper_differs"]


def test_converged_factors_meet_the_target_at_the_ends_of_the_ranges():
    changes = {"methods": "converged", "target_beta": [0.5, 8], "load_ratio": [0, 100]}
    changes |= {"plates.one_japan.resistance.cov": 0.6, "plates.one_japan.dead.cov": 0}
    result = relcal.run("steel_plate/factors_by_target", set=changes)
    assert result.tables["factors"]["beta"] == pytest.approx(result.tables["factors"]["target"], abs=1e-4)
    assert "mean_as_median" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("study", "changes", "message"),
    [
        ("strength", {"width_thickness": 80}, "at most 78.74"),
        ("strength", {"modulus": 210}, "one unit"),
        ("own_plate", {"plates.web.live.cov": 29}, "at most 0.6"),
        ("own_plate", {"plates.web.resistance.cov": 0}, "0.01 to 0.6"),
    ],
)
def test_bad_input_is_refused(study, changes, message):
    with pytest.raises(relcal.InputError, match=message):
        relcal.run(f"steel_plate/{study}", set=changes)


def test_curves_run_along_sorted_ratios_and_name_only_what_varies():
    result = relcal.run("steel_plate/factors_by_load_ratio", set={"load_ratio": [2, 0.5, 1, 1]})
    assert result.tables["factors"]["load_ratio"][:4].tolist() == [0.5, 1, 2, 0.5]
    assert [figure.series[0].by for figure in result.figures] == [("plate",)] * 3 + [("method",)]


@pytest.mark.parametrize(
    ("study", "changes", "plate"),
    [
        ("proposed", {}, "“both edges”"),
        ("allowable_stress", {}, "“both edges, Korea”"),
        (
            "factors_by_target",
            {"methods": "one_update", "target_beta": [0.5, 5], "plates.one_japan.resistance.cov": 0.6},
            "“one edge, Japan”",
        ),
    ],
)
def test_sentences_and_errata_have_words_for_keys(study, changes, plate):
    result = relcal.run(f"steel_plate/{study}", set=changes)
    told = [result.headline, *(warning.message for warning in result.warnings)]
    assert plate in " ".join(told)
    told += [*result.names["id"].labels.values(), *(figure.caption for figure in result.figures)]
    assert not re.search(r"\b(beta|rho|phi|gamma|one_|both_|n')", " ".join(told))


def test_a_plate_of_ones_own_is_not_named_by_its_edges():
    assert relcal.run("steel_plate/own_plate").names["plate"].text == "plate"
