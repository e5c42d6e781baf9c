import math
from pathlib import Path

import pytest
from click.testing import CliRunner

import relcal
from relcal.cli.main import main
from relcal.report.charts.selection import charts_of
from relcal.report.page.document import render_page
from relcal.report.saved import as_saved

STOCK = str(Path(__file__).parents[2] / "examples" / "portfolio.toml")


def test_the_terminal_ranks_the_inputs_with_their_changes():
    words = ["sensitivity", STOCK, "--input", "variables.D", "--by", "0.2"]
    lines = (
        CliRunner().invoke(main, words, env={"COLUMNS": "100"}, catch_exceptions=False).stdout.splitlines()
    )
    bias, cov = (line.split() for line in lines if line.startswith("D."))
    assert (bias[0], cov[0]) == ("D.bias", "D.cov")
    adopted = relcal.run(STOCK)
    heavier = relcal.run(STOCK, set={"variables.D.bias": 1.26}, factors_from=adopted)
    assert bias[-1] == f"{heavier.summary['beta_mean'] - adopted.summary['beta_mean']:+.2f}"


def test_the_page_has_tornadoes_marks_a_failure_and_keeps_labels_as_text():
    study = {
        "target_beta": 3.0,
        "situations": {"member": ["<b>beam"]},
        "variables": {"R": {"dist": "lognormal", "by": "member", "<b>beam": {"bias": 1, "cov": 0.1}}},
        "limit_state": {"g": "z * R - 1"},
        "design": {"format": "lrfd", "resistance": "change * R", "combinations": ["1"]},
        "factors": {"change": {"min": 0.7, "max": 1}},
        "objective": {"min_beta": 2.9},
    }
    result = as_saved(relcal.sensitivity(study))
    assert list(result.tables["sensitivity"])[:3] == ["input", "change", "change_"]
    factors, indices = charts = charts_of(result)
    assert "R.&lt;b&gt;beam.bias" in factors.svg
    assert "no answer" in factors.caption
    assert "least β = 3" in indices.svg
    page = render_page(result, charts, {name: f"{name}.csv" for name in result.tables})
    assert "variables.R.&lt;b&gt;beam.bias" in page
    assert "<b>beam" not in page


def test_inputs_are_told_in_the_words_of_the_study(simple):
    simple["names"] = {
        "R": "resistance",
        "S": {"text": "the effect of all the loads on the member", "symbol": "S_d"},
        "material": {"text": "material", "labels": {"RC": "concrete"}},
    }
    result = as_saved(relcal.sensitivity(simple, inputs=["variables.R.RC.cov", "variables.S.bias"]))
    charts = charts_of(result)
    assert "resistance, concrete: COV" in charts[0].svg and "S_d: bias" in charts[0].svg
    assert "S_d: the effect of all the loads on the member" in charts[0].caption
    page = render_page(result, charts, {name: f"{name}.csv" for name in result.tables})
    assert 'on the member: bias<br><span class="aside">variables.S.bias' in page


def test_no_figure_has_a_mean_over_two_targets(simple, exact_beta, monkeypatch):
    from relcal.report.charts import ranges
    from relcal.report.situation_view import view_of

    drawn = []
    monkeypatch.setattr(ranges, "_draw_ranges", lambda plot, own, *_: drawn.extend(own))
    result = relcal.run(simple | {"target_beta": {"by": "material", "RC": 3.0, "ST": 4.0}})
    ranges.beta_by_label(view_of(result), dict.fromkeys(("", "current_", "rounded_"), ""))
    phis = zip(("RC", "ST"), result.tables["factors"]["value"], strict=True)
    means = [exact_beta(1.5 / phi, material, [0.1, 0.2, 0.3]).mean() for material, phi in phis]
    assert [mean for _, mean, _ in drawn] == pytest.approx([math.nan, *means], abs=1e-4, nan_ok=True)


def test_the_terminal_explains_the_inputs_with_their_symbols():
    words = [
        "sensitivity",
        STOCK,
        "--input",
        "variables.D",
        "--set",
        'names.D={text="dead load", symbol="G_k"}',
    ]
    assert "D (G_k)  dead load" in " ".join(CliRunner().invoke(main, words).stdout.splitlines())
