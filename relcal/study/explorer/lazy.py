"""Puts off all work for the page, and all its imports, until a report asks for it."""

from functools import partial
from typing import Any

from relcal.base.attachment import Attachment
from relcal.study.explorer.source import Source


def attachment_of(source: Source) -> Attachment:
    attachment = Attachment(partial(_data, source))
    # A model's ledger holds the run's executor, and answers only while the run lasts.
    return Attachment.saved(attachment.text) if source.runs_models else attachment


def _data(source: Source) -> dict[str, Any]:
    from relcal.study.explorer.data import explorer_data

    return explorer_data(source)
