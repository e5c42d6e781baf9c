"""The model of `sway_column.toml`: a second-order finite-element analysis by PyNiteFEA. Units are kN and m.

An HEB 200 column stands on a flexible base, and is free to sway at its head. It fails at first yield.
"""

import math

from Pynite import FEModel3D
from scipy.optimize import brentq

AREA, INERTIA, MODULUS = 78.1e-4, 5696e-8, 570e-6
ELEMENTS = 4


def stress(load, E, base, lean, height):
    """The greatest stress, in kN/m², under a `load` at the head and `lean` times as much sideways."""
    model = FEModel3D()
    model.add_material("steel", E, E / 2.6, 0.3, 0)
    model.add_section("HEB 200", AREA, INERTIA, INERTIA, 59e-8)
    for node in range(ELEMENTS + 1):
        model.add_node(f"N{node}", 0, height * node / ELEMENTS, 0)
        model.def_support(f"N{node}", node == 0, node == 0, True, True, True, False)  # a plane frame
    for element in range(ELEMENTS):
        model.add_member(f"M{element}", f"N{element}", f"N{element + 1}", "steel", "HEB 200")
    model.def_support_spring("N0", "RZ", base)
    model.add_node_load(f"N{ELEMENTS}", "FY", -load)
    model.add_node_load(f"N{ELEMENTS}", "FX", lean * load)
    model.analyze_PDelta(check_stability=False, sparse=False)
    moment = base * abs(model.nodes["N0"].RZ["Combo 1"])
    return load / AREA + moment / MODULUS


def capacity(fy, E, base, lean, height):
    """The load at first yield, in kN. `fy` is in MPa, `E` in GPa, and `base` in kNm per radian."""
    fy, E = fy * 1e3, E * 1e6
    # Dunkerley's sum lies just below the buckling load, past which the analysis means nothing.
    buckling = 1 / (4 * height**2 / (math.pi**2 * E * INERTIA) + height / base)
    try:
        return brentq(lambda load: stress(load, E, base, lean, height) - fy, 1, buckling, rtol=1e-7)
    except ValueError:  # no yield below that load: a run that fails says so with NaN
        return math.nan
