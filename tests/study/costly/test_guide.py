"""The guide's comparison with ECOV, from the column's formula."""

import re
import runpy

import numpy as np
import pytest

import relcal


@pytest.mark.parametrize(("row", "other_covs"), [("alone", 0), ("in squares", np.hypot(0.1, 0.04))])
def test_the_factors_by_ecov_and_what_they_deliver(examples, row, other_covs):
    capacity = runpy.run_path(str(examples / "column_model.py"))["capacity"]
    rho = np.array([0.005, 0.02])
    ratio = capacity(38, 550, 1, rho) / capacity(
        38 * np.exp(-1.65 * 0.15), 550 * np.exp(-1.65 * 0.05), 1, rho
    )
    low, high = np.exp(0.8 * 3.8 * np.hypot(np.log(ratio) / 1.65, other_covs))
    study = relcal.load(examples / "global_factor.toml").to_mapping()
    del study["models"], study["factors"]
    study["formulas"] = {
        "capacity": "rho * fy * depth**2 * (1 - 0.59 * rho * fy / fc) * (fc / 30) ** 0.15",
        "gamma_R": f"where(rho < 0.01, {low}, {high})",
    }
    summary = relcal.run(study).summary
    page = (examples.parent / "docs/costly-models.md").read_text("utf-8")
    printed = re.search(rf"{row} \|(.*)\|", page)[1].replace("|", "").split()
    assert printed == [
        f"{low:.3f}",
        f"{high:.3f}",
        f"{summary['beta_min']:.2f}",
        f"{summary['beta_max']:.2f}",
    ]
