from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from attrs import evolve

import relcal
from relcal import Result
from relcal.base import Figure, Meaning, Series
from relcal.report.charts import canvas
from relcal.report.charts.selection import charts_of
from relcal.report.situation_view import spread, view_of


@pytest.fixture
def drawn(monkeypatch):
    """The matplotlib figures of a result, by name, without the time that it takes to write them."""

    def figures(result):
        monkeypatch.setattr(canvas, "finished", lambda figure, name, *words: (name, figure))
        return dict(charts_of(result))

    return figures


def situations(axes, declared=None, **columns):
    sorts = {name: "label" if isinstance(column[0], str) else "number" for name, column in axes.items()}
    provenance = {"axes": sorts, "study": {"situations": declared or {}}}
    return Result({}, {"situations": axes | columns}, provenance=provenance)


def grid(**axes):
    return dict(zip(axes, (a.ravel() for a in np.meshgrid(*axes.values(), indexing="ij")), strict=True))


def test_a_point_of_weight_0_counts_in_the_range_but_not_in_the_mean():
    values, weights = np.array([1.0, 3, 9, 2, 4, 5, np.inf]), np.array([3.0, 1, 0, 0, 0, 0, 1])
    found = spread(values, weights, np.array([0, 0, 0, 1, 1, 2, 2]), 3)
    np.testing.assert_array_equal(found, [[1, 2, 5], [1.5, np.nan, 5], [9, 4, 5]])


def test_a_grid_gets_curves_by_group_and_a_map(drawn):
    axes = grid(m=np.array(["RC", "ST"]), eta=[0.0, 1.0], xi=[0.0, 0.5, 1.0])
    beta = 3 + axes["xi"] + axes["eta"] * (axes["m"] == "ST")
    result = situations(axes, beta=beta, weight=1 + 2 * axes["eta"], target=np.full(12, 3.5))
    figures = drawn(result)
    assert list(figures) == ["beta_along_xi", "beta_along_eta", "beta_map", "beta_range"]
    steel = figures["beta_along_xi"].axes[1]
    assert steel.get_title("left") == "ST"
    assert [list(line.get_ydata()) for line in steel.lines] == [[3.75, 4.25, 4.75], [3.5, 3.5]]
    assert set(steel.collections[0].get_paths()[0].vertices[:, 1]) == {3, 3.5, 4, 4.5, 5}


def test_no_line_joins_the_regions_of_an_axis(drawn):
    axes = {"region": ["low", "low", "high", "high"], "xi": [0, 0.6, 0.6, 1]}
    (plot,) = drawn(situations(axes, beta=[3.0, 3.5, 3.2, 3.4]))["beta_along_xi"].axes
    assert [line.get_xydata().tolist() for line in plot.lines] == [
        [[0, 3], [0.6, 3.5]],
        [[0.6, 3.2], [1, 3.4]],
    ]


def test_an_axis_that_differs_by_label_gets_a_plot_for_each_label():
    axes = {"load": ["a", "b"] * 4, "m": ["RC"] * 4 + ["ST"] * 4, "x": np.repeat([0, 0.8, 0.2, 1], 2)}
    view = view_of(situations(axes, beta=np.ones(8)))
    assert view.arrangement(view.numbers).panels.name == "m, load"


def test_a_large_portfolio_gets_dots_that_keep_the_worst_and_name_it(drawn):
    rng, count = np.random.default_rng(0), 30_000
    axes = {"id": [f"B{n}" for n in range(count)], "span": rng.random(count), "dead": rng.random(count)}
    beta = rng.normal(3.7, 0.1, count)
    beta[12_345] = 1.0
    figures = drawn(situations(axes, {"table": "stock.csv"}, beta=beta))
    assert list(figures) == ["beta_scatter", "beta_map", "beta_range"]
    (dots,) = figures["beta_scatter"].axes[0].lines
    assert dots.get_linestyle() == "None"
    assert len(dots.get_ydata()) <= 2000
    assert (min(dots.get_ydata()), max(dots.get_ydata())) == (1, beta.max())
    assert figures["beta_range"].axes[0].get_yticklabels()[1].get_text() == "id: B12345"


def test_a_fine_axis_is_thinned_without_losing_its_lowest_index(drawn):
    beta = np.full(50_000, 4.0)
    beta[777] = 2.0
    (plot,) = drawn(situations({"x": np.linspace(0, 1, 50_000)}, beta=beta))["beta_along_x"].axes
    assert len(plot.lines[0].get_xdata()) <= 240
    assert plot.collections[0].get_paths()[0].vertices[:, 1].min() == 2


