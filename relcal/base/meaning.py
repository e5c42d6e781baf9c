"""What the names in a result mean, for a reader who has not seen the study."""

from collections.abc import Mapping
from typing import Any

from attrs import asdict, field, frozen


def _texts(labels: Mapping[Any, str]) -> Mapping[str, str]:
    return {str(label): str(text) for label, text in labels.items()}


@frozen
class Meaning:
    """A name in plain words, with its `unit`, the `symbol` to print for it, and words for its `labels`."""

    text: str = field(default="", converter=str)
    unit: str = field(default="", converter=str, kw_only=True)
    symbol: str = field(default="", converter=str, kw_only=True)
    labels: Mapping[str, str] = field(factory=dict, converter=_texts, kw_only=True)


def meanings(names: Mapping[str, "str | Meaning"]) -> Mapping[str, Meaning]:
    return {str(name): own if isinstance(own, Meaning) else Meaning(own) for name, own in names.items()}


def overlaid(base: Mapping[str, Meaning], changes: Mapping[str, Meaning]) -> dict[str, Meaning]:
    """What `changes` says of a name wins, and what it leaves unsaid stays."""
    both = dict(base)
    for name, new in changes.items():
        old = both.get(name, Meaning())
        both[name] = Meaning(
            new.text or old.text,
            unit=new.unit or old.unit,
            symbol=new.symbol or old.symbol,
            labels={**old.labels, **new.labels},
        )
    return both


def as_json(names: Mapping[str, Meaning]) -> dict[str, Any]:
    return {
        name: {key: own for key, own in asdict(meaning).items() if own} for name, meaning in names.items()
    }


def from_json(saved: Mapping[str, Mapping[str, Any]]) -> dict[str, Meaning]:
    """Keys that a later release has added are passed over."""
    known = asdict(Meaning())
    return {name: Meaning(**{key: own[key] for key in known if key in own}) for name, own in saved.items()}
