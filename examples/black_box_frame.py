"""Calibrates the factors for a portal frame's columns, with a frame program that is a black box to relcal.

Run it with `python examples/black_box_frame.py`. Units are N and m, and the statistics are made up.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import relcal

HEIGHT = 4.0
BENDING, AXIAL = 3.0e7, 1.6e9  # EI and EA of a column
UPRIGHT = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # from the frame's axes to a column's


def member_stiffness(length, bending, axial):
    """In the member's own axes: stretch, deflection and rotation at each end."""
    matrix = np.zeros((6, 6))
    matrix[::3, ::3] = axial / length * np.array([[1, -1], [-1, 1]])
    lengths = np.array([1, length, 1, length])
    pattern = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    matrix[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = bending / length**3 * pattern * np.outer(lengths, lengths)
    return matrix


def end_moments(span, column, beam, axial, wind, gravity):
    """The moments at the foot and head of the leeward and the windward column, by the stiffness method.

    The feet are fixed. `column` and `beam` are bending stiffnesses, `wind` acts at the eaves, and `gravity`
    is spread along the beam.
    """
    post = member_stiffness(HEIGHT, column, axial)
    stiffness = member_stiffness(span, beam, axial)
    for joint in (slice(0, 3), slice(3, 6)):
        stiffness[joint, joint] += UPRIGHT.T @ post[3:, 3:] @ UPRIGHT
    shear, moment = gravity * span / 2, gravity * span**2 / 12
    heads = np.linalg.solve(stiffness, [wind, -shear, -moment, 0, -shear, moment]).reshape(2, 3)
    return np.array([post[[2, 5], 3:] @ UPRIGHT @ head for head in heads[::-1]])


def margin(z, R, G, W, beam_ratio, span):
    """z is the columns' nominal moment of resistance. It takes one point at a time, as such programs do."""
    return z * R - abs(end_moments(span, BENDING, beam_ratio * BENDING, AXIAL, W, G)[0]).max()


study = {
    "title": "The leeward column of a portal frame",
    "target_beta": 3.5,
    "situations": {"span": [8.0, 12.0], "wind": [10e3, 30e3]},
    "formulas": {"k": f"beam_ratio * {HEIGHT} / span"},
    "variables": {
        "R": {"dist": "lognormal", "bias": 1.12, "cov": 0.09},
        "G": {"dist": "normal", "bias": 1.0, "cov": 0.10, "nominal": 15e3},
        "W": {"dist": "gumbel", "bias": 0.8, "cov": 0.30, "nominal": "wind"},
        "beam_ratio": {"dist": "lognormal", "bias": 1.0, "cov": 0.10, "nominal": 2.0},
    },
    "limit_state": {"g": relcal.Function(margin, vectorised=False), "solve_for": "z"},
    # The designer works by hand, with the formulas for the moment at the column's head.
    "design": {
        "format": "lrfd",
        "resistance": "0.9 * R",
        "combinations": [
            f"gamma_G * G * span**2 / (6 * (k + 2)) + gamma_W * W * {HEIGHT} / 2 * 3 * k / (6 * k + 1)"
        ],
    },
    "factors": {"gamma_G": {"min": 0.8, "max": 2.0}, "gamma_W": {"min": 0.5, "max": 3.0}},
}

if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        result = relcal.run(study, executor=pool)
    for factor in result.tables["factors"].records():
        print(f"{factor['name']:8} {factor['value']:.3f}")
    summary = result.summary
    print(f"beta from {summary['beta_min']:.3f} to {summary['beta_max']:.3f}")
    print(f"{summary['calls']:,} calls of the frame model, for {summary['situations']} situations")
    for warning in result.warnings:
        print(f"warning ({warning.code}): {warning.message}")
