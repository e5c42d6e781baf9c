"""Section mechanics, against hand calculations and an independent implementation of Kim and Lee (2000)."""

import numpy as np
import pytest
from relcal_rc_material.ductility import concrete_stress, curvature_ductility
from relcal_rc_material.factors import compression_phi, flexure_phi
from relcal_rc_material.sections import balanced_ratio, beams, columns, materials
from relcal_rc_material.strength import (
    axial_capacity,
    beam_phi,
    column_phi,
    member_phi,
    moment_capacity,
    strength_at_eccentricity,
)

import relcal

PAPER = materials(280, 4000, units="kgf")


def paper_columns(layout="four_side", **bars):
    fy, rho, fck = (
        a.ravel() for a in np.meshgrid([3000, 4000], [0.01, 0.02, 0.03, 0.04], [280, 420, 560], indexing="ij")
    )
    return columns(materials(fck, fy, units="kgf"), rho, layout, **bars)


def test_si_beam_by_hand():
    # b 300, d 500, As 1500: a = 84.03 mm, and Mn = 600 kN (500 - a / 2) = 274.79 kN m.
    concrete = materials(28, 400)
    assert moment_capacity(beams(concrete, 0.01)) * 28 * 300 * 500**2 / 1e6 == pytest.approx(274.79, abs=0.01)
    assert balanced_ratio(concrete) == pytest.approx(0.85 * 0.85 * 0.07 * 0.6)
    assert materials([20, 42, 70], 400).beta1 == pytest.approx([0.85, 0.75, 0.65])


def test_balanced_point_of_a_column_by_hand():
    # c = 0.6 * 0.9 h and a = 0.459 h. Both faces yield, and the upper bars displace concrete.
    concrete, upper, lower = 0.85 * 0.459, 0.01 * (400 / 28 - 0.85), 0.01 * 400 / 28
    force, moment = concrete + upper - lower, concrete * (1 - 0.459) / 2 + 0.4 * (upper + lower)
    column = columns(materials(28, 400), 0.02, "two_side")
    assert moment_capacity(column, force) == pytest.approx(moment)
    assert strength_at_eccentricity(column, moment / force)[0] == pytest.approx(force)


def test_units_change_nothing_but_the_round_constants():
    si = materials(280 * 0.0980665, 4000 * 0.0980665, Es=2.04e6 * 0.0980665)
    assert column_phi(columns(si, 0.02), 0.4, 0.9, 0.65) == pytest.approx(
        column_phi(columns(PAPER, 0.02), 0.4, 0.9, 0.65)
    )


def test_strain_compatibility_meets_the_closed_forms():
    rho, concrete = np.array([0.003, 0.008, 0.015]), materials(35, 420)
    assert beam_phi(beams(concrete, rho), 0.85, 0.6) == pytest.approx(
        flexure_phi(rho * 12, 0.85, 0.6, 1 / 1.7)
    )
    assert column_phi(columns(concrete, rho), 0, 0.85, 0.6)[:, 0] == pytest.approx(
        compression_phi(12 * rho / (1 - rho), 0.85, 0.6)
    )


def test_strong_steel_is_limited_by_the_crushing_strain():
    assert axial_capacity(columns(materials(40, 700), 0.02)) == pytest.approx(0.85 * 0.98 + 0.02 * 600 / 40)


def test_the_papers_weakest_beam_does_not_yield():
    concrete = materials(280, 3000, units="kgf")
    beam = beams(concrete, 0.75 * balanced_ratio(concrete))
    assert beam_phi(beam, 0.9, 0.65) == pytest.approx(0.804276, abs=1e-6)
    assert beam_phi(beam, 0.9, 0.65, assume_yield=True) == pytest.approx(0.805812, abs=1e-6)


@pytest.mark.parametrize(
    ("layout", "rho", "expected"),
    [
        ("four_side", 0.01, [0.6863, 0.6867, 0.7054, 0.7530, 0.8410, 0.8653, 0.8762]),
        ("four_side", 0.03, [0.7355, 0.7370, 0.7517, 0.7683, 0.8191, 0.8472, 0.8784]),
        ("two_side", 0.01, [0.6863, 0.6869, 0.7077, 0.7656, 0.8717, 0.8808, 0.8840]),
        ("two_side", 0.03, [0.7355, 0.7345, 0.7490, 0.7639, 0.8417, 0.8943, 0.8938]),
    ],
)
def test_column_phi(layout, rho, expected):
    phi = column_phi(columns(PAPER, rho, layout), [0, 0.1, 0.3, 0.5, 1, 2, np.inf], 0.9, 0.65)
    assert phi[0] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("bars", "error"), [(3, 0.021), (4, 0.010), (5, 0.008), (7, 0.005), (11, 0.004), (None, 0.0033)]
)
def test_distance_of_each_layout_from_the_printed_maxima(bars, error):
    printed = (
        "878 877 877 878 878 878 874 877 877 867 874 876 876 879 879 878 878 878 877 877 876 874 876 875"
    )
    phi = column_phi(paper_columns(bars_per_side=bars), np.inf, 0.9, 0.65)[:, 0]
    assert np.abs(phi - np.array(printed.split(), float) / 1000).max() == pytest.approx(error, abs=6e-4)


