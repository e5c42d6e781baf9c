"""What the rule requires, against what would just meet the target."""

import numpy as np

from relcal.report.charts import canvas
from relcal.report.charts.along_axes import THINNED, dot_keys, draw_dots
from relcal.report.charts.canvas import TARGET, Chart, key
from relcal.report.situation_view import SituationView, numeric

_MOST_DOTS = 1800


def required_against_target(view: SituationView, z_name: str) -> Chart | None:
    z, needed = numeric(view.table, "z"), numeric(view.table, "z_target")
    if z is None or needed is None or view.size < 2 or not (known := np.isfinite(z + needed)).any():
        return None
    figure, (direct, relative) = canvas.sheet(2, 2.9, sharex=True)
    groups = view.colours
    thin = draw_dots(direct, needed, z, groups, _MOST_DOTS)
    draw_dots(relative, needed, 100 * (z - needed) / np.abs(needed), groups, _MOST_DOTS)
    ends = [needed[known].min(), needed[known].max()]
    direct.plot(ends, ends, **TARGET)
    relative.axhline(0, **TARGET)
    canvas.widen(relative, "y", 1.0)
    sign, unit = view.names.sign(z_name), view.names.unit(z_name)
    canvas.name_axes(
        [direct, relative], f"{sign} that just meets the target{unit}", f"{sign} that the rule requires{unit}"
    )
    relative.set_ylabel("surplus, %")
    canvas.add_legend(figure, [*dot_keys(groups), ("exactly on target", key(**TARGET))])
    words = view.names.brief(z_name) or ("strength" if z_name == "z" else z_name)
    return canvas.finished(
        figure,
        "strength",
        f"The {words} that the rule requires, against what the target needs",
        "Each dot is one situation. Above the dashed line the rule asks for more than the target needs, and "
        "below it for less.",
        THINNED if thin else "",
    )
