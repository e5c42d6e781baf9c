"""Which keys place a variable, and which of them go together."""

from collections.abc import Collection, Mapping
from functools import cache
from itertools import chain

import numpy as np

from relcal.base.arrays import Floats, as_floats
from relcal.base.errors import suggest
from relcal.probability.distribution import Family, ParameterError, finite, not_negative, positive, require

PLACING_KEYS = ("mean", "std", "cov", "bias", "nominal", "fractile", "lower", "upper", "periods")
MOMENT_KEYS = ("mean", "std", "cov", "bias")
_OFTEN_SHARED = ("cov", "bias", "fractile", "periods")
READY_KEYS = ("nominal", "fractile", "lower", "upper", "periods")


def allowed_keys(family: Family) -> tuple[str, ...]:
    """Every numeric key that a variable of this family may have."""
    return _distinct(PLACING_KEYS, tuple(family.extra_keys), *family.parameter_sets)


@cache
def _distinct(*groups: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(chain(*groups)))


def checked(keys: Mapping[str, Floats], allowed: Collection[str]) -> dict[str, Floats]:
    """The keys as arrays, each known and within its own range."""
    arrays = {key: as_floats(values) for key, values in keys.items()}
    for key, values in arrays.items():
        if key in MOMENT_KEYS and key not in allowed:
            raise ParameterError("the distribution is complete without it; leave it out", key)
        if key not in allowed:
            raise ParameterError(f"this distribution has no such key. {suggest(key, allowed)}", key)
        if key in ("mean", "nominal"):
            finite(values, key)
        elif key in ("std", "cov", "bias"):
            not_negative(values, key)
        elif key == "periods":
            positive(values, key)
        elif key == "fractile":
            require((values > 0) & (values < 1), key, values, "it must lie between 0 and 1, as 0.05 for 5 %")
        else:
            require(~np.isnan(values), key, values, "it must be a number")
    return {key: _shared(values) if key in _OFTEN_SHARED else values for key, values in arrays.items()}


def _shared(values: Floats) -> Floats:
    """One number in place of many equal ones, which spares work in every later step."""
    return values[0, ...] if values.size > 1 and (values == values[0]).all() else values


def own_parameters(family: Family, keys: Collection[str]) -> tuple[str, ...] | None:
    """The set of the family's own parameters that `keys` use, or None if they give its moments."""
    own = [key for key in keys if key not in PLACING_KEYS and key not in family.extra_keys]
    moments = [key for key in MOMENT_KEYS if key in keys]
    if own and moments:
        raise ParameterError(f"found both `{own[0]}` and `{moments[0]}`; {_ways(family)}", own[0])
    complete = [names for names in family.parameter_sets if set(names) <= set(keys)]
    if moments or not (own or complete):
        return None
    if not complete:
        nearest = min(family.parameter_sets, key=lambda names: (-len(set(names) & set(own)), len(names)))
        missing = next(name for name in nearest if name not in keys)
        raise ParameterError(f"it is missing beside `{own[0]}`; {_ways(family)}", missing)
    chosen = max(complete, key=len)
    for key in keys:
        if key not in chosen and key not in READY_KEYS:
            raise ParameterError(f"it does not go with {_listed(chosen)}; {_ways(family)}", key)
    return chosen


def check_moment_keys(family: Family, keys: Collection[str]) -> None:
    """Refuse keys that give the place or the spread twice, or not at all."""
    if "std" in keys and "cov" in keys:
        raise ParameterError("found both `std` and `cov`; give one of them", "cov")
    if "mean" in keys and "bias" in keys:
        raise ParameterError("found both `mean` and `bias`; give one, as the mean is bias × nominal", "bias")
    if "bias" in keys and "fractile" in keys:
        raise ParameterError(
            "found both `bias` and `fractile`; give one, as each fixes the other", "fractile"
        )
    if all(key in keys for key in ("mean", "nominal", "fractile")):
        raise ParameterError("found `mean`, `nominal` and `fractile`; any two fix the third", "fractile")
    if not ("mean" in keys or "bias" in keys or ("nominal" in keys and "fractile" in keys)):
        raise ParameterError(
            "the place is missing; give `mean`, `bias`, or `nominal` with `fractile`", "mean"
        )
    if "std" not in keys and "cov" not in keys:
        raise ParameterError(f"the spread is missing; {_ways(family)}", "cov")


def _ways(family: Family) -> str:
    sets = [set(names) for names in family.parameter_sets]
    least = [names for names in family.parameter_sets if not any(other < set(names) for other in sets)]
    return "give " + ", or ".join(["the place with `std` or `cov`", *map(_listed, least)])


def _listed(names: Collection[str]) -> str:
    return " and ".join(f"`{name}`" for name in names)
