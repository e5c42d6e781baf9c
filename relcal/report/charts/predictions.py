"""What the surrogate predicted, against what the model then computed."""

import numpy as np

from relcal.base.table import Table
from relcal.report.charts import canvas
from relcal.report.charts.canvas import BLUE, GREY, TARGET, Chart, key
from relcal.report.wording import counted


def predicted_against_computed(model: str, runs: Table) -> Chart | None:
    columns = ("run", "computed", "predicted", "predicted_error")
    order, computed, predicted, error = (np.asarray(runs[name], dtype=float) for name in columns)
    tested = np.isfinite(computed + predicted)
    if not tested.any():
        return None
    figure, (direct, misses) = canvas.sheet(2, 2.9)
    dots = canvas.dot_style(0, int(tested.sum()))
    ends = [np.nanmin(computed), np.nanmax(computed)]
    direct.plot(ends, ends, **TARGET)
    direct.plot(computed[tested], predicted[tested], **dots)
    direct.set(xlabel=f"{model}, computed", ylabel="predicted")
    misses.axhline(0, **TARGET)
    misses.vlines(order[tested], -2 * error[tested], 2 * error[tested], color=GREY, alpha=0.5, linewidth=2.5)
    misses.plot(order[tested], (predicted - computed)[tested], **dots)
    misses.set(xlabel="run", ylabel="predicted − computed")
    misses.locator_params(axis="x", integer=True)
    entries = [
        ("a run", key(**dots | {"color": BLUE})),
        ("no error", key(**TARGET)),
        ("two standard errors, as the surrogate expected", key(color=GREY, alpha=0.5, linewidth=2.5)),
    ]
    canvas.add_legend(figure, entries)
    failed, first = int(np.isnan(computed).sum()), int((np.isfinite(computed) & ~tested).sum())
    return canvas.finished(
        figure,
        f"predictions_{model}",
        f"Predicted against computed {model}",
        "Each value was predicted before its run was known, so each dot is a test of the surrogate.",
        f"There is no prediction for {counted(first, 'run')} from which it started." if first else "",
        f"{counted(failed, 'run')} failed." if failed else "",
    )
