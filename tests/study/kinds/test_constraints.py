"""`constraints` and `max_change`, from the study to the result."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import relcal
from relcal.base.errors import AnalysisError, InputError, PluginError
from relcal.calibration import Optimum

SCATTER = np.array([0.1, 0.2, 0.3])
TODAY = {"current.factors.phi": 0.7}


def run(study, constraints=(), more=None, **objective):
    return relcal.run(
        study, set={"objective": {"constraints": list(constraints), **objective}, **(more or {})}
    )


def values(result):
    return result.tables["factors"]["value"]


def said(result, code):
    return [warning.message for warning in result.warnings if warning.code == code]


def conflict(error):
    return [line.strip() for line in str(error.value).splitlines() if line.startswith("  ")]


@pytest.fixture
def misfit(exact_beta):
    return lambda phi, material: np.mean((exact_beta(1.5 / phi, material, SCATTER) - 3.5) ** 2)


@pytest.fixture
def apart(misfit):
    """The best phi for RC and ST, where that of RC is to be the larger by 0.05."""
    best = minimize_scalar(lambda st: misfit(st + 0.05, "RC") + misfit(st, "ST"), (0.6, 0.9), tol=1e-10).x
    return [best + 0.05, best]


def test_the_portfolio_matches_an_independent_calibration(examples):
    """The reference was computed with FORM and an optimiser outside relcal."""
    result = run(examples / "portfolio.toml", ["phi[ST] <= phi[PC]", "gamma_L[long] >= 1.7"])
    assert values(result) == pytest.approx([0.9, 0.91, 0.91, 1.7263, 1.7], abs=2e-4)
    assert result.summary["objective"] == pytest.approx(0.032559, abs=2e-6)
    assert result.tables["constraints"]["active"].tolist() == [True, True]
    assert [warning.code for warning in result.warnings] == ["at_bound"] * 2


@pytest.mark.parametrize("optimiser", ["auto", "least_squares", "constrained", "global"])
@pytest.mark.parametrize("relation", [">=", "=="])
def test_every_optimiser_keeps_to_a_constraint(simple, apart, optimiser, relation):
    text = f"phi[RC] {relation} phi[ST] + 0.05"
    result = run(simple, [text], optimiser=optimiser)
    assert values(result) == pytest.approx(apart, abs=2e-6)
    assert text in said(result, "at_bound")[0]


def test_a_constraint_with_room_changes_nothing_and_its_terms_give_its_slack(simple):
    result = run(simple, ["0.5 <= phi <= 2 * limit"], {"parameters.limit": 0.5})
    assert values(result) == pytest.approx(values(relcal.run(simple)), abs=1e-6)
    table, terms = result.tables["constraints"], result.tables["constraint_terms"].records()
    assert table["text"][[0, 3]].tolist() == ["0.5 <= phi[RC]", "phi[ST] <= 2 * limit"]
    assert not table["active"].any() and not result.warnings
    known = dict(zip(result.tables["factors"]["name"], values(result), strict=True))
    sums = [
        sum(t["coefficient"] * known[t["name"]] for t in terms if t["text"] == own) for own in table["text"]
    ]
    assert table["slack"] == pytest.approx(table["limit"] - sums)
    assert table["slack"] == pytest.approx([*(values(result) - 0.5), *(1 - values(result))])


@pytest.mark.parametrize("label", ["pre-stressed concrete", "철근 콘크리트", "a<=b, [0,30)]", "S and T"])
def test_any_label_can_be_named(simple, label):
    simple["situations"]["kind"] = [label, "other"]
    simple["factors"]["phi"]["by"] = ["kind", "material"]
    result = run(simple, [f"phi[{label}, ST] ≤ 0.6", "phi[ 'other' ,RC]=0.5"])
    known = dict(zip(result.tables["factors"]["name"], values(result), strict=True))
    assert (known[f"phi[{label},ST]"], known["phi[other,RC]"]) == pytest.approx((0.6, 0.5))


def test_labels_that_are_left_out_run_through_their_axis(simple):
    simple["situations"]["action"] = ["flexure", "shear"]
    simple["factors"]["phi"]["by"] = ["action", "material"]
    table = run(simple, ["phi[shear] <= phi[flexure] - 0.1"]).tables["constraints"]
    assert table["text"].tolist() == [f"phi[shear,{m}] <= phi[flexure,{m}] - 0.1" for m in ("RC", "ST")]
    assert table["active"].all()


def test_bare_symbols_pair_the_entries_that_meet_in_a_situation(simple):
    simple["design"]["combinations"] = ["gamma * S"]
    simple["factors"]["gamma"] = {"by": "material", "RC": 1.5, "ST": 1.2}
    result = run(simple, ["phi * gamma <= 0.6"])
    assert values(result)[:2] == pytest.approx([0.4, 0.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("phi[RC] * phi[ST] <= 1", "not linear.*fix one factor"),
        ("phi[RC] / phi[ST] <= 1", "not linear.*multiply the fraction out"),
        ("max(phi[RC], phi[ST]) <= 1", "not linear.*for each term"),
        ("phi[RC] < phi[ST]", "write <="),
        ("phi[RC] != 1", "compare with"),
        ("phi[RC]", "no two sides"),
        ("phi[RC] <= 1 and phi[ST] <= 1", "entry of the list"),
        ("phi[Rc] <= 1", r"Did you mean 'phi\[RC\]'"),
        ("fhi[RC] <= 1", "Did you mean 'phi'"),
        ("fhi <= 1", "Did you mean 'phi'"),
        ("phi[RC <= 1", "not closed"),
        ("phi[RC] <= 2 phi[ST]", r"'2 phi\[ST\]'.*write every product"),
        ("phi <= scatter", "differs between situations"),
        ("1 <= 2", "no factor is named"),
        ("phi / 0 <= 2", "not a finite number"),
    ],
)
def test_a_bad_constraint_is_refused_with_the_remedy(simple, text, words):
    with pytest.raises(InputError, match=f"objective.constraints: .*{words}"):
        run(simple, [text])


@pytest.mark.parametrize(("today", "expected"), [(0.6, 0.6 / 0.95), (1.0, 1 / 1.05)])
def test_max_change_binds_on_either_side(simple, today, expected):
    result = run(simple, more={"current.factors.phi": today}, max_change=0.05)
    assert values(result) == pytest.approx([expected] * 2, abs=1e-7)
    assert "max_change = 0.05" in said(result, "at_bound")[0]
    assert result.tables["constraints"]["active"].tolist() == [True]


def test_max_change_needs_todays_code_and_a_share(simple):
    with pytest.raises(InputError, match=r"objective.max_change: .*\[current\]"):
        run(simple, max_change=0.1)
    with pytest.raises(InputError, match=r"0.1 for 10 %"):
        run(simple, more=TODAY, max_change=10)


@pytest.mark.parametrize(
    ("constraints", "objective", "expected"),
    [
        (
            ["phi <= 1.4", "phi[RC] <= phi[ST]", "phi[ST] + 0.1 <= phi[RC]"],
            {},
            ["phi[RC] <= phi[ST]", "phi[ST] + 0.1"],
        ),
        (["phi[ST] <= 1", "phi[RC] <= 0.2"], {}, ["phi[RC] <= 0.2", "the min of phi[RC], 0.3"]),
        (
            ["phi[RC] = phi[ST] + 0.03"],
            {"grid": 0.05},
            ["phi[RC] = ", "the grid of phi[RC]", "the grid of phi[ST]"],
        ),
        (
            ["phi[RC] <= 1", "phi[ST] >= 0.9"],
            {"max_change": 0.1},
            ["phi[ST] >= 0.9", "max_change = 0.1 at material=ST"],
        ),
        (
            [],
            {"max_change": 0.01, "grid": {"phi[RC]": 0.3}},
            ["max_change", "max_change", "the grid of phi[RC]"],
        ),
    ],
)
def test_a_conflict_that_needs_no_reliability_is_named_on_reading(simple, constraints, objective, expected):
    with pytest.raises(InputError) as error:
        relcal.check(simple, set={"objective": {"constraints": constraints, **objective}, **TODAY})
    assert all(line.startswith(start) for line, start in zip(conflict(error), expected, strict=True))


def test_a_conflict_with_the_floor_names_the_situation(simple):
    with pytest.raises(AnalysisError) as error:
        run(simple, ["phi[ST] <= 1.2", "phi[RC] >= phi[ST]", "phi[ST] >= 0.7"], min_beta=3.4)
    assert conflict(error)[-2] == "phi[ST] >= 0.7" and len(conflict(error)) <= 3
    assert conflict(error)[-1].startswith("min_beta at") and "scatter=0.3" in conflict(error)[-1]
    with pytest.raises(AnalysisError) as error:
        run(simple, more=TODAY, min_beta=3.4, max_change=0.01)
    assert sorted(line.split()[0] for line in conflict(error)) == ["max_change", "min_beta"]


@pytest.mark.parametrize("grid", [{}, {"grid": 0.05}])
def test_a_stage_leaves_room_for_a_later_one(simple, grid):
    simple["factors"]["phi"]["ST"] = {"max": 0.8}
    result = run(
        simple, ["phi[RC] + 0.2 <= phi[ST]"], stages=[{"material": "RC"}, {"material": "ST"}], **grid
    )
    assert values(result) == pytest.approx([0.6, 0.8])
    assert not said(result, "underdetermined")


def test_a_later_stage_keeps_to_what_an_earlier_one_set(simple):
    stages, alone = [{"material": "RC"}, {"material": "ST"}], values(relcal.run(simple))[0]
    result = run(simple, ["phi[ST] <= phi[RC] - 0.1"], stages=stages)
    assert values(result) == pytest.approx([alone, alone - 0.1], abs=1e-6)
    assert not said(result, "underdetermined")
    with pytest.raises(AnalysisError, match=r"Earlier stages have set phi\[RC\]"):
        run(simple, ["phi[ST] >= phi[RC] + 0.3"], stages=stages, min_beta=2.5)


def test_a_constraint_joins_independent_batches(simple, misfit):
    simple["situations"]["site"] = [f"s{number}" for number in range(60)]
    simple["factors"]["phi"]["by"] = ["site", "material"]
    result = run(simple, ["phi[s0,RC] >= phi[s59,ST] + 0.05"])
    known = dict(zip(result.tables["factors"]["name"], values(result), strict=True))
    best = minimize(lambda x: misfit(x[0] + 0.05, "RC") + misfit(x[0], "ST"), [0.7], tol=1e-10).x[0]
    assert (known["phi[s0,RC]"], known["phi[s59,ST]"]) == pytest.approx((best + 0.05, best), abs=1e-5)


def test_a_grid_keeps_to_what_rounding_breaks(simple, misfit):
    text = "phi[RC] >= phi[ST] + 0.01"
    rounded = run(simple, [text], round_to=0.1)
    assert text in said(rounded, "rounded_breaks_constraint")[0]
    assert rounded.tables["constraints"]["slack_rounded"] == pytest.approx([-0.01])
    tables = [(rc / 10, st / 10) for rc in range(3, 16) for st in range(3, rc)]
    result = run(simple, [text], grid=0.1)
    assert values(result) == pytest.approx(min(tables, key=lambda t: misfit(t[0], "RC") + misfit(t[1], "ST")))
    assert result.summary["proved"] and result.tables["constraints"]["active"].all()


def test_an_assessment_fails_on_a_broken_constraint(simple):
    fixed = {"factors.phi": {"by": "material", "RC": 0.7, "ST": 0.8}, **TODAY}
    assert run(simple, ["phi[RC] <= phi[ST]"], fixed).tables["constraints"]["slack"] == pytest.approx([0.1])
    with pytest.raises(AnalysisError, match=r"phi\[ST\] <= phi\[RC\] does not hold: phi\[RC\] = 0.7"):
        run(simple, ["phi[ST] <= phi[RC]"], fixed)
    with pytest.raises(AnalysisError, match=r"changes by -12.5 % at material=ST"):
        run(simple, more=fixed, max_change=0.1)


@pytest.mark.parametrize(
    ("constraints", "determined"),
    [(["gamma == 1.5"], True), (["1.5 <= gamma <= 1.5"], True), (["gamma >= 1.5"], False)],
)
def test_an_equality_determines_what_the_situations_cannot(simple, constraints, determined):
    free = {"design.combinations": ["gamma * S"], "factors.gamma": {"min": 1.0, "max": 2.0}}
    assert bool(said(run(simple, constraints, free), "underdetermined")) != determined


class Old:
    def minimise(self, fit, context):
        return Optimum(fit.start)


class Boastful(Old):
    keeps_constraints = True


@pytest.mark.parametrize("objective", [{"constraints": ["phi <= 0.6"]}, {"max_change": 0.01}])
def test_an_optimiser_that_knows_no_constraints_is_refused(simple, objective):
    with pytest.raises(InputError, match=r"objective.optimiser: 'old' does not say"):
        run(simple, more=TODAY, optimiser=Old(), **objective)
    with pytest.raises(PluginError, match=r"Boastful .* does not keep to (phi|max_change)"):
        run(simple, more=TODAY, optimiser=Boastful(), **objective)


@pytest.mark.parametrize(
    "objective",
    [
        {"constraints": ["phi[RC] == phi[ST]"]},
        {"constraints": ["phi[RC] >= phi[ST]"], "stages": [{"material": "RC"}, {}]},
        {"constraints": ["phi[RC] >= phi[ST]"], "max_change": 0.05},
    ],
)
def test_the_batched_bootstrap_agrees_with_one_fit_at_a_time(simple, objective, monkeypatch):
    more = {"variables.R.n": 30, "analysis.bootstrap": 20, **TODAY}
    with monkeypatch.context() as patched:
        patched.setattr("relcal.calibration.replicates.fit_stages", None)
        batched = run(simple, more=more, **objective).tables["factors"]
    alone = run(simple, more=more, optimiser="constrained", **objective).tables["factors"]
    for end in ("low", "high"):
        assert batched[end] == pytest.approx(alone[end], abs=1e-5)
        assert batched[end][0] >= batched[end][1] - 1e-6
    assert "max_change" not in objective or batched["high"].max() == pytest.approx(0.7 / 0.95, abs=1e-5)
