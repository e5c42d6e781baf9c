"""A limit state: first yield of a pin-ended column with an initial bow, by Perry's formula."""

from collections.abc import Mapping, Sequence

import numpy as np

from relcal.base import Floats


class PerryColumn:
    """g = A s - N, where the buckling stress s solves (fy - s)(euler - s) = bow slenderness euler s.

    `slenderness` is length over radius of gyration, and euler = pi^2 E / slenderness^2. Robertson's `bow` is
    0.003. Any consistent units will do.
    """

    names = ("A", "fy", "E", "slenderness", "bow", "N")

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        return self.value_and_gradient(values, ())[0]

    def value_and_gradient(
        self, values: Mapping[str, Floats], names: Sequence[str]
    ) -> tuple[Floats, list[Floats]]:
        area, fy, modulus, slenderness, bow, load = (values[name] for name in self.names)
        euler, eta = np.pi**2 * modulus / slenderness**2, bow * slenderness
        half = (fy + (1 + eta) * euler) / 2
        root = np.sqrt(half**2 - fy * euler)
        stress = fy * euler / (half + root)
        by_euler = (fy - (1 + eta) * stress) / (2 * root)
        by_eta = -euler * stress / (2 * root)
        slopes = {
            "A": stress,
            "fy": area * (euler - stress) / (2 * root),
            "E": area * by_euler * euler / modulus,
            "slenderness": area * (by_eta * bow - 2 * by_euler * euler / slenderness),
            "bow": area * by_eta * slenderness,
            "N": -np.ones_like(load),
        }
        return area * stress - load, [slopes[name] for name in names]
