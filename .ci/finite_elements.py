"""Runs `examples/sway_column.toml` with PyNiteFEA, and holds it against the column's closed form."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import relcal

EXAMPLES = Path(__file__).parents[1] / "examples"
AREA, INERTIA, MODULUS = 78.1e-4, 5696e-8, 570e-6


def capacity(fy, E, base, lean, height):
    """By bisection on the exact moment of a beam-column on a rotational spring."""
    low, high = 0 * fy, np.pi**2 * E * 1e6 * INERTIA / (2 * height) ** 2
    for _ in range(60):
        load = (low + high) / 2
        k = np.sqrt(load / (E * 1e6 * INERTIA))
        arm = np.tan(k * height) / k
        margin = 1 - load * arm / base
        holds = (margin > 0) & (load / AREA + lean * load * arm / margin / MODULUS < fy * 1e3)
        low, high = np.where(holds, load, low), np.where(holds, high, load)
    return low


def margin(z, theta, fy, E, base, lean, height, G, Q):
    return z * theta * capacity(fy, E, base, lean, height) - G - Q


study = relcal.load(EXAMPLES / "sway_column.toml").to_mapping()
del study["models"]
nominal = [float(capacity(355.0, 210, 30000, 0.02, height)) for height in study["situations"]["height"]]
study["formulas"] = {"capacity": f"where(height < 3, {nominal[0]}, {nominal[1]})"}
exact = relcal.run(study | {"limit_state": {"g": margin}}).tables

command = "-m relcal run sway_column.toml --model capacity=sway_column.py:capacity --workers 2 --json"
found = json.loads(subprocess.check_output([sys.executable, *command.split()], cwd=EXAMPLES))
tables, runs = found["tables"], found["summary"]["calls"]
print(
    f"gamma_R {tables['factors']['value'][0]:.4f} in {runs} runs, against {exact['factors']['value'][0]:.4f}"
)
np.testing.assert_allclose(tables["factors"]["value"], exact["factors"]["value"], atol=0.004)
np.testing.assert_allclose(tables["situations"]["beta"], exact["situations"]["beta"], atol=0.03)
assert not found["warnings"], found["warnings"]