def test_infinite_indices_are_marked_and_not_dropped(drawn):
    figures = drawn(situations({"x": [1, 2, 3, 4]}, beta=[-np.inf, 1, 2, np.inf]))
    marks = {line.get_marker(): list(line.get_xdata()) for line in figures["beta_along_x"].axes[0].lines[1:]}
    assert marks == {"v": [1], "^": [4]}
    assert drawn(situations({"x": [1, 2]}, beta=[np.inf, np.inf])) == {}


def test_rounding_errors_do_not_look_like_differences(drawn):
    (plot,) = drawn(situations({"x": [1, 2]}, beta=[3.5, 3.5 + 1e-9]))["beta_along_x"].axes
    assert plot.get_ylim() == pytest.approx((3.45, 3.55))


def test_a_described_figure_follows_its_series(drawn):
    table = {"g": ["a", "a", "b", "b", "a"], "k": [1, 1, 1, 1, 2], "x": [2, 1, 1, 2, 9], "y": [1, 2, 3, 4, 9]}
    figure = Figure("f", "F", [Series("t", "x", "y", by="g", only={"k": 1})], levels={"top": 5}, log_y=True)
    (plot,) = drawn(Result({}, {"t": table}, figures=[figure]))["f"].axes
    assert [line.get_xydata().tolist() for line in plot.lines[:2]] == [[[2, 1], [1, 2]], [[1, 3], [2, 4]]]
    assert (plot.get_yscale(), plot.lines[2].get_ydata()[0], plot.texts[0].get_text()) == ("log", 5, "top")


def test_a_faulty_figure_costs_only_itself_and_the_users_settings_do_not_matter():
    table = {"label": ["$a$", "\x01", "_c"], "value": [1e-9, 1e-3, -1.0]}
    bars = Figure("bars", "<Bars>", [Series("t", "label", "value", style="bars")], log_y=True)
    result = Result({}, {"t": table}, figures=[Figure("bad", "Bad", [Series("t", "label", "valu")]), bars])
    bad, good = charts_of(result)
    assert not bad.svg
    assert "Did you mean 'value'?" in bad.caption
    assert "cannot show" in good.caption
    assert {"$a$", "_c", "<Bars>", "10⁻⁹"} <= set(ElementTree.fromstring(good.svg).itertext())
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert charts_of(result)[1] == good


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_the_caption_explains_the_symbols_of_a_key():
    table = {"alpha": [1, 1, 2, 2], "span": [5] * 4, "x": [1, 2, 1, 2], "y": [1, 2, 3, 4]}
    series = Series("t", "x", "y", by=["alpha", "span"])
    names = {"alpha": "amount of steel", "span": "clear span"}
    (chart,) = charts_of(Result({}, {"t": table}, figures=[Figure("f", "F", [series] * 2)], names=names))
    assert "α = 1, clear span = 5" in chart.svg
    assert chart.caption == "α: amount of steel."


def test_a_key_fills_its_columns():
    figure, _ = canvas.sheet()
    canvas.add_legend(figure, [(f"curve no {at}", canvas.key()) for at in range(6)])  # Five fit in a row.
    figure.draw_without_rendering()
    assert len({round(text.get_window_extent().x0) for text in figure.legends[0].get_texts()}) == 3


@pytest.mark.parametrize(("words", "row"), [("material", "material: RC"), ("long " * 7 + "words", "m: RC")])
def test_a_row_is_named_in_the_words_of_its_axis(drawn, words, row):
    result = situations(grid(m=np.array(["RC", "ST"]), x=[0.0, 1.0]), beta=[3.0, 3.1, 3.2, 3.3])
    figures = drawn(evolve(result, names={"m": Meaning(words)}))
    assert texts(figures["beta_range"].axes[0].get_yticklabels())[1] == row
    assert not figures["beta_along_x"].legends


@pytest.mark.parametrize("lowest", [3.25, 3.35])
def test_the_scale_of_a_map_names_the_target(drawn, lowest):
    axes = grid(x=[0.0, 1.0], y=[0.0, 1.0])
    figures = drawn(situations(axes, beta=[lowest, 3.7, 3.8, 4.2], target=np.full(4, 3.72)))
    assert "3.72" in texts(figures["beta_map"].axes[-1].get_yticklabels())


def test_the_key_of_the_years_has_the_words_of_an_axis(drawn):
    study = {
        "kind": "reliability",
        "situations": {"r_0": [4, 5]},
        "time": {"years": 2},
        "variables": {"Q": {"dist": "normal", "mean": 1, "std": 1, "renews": 1}},
        "limit_state": {"g": "r_0 - Q"},
        "names": {"r_0": "strength"},
    }
    (key,) = drawn(relcal.run(study))["beta_by_age"].legends
    assert texts(key.get_texts()) == ["strength = 4", "strength = 5"]
