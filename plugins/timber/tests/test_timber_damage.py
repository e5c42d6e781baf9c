"""Damage laws, load histories and the time-effect factor."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from attrs import evolve
from pytest import approx
from relcal_timber.damage import FoschiYao, Gerhards
from relcal_timber.histories import OCCUPANCIES, Extraordinary, Occupancy, Sustained, draw_histories
from relcal_timber.time_effect import Loading, required_strength, simulate, time_effect_factor
from scipy.integrate import solve_ivp

from relcal import InputError
from relcal.base import Context

WOOD, EXAMPLE = Gerhards.from_line(), FoschiYao.example()
MODELS = pytest.mark.parametrize("model", [WOOD, EXAMPLE], ids=["gerhards", "foschi_yao"])


def rate(model, ratio, damage):
    """The laws as the paper writes them."""
    if model is WOOD:
        return np.exp(-model.a + model.b * ratio)
    x = max(ratio - model.threshold, 0) * model.strength
    return (model.c1 * x) ** model.b + (model.c2 * x) ** model.n * damage


def integrated(model, ratio, start, end, damage=0.0):
    def slope(t, a):
        return [rate(model, ratio(t), a[0])]

    return solve_ivp(slope, (start, end), [damage], rtol=1e-9, atol=1e-30, first_step=end / 1e3).y[0, -1]


def test_gerhards_check_values():
    assert (WOOD.a, WOOD.b) == approx((33.0403, 36.5490), rel=1e-5)
    assert WOOD.time_to_failure([0.8, 0.6]) == approx([44.7501, 66895.5], rel=1e-5)
    assert WOOD.ramp_time(12) == approx(0.0892041, rel=1e-5)
    assert WOOD.strength_ratio([1, 1e5]) == approx([0.904, 0.904 - 5 * 0.063])


def test_foschi_yao_check_values():
    assert (EXAMPLE.threshold, EXAMPLE.strength) == approx((0.537430, 5476.21), rel=1e-5)
    assert EXAMPLE.time_to_failure([0.5, 0.7, 0.8, 0.9]) == approx(
        [np.inf, 3170.95, 180.156, 0.100535], rel=1e-5
    )
    assert EXAMPLE.ramp_and_hold(0.9, 388440 / EXAMPLE.strength) == approx(0.113023, rel=1e-5)


@MODELS
def test_overload_fails_at_once(model):
    assert model.time_to_failure([1.0, 1.5]).tolist() == [0, 0]
    assert model.damage([0.3, 1.0, 0.3], [1, 1e-9, 1])[1:].tolist() == [1, 1]
    assert model.damage([1.5], [0]) == 0
    assert model.ramp_and_hold(1.2, 1000) == approx(1e-3)


@MODELS
@pytest.mark.parametrize("speed", [1.0, 1e-2, 1e-5])
def test_ramp_agrees_with_numerical_integration(model, speed):
    end = float(model.ramp_time(speed))
    assert integrated(model, lambda t: speed * t, 0.54 / speed * (model is EXAMPLE), end) == approx(
        1, rel=1e-4
    )


@MODELS
def test_ramp_and_hold_agrees_with_numerical_integration(model):
    end = float(model.ramp_and_hold(0.8, 0.01))
    ramped = integrated(model, lambda t: 0.01 * t, 0, 80)
    assert integrated(model, lambda t: 0.8, 80, end, ramped) == approx(1, rel=1e-5)


@MODELS
def test_steps_agree_with_numerical_integration(model):
    ratios, hours, expected = [0.7, 0.2, 0.82, 0.65], [300, 50, 4, 200], [0.0]
    for ratio, time in zip(ratios, hours, strict=True):
        expected.append(integrated(model, lambda t, ratio=ratio: ratio, 0, time, expected[-1]))
    assert model.damage(ratios, hours) == approx(expected[1:], rel=1e-6)
    rest = model.time_to_failure(0.75, expected[-1])
    assert integrated(model, lambda t: 0.75, 0, float(rest), expected[-1]) == approx(1, rel=1e-6)


def test_every_random_specimen_fails_its_own_ramp_test_at_its_strength():
    specimens = FoschiYao.example(2000, seed=1)
    speed = specimens.k / specimens.strength
    assert specimens.ramp_time(speed) * speed == approx(1, rel=1e-9)
    assert np.log(specimens.c1).std() == approx(0.5, rel=0.05)
    lives = specimens.time_to_failure([0.7, 0.8])
    assert (lives[:, 0] > lives[:, 1]).all()


@MODELS
def test_required_strength_just_survives(model):
    generator = np.random.default_rng(3)
    loads, hours = generator.uniform(1, 5, (40, 12)), generator.exponential(3000, (40, 12))
    strength = required_strength(model, loads, hours)[:, None]
    assert (model.damage(loads / (strength * 1.00001), hours)[:, -1] < 1).all()
    assert (model.damage(loads / (strength * 0.99999), hours)[:, -1] == 1).all()
    assert required_strength(model, [[2, 9], [0, 0]], [1e-9, 0]).tolist() == [2, 0]


@pytest.mark.parametrize("name", ["reference", "jcss_office"])
def test_histories_have_the_moments_of_their_process(name):
    occupancy = OCCUPANCIES[name]
    drawn = draw_histories(occupancy, 50, 4000, np.random.default_rng(0))
    pulses = occupancy.extraordinary
    share = pulses.days / (365 * pulses.years + pulses.days)
    assert drawn.hours.sum(axis=1) == approx(438_000)
    assert np.average(drawn.live, weights=drawn.hours) == approx(0.30 + share * pulses.mean, abs=0.005)
    assert (drawn.hours > 0).sum(axis=1).mean() == approx(1 + occupancy.changes(50), rel=0.01)


@pytest.mark.parametrize(
    ("name", "overload", "damage", "factor", "peak"),
    [("reference", 5.833, 7.908, 0.7377, 0.975), ("as_printed", 11.941, 15.869, 0.7525, 2.27)],
)
def test_reference_cases(name, overload, damage, factor, peak):
    demands = simulate(Loading(occupancy=OCCUPANCIES[name]))
    found = time_effect_factor(demands)
    assert found.factor == approx(factor, abs=0.002)
    assert found.factor_error == approx(0.0005, abs=0.0002)
    assert found.r05_overload == approx(overload, abs=4 * found.r05_overload_error)
    assert found.r05_damage == approx(damage, abs=4 * found.r05_damage_error)
    assert demands.beta(found.r05_damage) == approx(2.4)
    assert demands.peak_live.mean() == approx(peak, rel=0.01)
    assert [warning.code for warning in found.warnings] == ["live_load_inconsistent"] * (peak > 2)


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_a_constant_load_gives_the_strength_ratio_of_the_period(dist):
    found = time_effect_factor(simulate(Loading(load_ratio=0, years=10), histories=200), 3.0, dist=dist)
    assert found.factor == approx(0.904 - 0.063 * np.log10(87600))


def test_standard_errors_match_the_scatter_between_runs():
    demands = simulate(Loading(years=10), histories=30_000)
    parts = zip(demands.overload.reshape(60, -1), demands.damage.reshape(60, -1), strict=True)
    runs = [time_effect_factor(evolve(demands, overload=peak, damage=needed)) for peak, needed in parts]
    for name in ("factor", "r05_overload", "r05_damage"):
        scatter = np.std([getattr(run, name) for run in runs], ddof=1)
        assert np.mean([getattr(run, f"{name}_error") for run in runs]) == approx(scatter, rel=0.3)


def test_a_tail_that_few_histories_reach_warns():
    found = time_effect_factor(simulate(histories=500), 4.5, 0.05)
    assert [warning.code for warning in found.warnings] == ["few_histories"]


def test_the_seed_alone_decides_the_result():
    with ThreadPoolExecutor(2) as pool:
        shared = simulate(histories=2500, seed=4, context=Context(executor=pool))
    assert np.array_equal(shared.damage, simulate(histories=2500, seed=4).damage)
    assert not np.array_equal(*(simulate(histories=100, seed=seed).damage for seed in (4, 5)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WOOD.time_to_failure(80), "0.8 for 80 %"),
        (lambda: Gerhards.from_line(0.904, 0.063), "per cent"),
        (lambda: evolve(EXAMPLE, threshold=1), "below 1"),
        (lambda: Gerhards(5, 10).strength_ratio(1000), "under no load after 148.4 hours"),
        (lambda: simulate(model=Gerhards(10, 12)), "for hours"),
        (lambda: simulate(model=FoschiYao.example(3)), "single values"),
        (lambda: simulate(histories=50), "from 100 to"),
        (
            lambda: simulate(
                Loading(occupancy=Occupancy(Sustained(0.3, 0.6, 10), Extraordinary(0.1, 1, 0.01, 1))),
                histories=100_000,
            ),
            "ask for fewer",
        ),
    ],
)
def test_input_out_of_range_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
