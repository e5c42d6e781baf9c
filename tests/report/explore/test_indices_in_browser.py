"""The page against `relcal.run` with the same factors fixed, which solves every design directly."""

import tomllib

import numpy as np
import pytest

import relcal
from relcal.expression.operations import OPERATIONS
from relcal.report.explore.document import script_of

BY_CASE = {"by": "leading", "snow": 4.0, "wind": 3.5}
EXAMPLES = {
    "partial_material": ("materials", {}),
    "polynomial": ("polynomial", {}),
    "equation": ("pile_length", {"objective": {"measure": "asymmetric"}}),
    "targets_by_case": ("load_cases", {"target_beta": BY_CASE, "objective": {"measure": "pf"}}),
    "groups": ("three_phis", {}),
    "cost": ("least_cost", {}),
}
CHECKS = {
    "pole": "S / (phi * z * R) / (1 - 0.4 / z) <= 1",
    "stairs": "phi * floor(8 * z) / 8 * R >= 1.5 * S",
    "hump": "phi * R * z * exp(-z / 40) >= 1.5 * S and (z <= 1.2 or z >= 1.9)",
}


def example(examples, name):
    return tomllib.loads((examples / f"{name}.toml").read_text("utf-8"))


def random_tables(page, study, tables, share=1.0, within=0.005):
    """Each is typed, within a `share` of the way to the bounds, and is run as the page copies it."""
    result, random = relcal.run(study), np.random.default_rng(1)
    page.open(result)
    page.agrees_with(result, 6e-4)
    for _ in range(tables):
        table = {}
        for row in result.tables["factors"].records():
            ends = np.array([row["min"], row["max"]])
            ends = ends if np.isfinite(ends).all() else row["value"] * np.array([0.99, 1.01])
            table[row["name"]] = round(
                row["value"] + share * (random.uniform(*sorted(ends)) - row["value"]), 5
            )
        *linked, typed = table
        page.go("&".join(f"{name}={table[name]}" for name in linked) + "&")
        page.type(typed, str(table[typed]))
        fixed = relcal.run(study | {"factors": page.factors()})
        assert dict(zip(*(fixed.tables["factors"][key] for key in ("name", "value")), strict=True)) == table
        page.agrees_with(fixed, within)
    return fixed


@pytest.mark.parametrize("name", EXAMPLES)
def test_browser_gives_the_indices_of_a_run(page, examples, name):
    study = example(examples, EXAMPLES[name][0]) | EXAMPLES[name][1]
    fixed = random_tables(page, study, 1)
    if name == "cost":
        steel = page.text("totals").split("\t")[1]
        assert float(steel) == pytest.approx(fixed.tables["totals"]["value"][0], rel=1e-4)


@pytest.mark.parametrize("check", CHECKS)
def test_browser_finds_the_least_z_that_passes(page, simple, check):
    simple["design"] = {"format": "equation", "checks": [CHECKS[check]]}
    simple["factors"] = {"phi": {"by": "material", "RC": 0.9, "ST": 0.95}}
    simple["objective"] = {"measure": "cheapest", "min_beta": 0.1}
    random_tables(page, simple, 1)
    page.go("phi[RC]=0.71&phi[ST]=1.2")
    page.agrees_with(relcal.run(simple | {"factors": page.factors()}))


def test_browser_gives_no_index_where_z_leaves_its_range(page, simple):
    simple["limit_state"]["range"] = [1.2, 4]
    page.open(relcal.run(simple), "#phi[ST]=1.45")
    fixed = relcal.run(simple | {"factors": page.factors()})
    assert fixed.tables["situations"]["z"].min() == 1.2
    page.agrees_with(fixed)
    page.go("phi[ST]=0.35")
    assert "passes the design rule in 3 of 6" in page.text("alerts") and page.shown()["beta_min"] == "—"


def test_browser_follows_time_and_its_costs(page, simple):
    simple["situations"]["scatter"] = [0.2]
    simple["variables"]["S"] |= {"renews": 1, "maximum_of": 20}
    simple |= {"time": {"years": 20}, "objective": {"measure": "cost"}}
    simple["cost"] = {"build": "1 + 0.1 * z", "loss": 50, "discount": 0.03}
    random_tables(page, simple, 2, share=0.4)


def test_browser_follows_members_that_have_aged_and_been_tested(page):
    study = {"extends": "eurocode/existing_members", "situations": {"remaining": [50], "proof": [1.2, 1.5]}}
    page.open(relcal.run(study))
    # At these designs, fast decay is about to become a region of failure of its own.
    for factors in ((1.295, 1.516), (1.5, 1.52)):
        page.go("gamma_M[50,1.2]={}&gamma_M[50,1.5]={}".format(*factors))
        assert page.text("address-message") == ""
        page.agrees_with(relcal.run(study | {"remove": ["factors"], "factors": page.factors()}))


