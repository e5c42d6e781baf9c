"""The example studies against answers from a separate, slow implementation."""

import runpy

import numpy as np
import pytest

import relcal

# situations, objective, least, greatest and mean beta
SUMMARIES = {
    "current_code": (1107, 0.239012, 3.51432, 5.39734, 4.09465),
    "girders": (972, 1.99020e-4, 3.35038, 3.91659, 3.72139),
    "sequential": (3888, 5.22540e-4, 3.31136, 3.91659, 3.71686),
    "polynomial": (972, 6.18237e-5, 3.55080, 3.86053, 3.72087),
    "materials": (18, 0.0234928, 3.44793, 4.00556, 3.71305),
    "pile_length": (9, 0.0436558, 2.74044, 3.38970, 3.01102),
    "load_cases": (15, 0.0246013, 3.97483, 4.58486, 4.29207),
    "portfolio": (24, 0.0212980, 3.35510, 3.98981, 3.72152),
}
FACTORS = {
    "current_code": {"phi[ST]": 1.0},
    "girders": {
        "phi[ST,low]": 0.938879,
        "phi[PC,high]": 0.918646,
        "gamma_DW[low]": 1.05411,
        "gamma_LL[high]": 1.37794,
    },
    "sequential": {"phi[shear,RC]": 0.908385, "gamma_DC[low,CIP]": 1.09260, "gamma_LL[low]": 1.80242},
    "polynomial": {"xi0[RC]": 0.643807, "xi3[RC]": 0.157712, "eta0[RC]": 3.76478, "eta1[RC]": -1.75443},
    "materials": {"theta_s": 0.961804, "theta_c": 0.871636},
    "pile_length": {"gamma_s": 1.21409, "gamma_b": 1.48149},
    "load_cases": {"gamma_G": 1.14058, "gamma_Q": 1.83882, "psi": 0.383512},
    "portfolio": {
        "phi[ST]": 0.928650,
        "phi[PC]": 0.884841,
        "gamma_L[short]": 1.71439,
        "gamma_L[long]": 1.61759,
    },
}


def factors(result):
    return dict(zip(result.tables["factors"]["name"], result.tables["factors"]["value"], strict=True))


@pytest.mark.parametrize("name", SUMMARIES)
def test_answers(examples, name):
    result = relcal.run(examples / f"{name}.toml")
    count, objective, *betas = SUMMARIES[name]
    assert result.summary["situations"] == count
    assert result.summary["objective"] == pytest.approx(objective, rel=1e-4)
    assert [result.summary[f"beta_{key}"] for key in ("min", "max", "mean")] == pytest.approx(betas, abs=2e-5)
    assert {key: factors(result)[key] for key in FACTORS[name]} == pytest.approx(FACTORS[name], abs=2e-5)
    # Snow and wind compete, and there FORM does overstate beta by more than 0.1.
    assert {w.code for w in result.warnings} == ({"form_inaccurate"} if name == "load_cases" else set())


def test_beam(examples):
    result = relcal.run(examples / "beam.toml")
    assert result.summary["beta"] == pytest.approx(3.68480, abs=1e-5)
    point = result.tables["variables"]["design_point"]
    assert point == pytest.approx([351.95e6, 1.18337e-3, 137.65e3, 278.84e3], rel=1e-4)
    assert not result.warnings
    sampled = relcal.run(examples / "beam.toml", set={"analysis.method": "simulation"}).summary
    assert sampled["pf"] == pytest.approx(1.1628e-4, rel=4 * sampled["pf_cov"])


def test_the_best_table_is_proved_and_beats_the_rounded_one(examples):
    summary = relcal.run(examples / "code_table.toml").summary
    assert summary["proved"] is True
    assert summary["worst_deviation"] == pytest.approx(0.414161, abs=1e-5)
    assert summary["rounded_objective"] > summary["objective"]


def test_a_sampled_calibration_lands_near_the_first_order_one(examples):
    sampled = relcal.run(
        examples / "girders.toml", set={"analysis.method": "line", "objective.measure": "beta"}
    )
    first_order = relcal.run(examples / "girders.toml", set={"objective.measure": "beta"})
    assert factors(sampled) == pytest.approx(factors(first_order), abs=0.02)
    assert sampled.summary["pf_cov"] <= 0.02
    assert not sampled.warnings


def test_girders_from_objects_equals_the_file(examples):
    built = runpy.run_path(str(examples / "girders_from_objects.py"))["study"]
    from_objects, from_file = relcal.run(built), relcal.run(examples / "girders.toml")
    assert factors(from_objects) == pytest.approx(factors(from_file), abs=1e-7)
    assert np.allclose(
        *(result.tables["situations"]["beta"] for result in (from_objects, from_file)), atol=1e-6
    )


def test_the_optimiser_grid_can_be_named(simple):
    changes = {"objective.grid": 0.05, "objective.round_to": 0.05}
    named = relcal.run(simple, set=changes | {"objective.optimiser": "grid"})
    assert named.tables["factors"].to_dict() == relcal.run(simple, set=changes).tables["factors"].to_dict()
