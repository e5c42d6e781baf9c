import runpy

import relcal
from relcal.report.charts.predictions import predicted_against_computed
from relcal.report.costly import account_of, runs_of
from relcal.report.page.document import render_page


def test_the_page_shows_the_model_its_runs_and_the_predictions(examples, parsed):
    capacity = runpy.run_path(str(examples / "column_model.py"))["capacity"]
    changes = {"models.capacity.revision": "<b>fine</b>", "situations.live": [0.3], "situations.rho": [0.02]}
    result = relcal.run(examples / "global_factor.toml", set=changes, models={"capacity": capacity})
    made, text = (
        result.summary["calls"],
        parsed(render_page(result, [], {name: name for name in result.tables})).text,
    )
    for words in (f"{made} runs made", f"Its {made} runs", "<b>fine</b>", "± standard error"):
        assert words in text
    assert "calls of the limit state" not in text
    chart = predicted_against_computed("capacity", runs_of(result, "capacity"))
    assert "capacity, computed" in chart.svg


def test_the_account_of_runs():
    model = {"made": 1, "reused": 1200, "failed": 2, "max_calls": 2000, "file": "r.csv", "other_revisions": 3}
    assert account_of(model) == (
        "1 run made, 1,200 reused from r.csv, 2 failed; the budget is 2,000; "
        "the file has 3 of other revisions, unused"
    )
