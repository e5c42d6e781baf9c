"""The core's pulses against this plugin's own histories, where only the highest load counts."""

import pytest
from relcal_timber.time_effect import Loading, simulate, time_effect_factor

import relcal


def test_pulses_of_the_mean_lengths_ask_for_the_strength_that_random_histories_do():
    strength = time_effect_factor(simulate(Loading(), histories=2000), beta=2.4, cv_w=0.2).r05_overload
    changes = {"situations.weibull_cov": [0.2], "situations.load_ratio": [3], "variables.R.nominal": strength}
    beta = relcal.run("timber/floor_pulses", set=changes).tables["situations"]["beta"]
    assert beta == pytest.approx(2.4, abs=0.05)
