from importlib.resources import files

import numpy as np
import openpyxl
import pytest
from scipy import stats

import relcal


def test_the_workbook_gives_the_factors_of_scipys_censored_fits():
    sheet = openpyxl.load_workbook(files("relcal_foundation") / "studies" / "pile_tests.xlsx").active
    _, method, predicted, measured, stopped = map(np.array, zip(*list(sheet.values)[4:], strict=True))
    study = relcal.load("foundation/pile_tests").to_mapping()
    study["analysis"], study["variables"]["R"] = {}, {"dist": "lognormal", "by": "method", "nominal": 1}
    for name in study["situations"]["method"]:
        logs = stats.CensoredData.right_censored(
            np.log(measured / predicted)[method == name], stopped[method == name]
        )
        study["variables"]["R"][name] = dict(zip(("log_mean", "log_std"), stats.norm.fit(logs), strict=True))

    factors = relcal.run("foundation/pile_tests").tables["factors"]
    assert factors["value"] == pytest.approx(relcal.run(study).tables["factors"]["value"], abs=5e-4)
    assert (factors["low"] < factors["value"] - 0.05).all()
    assert (factors["high"] > factors["value"] + 0.02).all()
