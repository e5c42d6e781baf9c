"""Time and evidence on the page: what each test risks and gains, and how the study modelled them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from markupsafe import Markup

from relcal.report.life import AFTER_READINGS, OF_EVIDENCE, OF_READINGS, Lives
from relcal.report.page.blocks import (
    Column,
    Facts,
    Grid,
    Heading,
    Prose,
    column_of,
    grids_of,
    head,
    index,
    symbol,
)
from relcal.report.recorded_study import as_written
from relcal.report.words.names import Names

_MOST_ROWS = 12
_RISKS = ("risk", AFTER_READINGS)
_INDICES = ("β without", "β with", "gain")


def evidence_blocks(lives: Lives) -> Iterator[object]:
    count = lives.table("evidence").row_count
    if not count:
        return
    shown, names = lives.evidence(_MOST_ROWS), Names(lives.result.names)
    columns = [
        Column(key, list(map(index, cells.tolist())))
        if key in _INDICES and key not in lives.axes
        else column_of(head(key, names, is_axis=True), cells.tolist(), 3 if key in _RISKS else 4)
        for key, cells in shown.items()
    ]
    columns = [
        column.minor() if _is_minor(key, column, count) else column
        for key, column in zip(shown, columns, strict=True)
    ]
    yield Heading("What the evidence risks and gains" if "risk" in shown else "What the evidence changes")
    yield from grids_of(columns, keys=min(len(lives.axes) + 1, 3))
    note = OF_EVIDENCE if "risk" in shown else OF_EVIDENCE[OF_EVIDENCE.index("The gain") :]
    note += f" {OF_READINGS}" if AFTER_READINGS in shown else ""
    more = f" These are the riskiest of {count:,} rows." if count > _MOST_ROWS else ""
    yield Prose(note + more, quiet=True)


def _is_minor(key: str, column: Column, count: int) -> bool:
    """What all rows share is told under the model, and the gain tells the β without the evidence."""
    shared = 1 < count == len(column.cells) and len(set(column.cells)) == 1
    return key == "β without" or (shared and key not in (*_RISKS, "gain"))


def life_model_blocks(lives: Lives, entry: Callable[[Any], str]) -> Iterator[object]:
    """`entry` sets a value of the study as text."""
    if lives.timed:
        yield Heading("Time")
        yield Prose(lives.sentences())
        time = as_written(lives.result, "time")
        if varied := [
            (key, entry(own))
            for key, own in time.items()
            if key != "index" and isinstance(own, str | Mapping)
        ]:
            yield Facts(varied)
        lasting = "Every variable keeps one value for the whole life."
        if "pulses" in lives.result.tables:
            pulses = lives.pulses()
            pulses["variable"] = [symbol(name, Names(lives.result.names)) for name in pulses["variable"]]
            if "where" in pulses:
                pulses["where"] = [Markup("<br>").join(own.split("; ")) for own in pulses["where"]]
            yield Grid([Column(key, cells, "text wordy") for key, cells in pulses.items()])
            lasting = (
                "All pulses start together at age 0. Every other variable keeps one value for the whole life."
            )
        yield Prose(f"{lasting} In a formula, age is the year of life, 1 for the first.", quiet=True)
    evidence = {
        name: own for name, own in as_written(lives.result, "evidence").items() if isinstance(own, Mapping)
    }
    if evidence:
        yield Heading("Evidence")
        yield Facts([(name, _known(own, entry, timed=lives.timed)) for name, own in evidence.items()])


def _known(evidence: Mapping[str, Any], entry: Callable[[Any], str], *, timed: bool) -> str:
    if "measured" in evidence:
        text = Markup("{} was read as {}, with a standard error of {}").format(
            entry(evidence["measured"]), entry(evidence.get("value")), entry(evidence.get("std"))
        )
    else:
        text = Markup("{} was above 0").format(entry(evidence.get("g")))
    if timed:
        text += Markup(", at age {}").format(entry(evidence["age"])) if "age" in evidence else ", today"
    if "only" in evidence:
        text += Markup(", only where {}").format(entry(evidence["only"]))
    return text
