"""Published statistics, which a study takes by name with `use`."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources.abc import Traversable
from typing import Any

from attrs import field, frozen, validators

from relcal.base.errors import PluginError

_TEXT = validators.instance_of(str)


@frozen(kw_only=True, eq=False)
class Statistic:
    """A published variable. `keys` are those that a study would type, such as `dist`, `bias` and `cov`.

    `nominal_value` says what the nominal value means, and is empty if the source has none.
    `reference_period` is the years whose maximum is described, or 0 for a value at an arbitrary time.
    It is `second_hand` if it was `read_in` a work that only quotes the `source`.
    If the nominal value belongs to a product with another entry, that one is its `partner`.
    """

    keys: Mapping[str, Any] = field(converter=dict)
    source: str = field(validator=validators.and_(_TEXT, validators.min_len(1)))
    description: str = field(default="", validator=_TEXT)
    nominal_value: str = field(default="", validator=_TEXT)
    reference_period: float | None = field(default=None, validator=validators.optional(validators.ge(0)))
    second_hand: bool = field(default=False, validator=validators.instance_of(bool))
    read_in: str = field(default="", validator=_TEXT)
    partner: str = field(default="", validator=_TEXT)


def published_statistics(file: Traversable) -> dict[str, Statistic]:
    """The entries of a TOML file, by `SET/NAME`.

    Each is a table `[SET.NAME]` with the fields of `Statistic`. Those in `[SET]` hold for all its entries.
    """
    return dict(_parsed(file.read_text("utf-8")))


@cache
def _parsed(text: str) -> dict[str, Statistic]:
    found = {}
    for group, table in tomllib.loads(text).items():
        entries = {name: entry for name, entry in table.items() if isinstance(entry, dict)}
        shared = {word: value for word, value in table.items() if word not in entries}
        for name, entry in entries.items():
            try:
                found[f"{group}/{name}"] = Statistic(**shared | entry)
            except (TypeError, ValueError) as error:
                raise PluginError(f"the statistic {group}/{name} is faulty: {error.args[0]}") from None
    return found