@pytest.mark.parametrize(("method", "pf_cov"), [("importance", 0.1), ("subset", 0.2), ("line", 0.02)])
def test_browser_says_where_a_sampled_run_may_differ(page, simple, method, pf_cov):
    simple["situations"]["scatter"] = [0.2]
    simple |= {"target_beta": 2.5, "analysis": {"method": method, "pf_cov": pf_cov}}
    result = relcal.run(simple)
    page.open(result)
    assert page.text("beta_min-margin") == page.text("margins") == ""
    page.type("phi[RC]", f"{1.04 * result.tables['factors']['value'][0]:.3f}")
    page.type("phi[ST]", f"{0.97 * result.tables['factors']['value'][1]:.3f}")
    fixed = relcal.run(simple | {"factors": page.factors()})
    for name in ("beta_min", "beta_max", "beta_mean"):
        margin = float(page.text(f"{name}-margin").removeprefix("a run: ± ") or 0.005)
        assert abs(page.outputs()[name] - fixed.summary[name]) <= margin < 0.5
        assert method == "importance" or (margin > 0.005) == (method == "subset")
    assert method == "importance" or ("may differ" in page.text("margins")) == (method == "subset")
    page.type("phi[RC]", "")
    assert page.text("beta_min-margin") == page.text("margins") == ""


def test_browser_gives_the_closed_form_for_groups_and_the_governing_situation(page, simple, exact_beta):
    page.open(relcal.run(simple | {"objective": {"measure": "worst"}}), "#phi[RC]=0.5&phi%5BST%5D=1.25")
    concrete, steel = (exact_beta(1.5 / phi, m, [0.1, 0.2, 0.3]) for m, phi in (("RC", 0.5), ("ST", 1.25)))
    rows = [row.split() for row in page.text("groups").splitlines() if row[:2] in ("RC", "ST")]
    expected = [[own.min(), own.mean(), own.max()] for own in (concrete, steel)]
    assert np.array([row[1:4] for row in rows], dtype=float) == pytest.approx(np.array(expected), abs=1e-3)
    assert page.text("governing").startswith(f"least safe\nST, scatter = 0.3\t{steel.min():.3f}")
    assert page.outputs()["objective"] == pytest.approx(concrete.max() - 3.5, abs=1e-3)


def test_browser_never_extrapolates(page, simple, exact_beta):
    simple["limit_state"]["g"] = lambda z, R, S: z * R - S
    page.open(relcal.run(simple), "#phi[RC]=0.1")
    assert "above it: the design is too strong in 3 of 6 situations" in page.text("alerts")
    shown = page.shown()
    assert shown["objective"] == "—" and shown["beta_mean"].startswith("≥")
    assert 4 < float(shown["beta_max"].removeprefix("≥")) <= exact_beta(15, "RC", 0.1)
    page.type("phi[RC]", "9")
    assert "below it: the design is too weak in 3 of 6 situations" in page.text("alerts")
    assert page.shown()["beta_min"].startswith("≤") and "least safe" not in page.text("governing")
    page.type("phi[RC]", "0")
    assert "No z in its range passes" in page.text("alerts") and set(page.shown().values()) == {"—"}


def test_browser_has_every_operation_of_a_formula_and_sure_limits(page):
    page.driver.get("data:,")
    numbers = np.array([-7.5, -2.0, -0.3, 0.0, 0.1 * 30, 0.04, 0.9, 1.0, 3.0, 12.0])
    a, b, c = (own.ravel() for own in np.meshgrid(numbers, numbers, [5.0]))
    test = """
    const [names, a, b, c] = arguments;
    return names.map(([name, count]) => a.map((_, k) => {
      const point = [a[k], b[k], c[k]].slice(0, count), value = OPERATIONS[name](...point);
      const limits = limitsOf(name, ...point.map((x) => [x - 0.5, x + 0.25]));
      return [String(value), isUnknown(limits) || (limits[0] <= value && value <= limits[1])];
    }));"""
    binary = ["add", "sub", "mul", "div", "pow", "min", "max", "snap", "and", "or"]
    binary += ["lt", "le", "gt", "ge", "eq", "ne"]
    counts = [(name, 3 if name == "where" else 1 + (name in binary)) for name in OPERATIONS]
    found = page.script(script_of("model") + test, counts, a.tolist(), b.tolist(), c.tolist())
    for (name, count), own in zip(counts, found, strict=True):
        with np.errstate(all="ignore"):
            expected = OPERATIONS[name](*(a, b, c)[:count])
        np.testing.assert_allclose([float(value) for value, _ in own], expected, rtol=1e-11, err_msg=name)
        assert all(enclosed for _, enclosed in own), name


def test_browser_takes_no_mean_over_targets_and_no_square_for_a_digit(page, simple):
    simple["situations"]["use"] = ["barn", "school"]
    page.open(relcal.run(simple | {"target_beta": {"by": "use", "barn": 3.0, "school": 4.0}}))
    means = {row[0]: row[2] for row in map(str.split, page.text("groups").splitlines()) if len(row) > 3}
    assert means["RC"] == "—" and 3 < float(means["barn"]) < 4
    page.go("phi[RC]=0.7²")
    assert "not a number" in page.message("phi[RC]")
    page.go("phi[RC]=０．７")
    assert page.factors()["phi"]["RC"] == 0.7
