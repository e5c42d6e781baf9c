"""A published entry must act as its numbers would, typed in the way that the user meant."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import relcal
from relcal import InputError
from relcal.cli.main import main
from relcal.plugin import Statistic
from relcal.report import write_report

EUROCODE = "eurocode_ahg2021/"


def study(**variables):
    loads = [name for name in variables if name != "R"]
    return {
        "target_beta": 3.0,
        "variables": {"R": {"dist": "lognormal", "bias": 1.1, "cov": 0.1}} | variables,
        "limit_state": {"g": " - ".join(["z * R", *loads])},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": [" + ".join(loads)]},
        "factors": {"phi": {"min": 0.01, "max": 10}},
    }


def described(variable):
    table = relcal.check(study(X=variable)).tables["variables"]
    row = next(row for row in table.records() if row["name"] == "X")
    return [row.get(key, row.get(f"{key}_min")) for key in ("mean", "std", "nominal")]


def codes(**variables):
    return [warning.code for warning in relcal.check(study(**variables)).warnings]


def test_the_eurocode_study_needs_no_typed_statistic():
    typed, taken = (relcal.run(f"eurocode/{name}") for name in ("load_factors", "load_factors_published"))
    np.testing.assert_allclose(taken.tables["factors"]["value"], typed.tables["factors"]["value"], rtol=1e-9)
    assert not taken.warnings and len(taken.provenance["statistics"]) == 33
    assert "cov" not in json.dumps(taken.provenance["study"]["variables"])


def test_every_entry_makes_a_variable_and_has_a_source():
    table = relcal.statistics().tables["statistics"]
    assert table.row_count == 98 + 5 + 8 and all(table["source"])
    every = {f"X{at}": {"use": name} for at, name in enumerate(table["name"])}
    assert relcal.check(study(**every)).tables["variables"].row_count == 1 + table.row_count


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ({"use": "us_buildings/D"}, [1.05, 0.105, 1]),
        ({"use": "us_buildings/D", "nominal": 200}, [210, 21, 200]),
        ({"use": "us_buildings/D", "std": 0.3}, [1.05, 0.3, 1]),
        ({"use": EUROCODE + "R_steel"}, [1, 0.05, 0.83]),
        ({"use": EUROCODE + "R_steel", "nominal": 355}, [355 / 0.83, 0.05 * 355 / 0.83, 355]),
        ({"use": EUROCODE + "R_steel", "mean": 1.1}, [1.1, 0.055, 0.83]),
        ({"use": EUROCODE + "P", "nominal": 4}, [4, 0.4, 4]),
        ({"use": EUROCODE + "R_concrete", "bias": 1.3}, [1.3, 0.13, 1]),
        ({"use": "jcss_pmc/weight_concrete", "nominal": 25}, [24, 0.96, 25]),
    ],
)
def test_own_keys_win_and_a_nominal_value_scales(variable, expected):
    assert described(variable) == pytest.approx(expected)


def test_a_published_prior():
    # The 5 % value of the Model Code's C25, recomputed from Student's t.
    name = "jcss_pmc/concrete_C25_ready_mixed"
    for key in ("use", "prior"):
        assert described({key: name, "fractile": 0.05})[2] == pytest.approx(29.930, abs=1e-3)
    with pytest.raises(InputError, match="no prior"):
        described({"prior": "us_buildings/D"})


def test_an_entrys_period_is_its_maximum_of():
    def beta(load):
        entries = {"kind": "reliability", "variables": {"L": load}, "limit_state": {"g": "2 - L"}}
        return relcal.run(entries | ({"time": {"years": 100}} if "renews" in load else {})).summary["beta"]

    taken = {"use": "us_buildings/L_50"}
    assert beta(taken | {"renews": 5}) == pytest.approx(beta(taken | {"periods": 2}), abs=0.01)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"L": {"use": "us_buildings/L_apt"}, "W": {"use": "us_buildings/W_50_A58"}}, ["mixed_periods"]),
        ({"L": {"use": "us_buildings/L_apt", "periods": 7}, "W": {"use": "us_buildings/W_50_A58"}}, []),
        ({"L": {"use": "us_buildings/L_50"}, "D": {"use": "us_buildings/D"}}, []),
        (
            {"L": {"use": "us_buildings/L_50"}, "W": {"use": "us_buildings/W_50_A58", "maximum_of": 1}},
            ["mixed_periods"],
        ),
        ({"L": {"use": "us_buildings/L_50"}, "W": {"use": "us_buildings/L_apt", "maximum_of": 50}}, []),
        ({"X": {"use": "jcss_pmc/weight_concrete", "bias": 1.1}}, ["nominal_in_doubt"]),
        ({"X": {"use": "jcss_pmc/weight_concrete", "bias": 1.1, "nominal": 24}}, []),
        ({"X": {"use": EUROCODE + "R_concrete", "std": 4}}, ["nominal_in_doubt"]),
        ({"X": {"use": EUROCODE + "R_concrete", "std": 4, "nominal": 30}}, []),
        ({"L": {"use": "us_buildings/L_50", "periods": 50}}, ["long_period"]),
        ({"W": {"use": EUROCODE + "Q_wind"}}, ["split_pair"]),
        ({"W": {"use": EUROCODE + "Q_wind"}, "T": {"use": EUROCODE + "theta_snow"}}, ["split_pair"]),
        ({"W": {"use": EUROCODE + "Q_wind"}, "T": {"use": EUROCODE + "theta_wind"}}, []),
        ({"X": {"use": EUROCODE + "R_steel", "mean": 400}}, ["nominal_in_doubt"]),
        ({"X": {"use": "jcss_pmc/weight_oak", "nominal": 0.4}}, ["nominal_in_doubt"]),
        ({"X": {"use": "us_buildings/D", "mean": 200}}, ["nominal_in_doubt"]),
        ({"X": {"use": "us_buildings/D", "mean": 200, "nominal": 190}}, []),
        ({"X": {"use": "jcss_pmc/timber_bending"}}, ["nominal_in_doubt"]),
        ({"X": {"use": "jcss_pmc/timber_bending", "nominal": 24}}, ["nominal_in_doubt"]),
        ({"X": {"use": "jcss_pmc/timber_bending", "nominal": 24, "fractile": 0.05}}, []),
    ],
)
def test_warnings(variables, expected):
    assert codes(**variables) == expected


def test_a_new_entry_displaces_typed_statistics_in_every_label():
    changed = {"extends": "eurocode/load_factors", "variables": {"G": {"use": "us_buildings/D"}}}
    rows = [row for row in relcal.check(changed).tables["variables"].records() if row["name"] == "G"]
    assert [row["cov_max"] for row in rows] == pytest.approx([0.1] * 9)


def test_an_unknown_entry_suggests_the_nearest():
    with pytest.raises(InputError, match=r"variables.X.use: .* Did you mean 'us_buildings/L_50'"):
        described({"use": "us_building/L50"})
    run = CliRunner().invoke(main, ["statistics", "masonery"])
    assert run.exit_code == 2 and "masonry" in run.stderr


def test_a_plugin_adds_entries_and_the_report_cites_them(tmp_path):
    class Plugin:
        @relcal.hookimpl
        def relcal_statistics(self):
            keys = {"dist": "normal", "bias": 2.0, "cov": 0.1}
            return {"mine/G": Statistic(keys=keys, source="Tests <b>of 2020</b>", second_hand=True)}

    assert list(relcal.statistics("2020 tests", plugins=[Plugin()]).tables["statistics"]["name"]) == [
        "mine/G"
    ]
    result = relcal.run(study(G={"use": "mine/G"}), plugins=[Plugin()])
    write_report(result, tmp_path)
    assert "Tests &lt;b&gt;of 2020&lt;/b&gt;. Second hand." in (tmp_path / "report.html").read_text("utf-8")


def test_the_list_keeps_every_name_whole_in_80_columns():
    listed = CliRunner().invoke(main, ["statistics"], env={"COLUMNS": "80"}).stdout.split()
    assert set(relcal.statistics().tables["statistics"]["name"]) <= set(listed)