def test_two_side_columns_peak_before_pure_bending():
    phi = column_phi(paper_columns("two_side"), np.geomspace(0.5, 50, 400), 0.9, 0.65)
    assert phi.max() == pytest.approx(0.8977, abs=2e-4)


@pytest.mark.parametrize("layout", ["four_side", "two_side"])
def test_the_papers_trends(layout):
    sections, far = paper_columns(layout), [1, 2, 5]
    code = member_phi(strength_at_eccentricity(sections, far)[0])
    assert (column_phi(sections, far, 0.9, 0.65) > code).all()
    squash = column_phi(sections, 0, 0.9, 0.65).reshape(2, 4, 3)
    assert squash[:, 0].max() < 0.70 < squash[:, 3].min()


def test_member_phi_is_linear_in_the_design_force():
    assert member_phi([0, 0.05 / 0.775, 0.1 / 0.7, 1]) == pytest.approx([0.85, 0.775, 0.70, 0.70])
    assert member_phi(0.05 / 0.8, phi_compression=0.75) == pytest.approx(0.8)


def test_a_force_beyond_the_capacity_has_no_moment():
    column = columns(PAPER, 0.02)
    at_capacity, beyond = moment_capacity(column, axial_capacity(column) * [1, 1.001])[0]
    assert at_capacity == pytest.approx(0, abs=1e-9)
    assert np.isnan(beyond)


@pytest.mark.parametrize(
    ("fck", "fy", "alpha", "compression", "expected", "phi"),
    [
        (280, 4000, 0.25, 0, [2.8120, 20.6781, 7.3536], 0.8762),
        (280, 4000, 0.50, 0, [3.3232, 10.3390, 3.1112], 0.8490),
        (280, 4000, 0.75, 0, [3.8835, 6.8927, 1.7749], 0.8173),
        (280, 4000, 0.75, 0.3, [3.5128, 10.5294, 2.9974], 0.8748),
        (560, 3000, 0.50, 0, [2.8321, 10.6625, 3.7649], 0.8576),
    ],
)
def test_ductility_of_beams(fck, fy, alpha, compression, expected, phi):
    concrete = materials(fck, fy, units="kgf")
    beam = beams(concrete, alpha * balanced_ratio(concrete), compression * balanced_ratio(concrete))
    found = curvature_ductility(beam)
    assert np.ravel(
        [1e3 * found.yield_curvature, 1e3 * found.ultimate_curvature, found.index]
    ) == pytest.approx(expected, rel=2e-4)
    assert beam_phi(beam, 0.9, 0.65) == pytest.approx(phi, abs=1e-4)


def test_ductility_of_columns():
    found = curvature_ductility(columns(PAPER, [0.01, 0.01, 0.03]), [[0], [1 / 7], [1 / 7]])
    assert 1e3 * found.yield_curvature[:, 0] == pytest.approx([2.8792, 3.6130, 3.9322], rel=2e-4)
    assert 1e3 * found.ultimate_curvature[:, 0] == pytest.approx([24.4532, 11.7556, 9.1818], rel=2e-4)
    index = curvature_ductility(paper_columns(), [1 / 7, 0.7]).index
    assert (index[:, 0].min(), index[:, 0].max()) == pytest.approx((2.11, 4.41), abs=0.005)
    assert np.isnan(index[:, 1]).all()


def test_the_concrete_curve_peaks_at_fc():
    stress = concrete_stress(np.linspace(-0.001, 0.004, 5001), 40)
    assert (stress.min(), stress.max()) == pytest.approx((0, 40), abs=1e-3)
    assert concrete_stress(1e-6, 40) / 1e-6 == pytest.approx(3320 * 40**0.5 + 6900)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: materials(280, 4000), "from 12 to 100 MPa, or change `units`"),
        (lambda: materials(28, 400, units="psi"), "one of SI, kgf"),
        (lambda: materials([28, 30], [400, 500, 600]), "equally long"),
        (lambda: materials("C30", 400), "give a number"),
        (lambda: beams(PAPER, 1.5), "from 0.0001 to 0.1"),
        (lambda: columns(PAPER, np.nan), "found nan"),
        (lambda: columns(PAPER, 0.02, bars_per_side=2.5), "whole number"),
        (lambda: beam_phi(beams(PAPER, 0.01), 1.15, 1.5), "as 1 / gamma does"),
        (lambda: beam_phi(beams(PAPER, 0.05), 0.9, 0.65, assume_yield=True), "over-reinforced"),
        (lambda: column_phi(beams(PAPER, 0.01), 0.1, 0.9, 0.65), "not symmetric"),
        (lambda: moment_capacity(columns(PAPER, 0.02), -0.1), "at least 0"),
        (lambda: flexure_phi(0.7, 0.9, 0.65), "reaches its steel"),
    ],
)
def test_input_outside_the_model_is_refused(call, message):
    with pytest.raises(relcal.InputError, match=message):
        call()
