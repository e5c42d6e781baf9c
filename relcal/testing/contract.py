"""What the checks share: stating a rule, and saying how a part broke it."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.base.errors import PluginError

Part = TypeVar("Part")

PICKLING = "it must survive pickling, to reach worker processes; define it at the top level of a module"


class ContractError(PluginError, AssertionError):
    """A part does not behave as relcal needs it to. The message gives the rule, and what was found."""


class _BreachError(Exception):
    pass


@contextmanager
def rule(part: object, words: str) -> Iterator[None]:
    """Whatever goes wrong in the block is `part`'s breach of the rule that `words` state."""
    name = getattr(part, "__name__", type(part).__name__)
    try:
        with np.errstate(all="ignore"):
            yield
    except ContractError:
        raise
    except _BreachError as breach:
        raise ContractError(f"{name}: {words}. Found: {breach}.") from None
    except Exception as error:
        raise ContractError(f"{name}: {words}. It raised {type(error).__name__}: {error}") from error


def require(holds: object, found: str) -> None:
    if not holds:
        raise _BreachError(found)


def require_members(part: object, *members: str) -> None:
    with rule(part, f"it must have {', '.join(members)}"):
        missing = [member for member in members if not hasattr(part, member)]
        require(not missing, f"no {', '.join(missing)}")


def require_shape(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """The values, broadcast to `shape`."""
    found = as_floats(values)
    try:
        return np.broadcast_to(found, shape)
    except ValueError:
        raise _BreachError(f"the shape {found.shape} in place of {shape}") from None


def require_close(found: ArrayLike, expected: ArrayLike, allowed: ArrayLike | None = None) -> None:
    """Equal to within `allowed`, or else to rounding. NaN and infinities must be matched exactly."""
    wanted = as_floats(expected)
    got = require_shape(found, wanted.shape)
    if allowed is None:
        allowed = 1e-9 * abs(wanted) + 1e-12 * abs(wanted[np.isfinite(wanted)]).max(initial=0)
    near = np.isfinite(wanted) & (abs(got - wanted) <= as_floats(allowed))
    close = near | (got == wanted) | (np.isnan(got) & np.isnan(wanted))
    if not close.all():
        at = np.unravel_index(close.argmin(), close.shape)
        place = f", at the index {[int(index) for index in at]}" if at else ""
        raise _BreachError(f"{got[at]:.10g} in place of {wanted[at]:.10g}{place}")


def pickled(part: Part) -> Part:
    copy: Part = pickle.loads(pickle.dumps(part))
    return copy


def shuffled(rows: int) -> Ints:
    """The rows backwards, and then the last one twice more."""
    return np.array([*reversed(range(rows)), rows - 1, rows - 1], dtype=np.intp)
