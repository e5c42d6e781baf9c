"""The published statistics that a study used, source by source."""

from collections.abc import Iterator, Mapping
from typing import Any

from relcal.base.result import Result
from relcal.report.page.blocks import Column, Grid, Heading, Prose
from relcal.report.statistics import nominal_in_words, period_in_words, source_in_words


def citation_blocks(result: Result) -> Iterator[object]:
    cited = result.provenance.get("statistics")
    by_source: dict[str, dict[str, Mapping[str, Any]]] = {}
    for name, entry in cited.items() if isinstance(cited, Mapping) else ():
        if isinstance(entry, Mapping):
            by_source.setdefault(source_in_words(entry), {})[name] = entry
    if not by_source:
        return
    yield Heading("Published statistics")
    yield Prose("The study takes these entries by name. Where it gives a key of its own, that one holds.")
    for source, entries in by_source.items():
        yield Prose(source)
        columns = {
            "entry": list(entries),
            "what it is": [str(entry.get("description", "")) for entry in entries.values()],
            "nominal value": list(map(nominal_in_words, entries.values())),
            "period": [period_in_words(entry.get("reference_period")) for entry in entries.values()],
        }
        yield Grid([Column(head, cells, "text wordy") for head, cells in columns.items() if any(cells)])
