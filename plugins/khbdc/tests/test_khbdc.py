"""The check values are from an independent recomputation of Song (2019)."""

import numpy as np
import pytest
from relcal_khbdc.members import beta, crossover, exact_factors, target_strength
from relcal_khbdc.profiles import mean_over_eta, mesh

import relcal

XI = [0, 0.2, 0.4, 0.6, 0.8, 1]
FM, CIP = "fabrication == 'FM'", "fabrication == 'CIP'"
SIX_GIRDERS = {"situations.only": f"{FM} and member != 'RC_compression'"}


def test_every_published_value_holds():
    statuses = {"agrees": 78, "differs": 18, "undetermined": 3}
    assert relcal.verify("khbdc").summary == {"checks": 99, "failed": 0, "passed": True, **statuses}


@pytest.mark.parametrize(
    ("member", "expected"),
    [
        ("RC_flexure", [1.94006, 1.77514, 1.62436, 1.50419, 1.44748, 1.46688]),
        ("ST_flexure", [1.88282, 1.71118, 1.54985, 1.41277, 1.33844, 1.35594]),
        ("PC_flexure", [2.04134, 1.84939, 1.66663, 1.50616, 1.41110, 1.42861]),
        ("RC_compression", [2.20330, 2.03666, 1.89054, 1.78325, 1.73959, 1.76241]),
    ],
)
def test_target_strengths(member, expected):
    assert target_strength(XI, 0.8, member) == pytest.approx(expected, abs=2e-5)


def test_exact_factors():
    expected = {
        "phi": [1.01484, 0.99892, 0.97449, 0.93536, 0.89184, 0.89007],
        "gamma_DC": [1.03000, 1.04198, 1.06125, 1.09530, 1.14653, 1.17511],
        "gamma_DW": [1.00000, 1.02756, 1.07191, 1.15028, 1.26818, 1.33394],
        "gamma_LL": [1.91076, 1.87690, 1.80826, 1.64418, 1.28490, 0.98058],
    }
    for name, values in exact_factors(XI, 0.8, "ST_flexure").items():
        assert values == pytest.approx(expected[name], abs=2e-5)


def test_results_follow_the_order_and_shape_of_the_arguments():
    strengths = target_strength([0.8, 0.2, 0.8], [0.8, 0.6], "RC_flexure")
    assert strengths[:, 0] == pytest.approx([1.44748, 1.77514, 1.44748], abs=2e-5)
    assert beta([1.44748, 1.77514], [0.8, 0.2], 0.8, "RC_flexure").diagonal() == pytest.approx(3.72, abs=2e-4)


def test_the_probability_itself_stays_near_forms():
    result = relcal.run(
        "khbdc/target_strength", set={"situations.only": f"{FM} and xi == 0.8 and eta == 0.8"}
    )
    study = relcal.load("khbdc/target_strength").to_mapping()
    rows = result.tables["situations"]
    study["situations"]["only"] = f"{FM} and xi == 0.8 and eta == 0.8"
    study["parameters"] = {"z": {"by": "member", **dict(zip(rows["member"], rows["z"], strict=True))}}
    del study["target_beta"]
    sampled = relcal.run(study, set={"analysis": {"method": "simulation", "pf_cov": 0.005}}).summary
    assert 3.690 - 0.005 < sampled["beta_min"] < sampled["beta_max"] < 3.737 + 0.005


def test_the_crossover_is_where_the_governing_combination_changes():
    rows = relcal.run("khbdc/current_code").tables["situations"]
    clear = ~np.isclose(rows["xi"], crossover(rows["eta"]))
    assert ((rows["combination"] == "ULS-4") == (rows["xi"] > crossover(rows["eta"])))[clear].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.2, 0.8, "RC_flexure"), "xi: found 1.2; give a number from 0 to 1"),
        ((0.5, np.nan, "RC_flexure"), "from 0.6 to 1"),
        ((0.5, 0.8, "RC"), "choose from RC_flexure"),
    ],
)
def test_input_outside_the_model_is_refused(arguments, message):
    with pytest.raises(relcal.InputError, match=message):
        target_strength(*arguments)


@pytest.mark.parametrize(
    ("study", "only", "pointwise", "averaged"),
    [
        ("current_code", FM, (3.3361, 5.3980), (3.5091, 5.1738)),
        ("current_code", CIP, (3.0271, 4.7992), (3.2993, 4.6811)),
        ("reference", FM, (3.3504, 3.9207), (3.5001, 3.8396)),
        ("printed_table", "", (3.1390, 4.0602), (3.3296, 4.0386)),
        ("single_region", "", (3.1390, 4.6119), (3.3296, 4.5564)),
        ("polynomial", "", (3.5508, 3.8605), (3.6994, 3.7563)),
    ],
)
def test_ranges_of_beta(study, only, pointwise, averaged):
    for profile, expected in ((mesh, pointwise), (mean_over_eta, averaged)):
        found = profile(f"khbdc/{study}", only=only)["beta"]
        assert (found.min(), found.max()) == pytest.approx(expected, abs=0.001)


def test_the_proposal_rounds_to_the_printed_table_but_for_one_factor():
    rounded = relcal.run("khbdc/proposed").tables["factors"]["rounded"].tolist()
    assert rounded == [0.9, 0.95, 0.9, 0.9, 0.95, 0.9, 1.05, 1.05, 1.25, 1.35, 1.05, 1.4, 1.8, 1.45]


@pytest.mark.parametrize(
    ("members", "printed", "stepped", "stepless"),
    [({}, 0.5810, 0.4142, 0.3262), (SIX_GIRDERS, 0.5040, 0.4018, 0.3197)],
)
def test_better_than_published(members, printed, stepped, stepless):
    def worst(study, **changes):
        return relcal.run(f"khbdc/{study}", set=members | changes).summary["worst_deviation"]

    best = relcal.run("khbdc/best_table", set=members).summary
    assert best["proved"]
    assert [worst("printed_table"), best["worst_deviation"]] == pytest.approx([printed, stepped], abs=1e-4)
    # The reference is for a finer mesh, which has more designs to keep near the target.
    assert stepless - 0.0015 < worst("best_table", objective={"measure": "worst"}) < stepless


def test_the_fewest_factors_are_those_of_the_readme():
    """With the limit and the grouping written in, a plain calibration gives the same table."""
    result = relcal.run("khbdc/fewest_factors")
    assert result.tables["bands"]["limit"].tolist() == [0.65]
    same = [
        "phi[ST_flexure] == phi[ST_shear]",
        "phi[RC_flexure] == phi[PC_flexure] == phi[RC_shear] == phi[PC_shear]",
    ]
    written = {"factors.phi.groups": 7, "situations.region.up_to.low": 0.65, "objective.constraints": same}
    values = relcal.run("khbdc/fewest_factors", set=written).tables["factors"]["value"]
    assert result.tables["factors"]["value"] == pytest.approx(values, abs=1e-5)
    assert values[[6, 0, 1]] == pytest.approx([0.793, 0.935, 0.981], abs=5e-4)
