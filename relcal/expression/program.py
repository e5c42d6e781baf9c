"""Several formulas as one list of array operations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats
from relcal.base.errors import InputError
from relcal.expression.expression import Expression, in_order
from relcal.expression.operations import OPERATIONS


class Program:
    """Evaluates formulas together, working out each shared part once.

    An output is not broadcast to the common shape, and may be one of the inputs: do not write to it.
    """

    def __init__(self, outputs: Sequence[Expression]) -> None:
        self.outputs = tuple(outputs)
        parts = in_order(self.outputs)
        if any(part.op == "text" for part in parts):
            raise InputError("quoted text can only be compared with a label, as in material == 'RC'")
        slot = {part: index for index, part in enumerate(parts)}
        self.names = tuple(part.value for part in parts if part.op == "name")
        self._inputs = [(slot[part], part.value) for part in parts if part.op == "name"]
        self._initial: list[Any] = [np.float64(part.value) if part.op == "number" else None for part in parts]
        self._results = [slot[output] for output in self.outputs]

        # Dropping a temporary after its last use lets NumPy reuse memory that is still in the cache.
        last_user = {arg: part for part in parts for arg in part.args}
        kept = set(self.outputs)
        self._steps: list[tuple[Callable[..., Any], list[int], int, list[int]]] = [
            (
                OPERATIONS[part.op],
                [slot[arg] for arg in part.args],
                slot[part],
                [slot[arg] for arg in part.args if arg.args and last_user[arg] is part and arg not in kept],
            )
            for part in parts
            if part.args
        ]

    def __call__(self, values: Mapping[str, ArrayLike]) -> list[Floats]:
        slots = self._initial.copy()
        for index, name in self._inputs:
            slots[index] = np.asarray(values[name], dtype=np.float64)
        with np.errstate(all="ignore"):
            for operation, args, target, spent in self._steps:
                slots[target] = operation(*[slots[arg] for arg in args])
                for index in spent:
                    slots[index] = None
        return [np.asarray(slots[index]) for index in self._results]

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.outputs,)
