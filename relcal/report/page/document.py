"""Puts the page together."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2
import numpy as np

from relcal.base.result import Result
from relcal.report.charts.canvas import Chart
from relcal.report.explore.document import Explorer
from relcal.report.page.answer.section import answer_blocks, verdict
from relcal.report.page.blocks import subscripted, with_code
from relcal.report.page.costly import costly_blocks
from relcal.report.page.factors import has_factors
from relcal.report.page.model import model_blocks
from relcal.report.page.provenance import provenance_blocks, table_blocks
from relcal.report.situation_view import view_of
from relcal.report.words.readable import paragraphs, readable

_KINDS = {
    "calibration": "Calibration of a design rule",
    "reliability": "Reliability analysis",
    "design_values": "Design values",
    "fit": "Fit to test data",
    "sensitivity": "Sensitivity to the inputs",
    "sweep": "Parameter study",
}


def render_page(
    result: Result, charts: Sequence[Chart], csv_names: Mapping[str, str], explorer: Explorer | None = None
) -> str:
    """One page that needs no other file, no network and no script."""
    result = readable(result)
    view, kind = view_of(result), _kind(result)
    with np.errstate(all="ignore"):
        sections = {
            "result": ("The result", list(answer_blocks(result, view))),
            "figures": ("Figures", list(charts)),
            "model": ("The model", [*model_blocks(result), *costly_blocks(result)]),
            "record": ("Method and provenance", list(provenance_blocks(result))),
            "tables": ("Tables", list(table_blocks(result, csv_names))),
        }
        sentence = verdict(result, view)
    folder = files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["sort_of"] = lambda block: type(block).__name__
    environment.filters |= {"subscripted": subscripted, "with_code": with_code}
    return environment.from_string((folder / "report.html.jinja").read_text("utf-8")).render(
        title=result.provenance.get("title") or result.provenance.get("source") or kind,
        kind=kind,
        explorer=explorer or Explorer(),
        verdict=sentence,
        author=", ".join(paragraphs(result, "author")),
        notes=paragraphs(result, "notes"),
        warnings=len(result.warnings),
        sections={name: section for name, section in sections.items() if section[1]},
        style="".join((folder / name).read_text("utf-8") for name in ("theme.css", "report.css")),
    )


def _kind(result: Result) -> str:
    kind = str(result.provenance.get("kind") or "result")
    if kind == "calibration" and has_factors(result) and not result.tables["factors"]["free"].any():
        return "Assessment of a design rule"
    return _KINDS.get(kind, kind.replace("_", " "))
