"""Time and evidence on the terminal and the page, from a saved result."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import relcal
from relcal.cli.main import main
from relcal.report.charts.selection import charts_of


def test_a_saved_life_is_reported_whole(examples, tmp_path):
    run = CliRunner().invoke(
        main, ["run", str(examples / "ageing.toml"), "--json", "--set", "target_beta=3.8"]
    )
    (tmp_path / "result.json").write_text(run.stdout)
    shown = CliRunner().invoke(
        main, ["report", str(tmp_path / "result.json"), "--out", str(tmp_path / "page")]
    )
    assert shown.exit_code == 0, shown.stderr
    page = (tmp_path / "page" / "report.html").read_text("utf-8")
    (gain,) = json.loads(run.stdout)["tables"]["evidence"]["gain"]
    for words in (
        "within the next 15 years, after 40 years survived",
        "lived with the same limit state, design and loads",
        f">{gain:.2f}<",
        "every year",
        "was above 0",
        "Reliability against age",
        "target 3.8",
        "evidence: proof_load",
    ):
        assert words in page


@pytest.mark.parametrize(("count", "caption"), [(3, "Each line is one situation."), (500, "120 are drawn")])
def test_the_years_of_few_or_many_situations_are_drawn(count, caption):
    years = np.arange(count) % 3 + 1
    span = np.repeat(np.arange(count), years)
    beta = 4 - span / count
    table = {"span": span, "age": np.concatenate([np.arange(n) + 1 for n in years])}
    life = {"timed": True, "index": "annual", "years": years.tolist(), "survived": 0}
    result = relcal.Result(
        {},
        {"years": table | {"beta_annual": beta, "beta_cumulative": beta}},
        provenance={"life": life, "axes": {"span": "number"}},
    )
    (chart,) = charts_of(result)
    assert caption in chart.caption
    assert ("span = 2" in chart.svg) == (count == 3)
