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
        # The set's name would leave no room for the words, so it is told once.
        sets = {name.partition("/")[0] for name in entries}
        prefix = f"{min(sets)}/" if len(sets) == 1 and all("/" in name for name in entries) else ""
        yield Prose(source + f" Each entry's name starts with “{prefix}”." * bool(prefix))
        columns = {
            "entry": list(entries),
            "what it is": [str(entry.get("description", "")) for entry in entries.values()],
            "nominal value": list(map(nominal_in_words, entries.values())),
            "period": [period_in_words(entry.get("reference_period")) for entry in entries.values()],
        }
        short = {head: [cell.replace(prefix, "") for cell in cells] for head, cells in columns.items()}
        yield Grid([Column(head, cells, "text wordy") for head, cells in short.items() if any(cells)])
