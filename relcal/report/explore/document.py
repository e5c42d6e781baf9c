"""Puts `explore.html` together from a result's data, the template, the style sheet and the scripts."""

import json
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
from attrs import frozen

from relcal.base.paths import without_folders
from relcal.base.result import Result
from relcal.base.version import EXPLORER_FORMAT
from relcal.report.explore import words
from relcal.report.words.readable import readable
from relcal.report.words.targets import targets_of

SCRIPTS = {
    "model": "normal operations intervals unpack formula least_passing curves study delivery summary limits",
    "view": "dom words entries address fields copying scales figures panels main",
}
"""Joined in this order, into one scope."""


@frozen
class Explorer:
    """The page; or why it is `left_out`, as the end of a sentence. A result with no rule has neither."""

    html: str = ""
    left_out: str = ""


def explorer_of(result: Result) -> Explorer:
    if result.explorer is None:
        has_rule = result.provenance.get("kind") in words.KINDS_WITH_RULES and "objective" in result.summary
        reason = "it was saved without its curves, by --json or an earlier release. Run it again with --out"
        return Explorer(left_out=reason if has_rule else "")
    data = result.explorer.read()
    if data is None:
        return Explorer(left_out="its saved curves are damaged. Run it again with --out")
    if data.get("format") != EXPLORER_FORMAT:
        return Explorer(left_out="its curves were saved by a later release. Upgrade relcal")
    if "left_out" in data:
        return Explorer(left_out=without_folders(str(data["left_out"])))
    return Explorer(_rendered(readable(result), data))


def script_of(*folders: str) -> str:
    names = (f"{folder}/{name}.js" for folder in folders for name in SCRIPTS[folder].split())
    return "\n".join(map(_source, names))


def _rendered(result: Result, study: Mapping[str, Any]) -> str:
    reference = "Calibrated" if any(factor["free"] for factor in study["factors"]) else "As stated"
    reference = "Derived" if result.provenance.get("kind") == "design_values" else reference
    data = {
        "study": study,
        "reference": reference,
        "axes": [words.axis_wording(result, axis) for axis in study["axes"]],
        "today": words.stored_totals(result, study),
        "further": words.further_lines(result, study),
    }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_source("explore.html.jinja")).render(
        title=result.provenance.get("title") or result.provenance.get("source") or "A design rule",
        reference=reference,
        targets=targets_of(result),
        tables=study["tables"],
        on_surrogate="surrogate_error" in result.summary,
        priced=study["measure"] == "cost",
        tiles=words.tiles(result),
        rows=words.factor_rows(result, study),
        today_note=words.today_note(study),
        warnings=words.warnings(result),
        notes=words.notes(result, study),
        style=(files("relcal.report.page") / "theme.css").read_text("utf-8") + _source("explore.css"),
        # With no "<" in it, no label can close the element that holds the data.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        script=script_of(*SCRIPTS),
    )


def _source(name: str) -> str:
    return files(__package__).joinpath(*name.split("/")).read_text("utf-8")
