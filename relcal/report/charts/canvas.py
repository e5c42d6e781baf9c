"""The look that all figures share, and their way into SVG."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from attrs import frozen
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from relcal.base.arrays import Floats, Ints
from relcal.report.wording import SUBSCRIPTED, counted, shortened
from relcal.report.words.names import Names

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers tell them apart in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#777777")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<")
BLUE, ORANGE = COLOURS[0], COLOURS[4]
INK, GREY = "#1d2733", "#8a929c"
TARGET: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (5, 3))}
WIDTH = 5.4
"""In inches. A phone shows so wide a figure whole, with its text at about its own size."""
LETTERS = 66  # that fit across the plots of a figure
_LETTERS_UP = 14  # to the inch, of a title that stands upright
_LETTERS_OF_KEY = 84
LONGEST_ENTRY = 60  # letters of a key's entry; a longer one is cut

_FONTS = "'Helvetica Neue', Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', sans-serif"
_STYLE: Any = {
    "svg.fonttype": "none",  # Text stays text, so the reader's fonts draw any script.
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "grid.color": "#e8ebee",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "figure.constrained_layout.wspace": 0.05,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 9 for axis in "xy"},
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@frozen
class Chart:
    """A drawn figure. One that could not be drawn has no `svg`, and its caption says why."""

    name: str
    title: str
    caption: str
    svg: str

    @property
    def typeset(self) -> str:
        """For the page, with subscripts lowered. In the SVG file each text stays whole, to be edited."""
        lowered = r'\1<tspan dy="2" font-size="80%">\2</tspan><tspan dy="-2">&#8203;</tspan>'
        return re.sub(r"(?<=>)[^<>]*(?=</text>)", lambda text: SUBSCRIPTED.sub(lowered, text[0]), self.svg)


@contextmanager
def house_style() -> Iterator[None]:
    """Draw alike whatever the user's own matplotlib settings are."""
    defaults: Any = {key: value for key, value in mpl.rcParamsDefault.items() if "backend" not in key}
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        # matplotlib only measures the text, so a glyph that its own font lacks does no harm.
        warnings.filterwarnings("ignore", "(?s)Glyph .* missing|Matplotlib currently does not support")
        yield


def sheet(count: int = 1, height: float = 3.0, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure with `count` plots, in rows of up to three."""
    columns = {1: 1, 2: 2, 4: 2}.get(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, height if rows == 1 else 0.9 + 1.5 * rows), dpi=72, layout="constrained")
    FigureCanvasSVG(figure)
    plots = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for place in range(count, len(plots)):
        plots[place].remove()
        plots[place - columns].tick_params(labelbottom=True)
    for plot in plots[:count] if columns > 1 else ():
        plot.locator_params(axis="x", nbins=9 - 2 * columns, steps=[1, 2, 2.5, 5, 10])
    return figure, plots[:count]


def room(plots: Sequence[Axes]) -> int:
    """How many letters fit across one of the plots of a sheet."""
    place = plots[0].get_subplotspec()
    return LETTERS // (place.get_gridspec().ncols if place else 1)


def wrapped(text: str, letters: int, lines: int = 2) -> str:
    """The text on a few lines of so many letters. Only what still does not fit is cut from its middle."""
    for longest in range(lines * letters, letters, -1):
        words = shortened(text, longest)
        words = " ".join(
            word.replace("_", "_ ") if len(word) > letters else word for word in words.split(" ")
        )
        if len(parts := textwrap.wrap(words, letters, break_on_hyphens=False)) <= lines:
            return "\n".join(parts).replace("_ ", "_")
    return shortened(text, letters)


def name_panels(plots: Sequence[Axes], labels: Sequence[str]) -> None:
    for plot, label in zip(plots, labels, strict=True):
        plot.set_title(wrapped(label, room(plots) - 3))  # Bold letters are wider.


def name_axes(plots: Sequence[Axes], x: str, y: str) -> None:
    """A title that is too long for each plot stands once, for the whole figure."""
    figure, place = plots[0].figure, plots[0].get_subplotspec()
    if len(plots) > 1 and len(x) > room(plots):
        figure.supxlabel(wrapped(x, LETTERS), fontsize="medium")
        x = ""
    y = wrapped(y, int(_LETTERS_UP * (figure.bbox.height / figure.dpi - 0.4)))
    if place and place.get_gridspec().nrows > 1 and len(y) > 20:
        figure.supylabel(y, fontsize="medium")
        y = ""
    for plot in plots:
        if plot.xaxis.get_tick_params().get("labelbottom", plot.xaxis.get_tick_params().get("labelleft")):
            plot.set_xlabel(wrapped(x, LETTERS))
        if (place := plot.get_subplotspec()) and place.is_first_col():
            plot.set_ylabel(y)


def widen(plot: Axes, axis: Literal["x", "y"], least: float) -> None:
    """Give a scale some length, so that rounding errors do not look like differences."""
    low, high = getattr(plot, f"get_{axis}lim")()
    middle = (low + high) / 2
    if high - low < least:
        plot.set(**{f"{axis}lim": (middle - least / 2, middle + least / 2)})


def key(**style: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], **style)


def add_legend(figure: Figure, entries: Sequence[tuple[str, Any]]) -> None:
    """Above the plots, where it hides nothing; the figure grows to make room."""
    if not entries:
        return
    labels = [shortened(label, LONGEST_ENTRY) for label, _ in entries]
    widths = [6 + sum(1 if ord(letter) < 0x1100 else 2 for letter in label) for label in labels]
    # Of the layouts with the fewest rows, the narrowest: it fills its columns, so it reads in order.
    rows, columns = min(
        (math.ceil(len(labels) / count), count)
        for count in range(1, len(labels) + 1)
        if count == 1 or sum(map(max, np.array_split(widths, count))) <= _LETTERS_OF_KEY
    )
    figure.set_figheight(figure.get_figheight() + 0.19 * (rows - 1))
    handles = [handle for _, handle in entries]
    options = {"ncols": columns, "columnspacing": 1.0, "handlelength": 1.7, "handletextpad": 0.5}
    legend = figure.legend(handles, ["x"] * len(labels), loc="outside upper center", **options)
    # Set afterwards, since matplotlib may drop a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def term(name: str, names: Names) -> str:
    """What stands before a value in a key: the name's symbol, or else its words."""
    return names.sign(name) if names.has_sign(name) else names.brief(name) or name


def symbols_explained(keyed: Iterable[str], names: Names) -> list[str]:
    """For a caption, the words of those names that a key gives as symbols."""
    return [
        f"{names.sign(name)}: {text.removesuffix('.')}."
        for name in keyed
        if names.has_sign(name) and (text := names.of(name).text)
    ]


def dot_style(position: int, count: int) -> dict[str, Any]:
    """The colour and shape of the `position`-th set of dots, smaller where there are many."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "marker": MARKERS[(position + position // len(COLOURS)) % len(MARKERS)],
        "markersize": 4.8 if count <= 200 else 2.6,
        "markeredgewidth": 0,
        "linestyle": "none",
        "alpha": 0.85 if count <= 200 else 0.6,
    }


def thinned(x: Floats, y: Floats, most: int) -> Ints:
    """The finite points, or the first in each cell of a mesh, so that outliers survive the thinning."""
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    cells = 256
    while len(rows) > most and cells > 1:
        across, up = (binned(values[rows], cells) for values in (x, y))
        ends = [pick(values[rows]) for values in (x, y) for pick in (np.argmin, np.argmax)]
        rows = rows[np.union1d(np.unique(across * cells + up, return_index=True)[1], ends)]
        cells = cells * 2 // 3
    return rows


def binned(values: Floats, count: int) -> Ints:
    """In which of `count` equal steps each finite value lies."""
    shares = (values - values.min()) / (np.ptp(values) or 1.0)
    return np.asarray(np.minimum(shares * count, count - 1), dtype=np.intp)


def finished(figure: Figure, name: str, title: str, *sentences: str) -> Chart:
    """The figure as SVG that repeats byte for byte, and whose ids differ from those of other figures."""
    stream = io.StringIO()
    # Laid out here, since `savefig` would draw the whole figure an extra time to do it.
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    with mpl.rc_context({"svg.hashsalt": ascii((name, title))}):
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = stream.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r"(<text [^>]*?)'DejaVu Sans'", rf"\1{_FONTS}", svg)
    svg = svg.replace(">", f' role="img">\n <title>{escape(title)}</title>', 1)
    return Chart(name, title, " ".join(filter(None, sentences)), _NOT_XML.sub("\ufffd", svg))


def infinite_sets(values: Floats) -> Iterator[tuple[Ints, float, dict[str, Any]]]:
    """The rows at each infinity, with the edge of the plot that stands for it and the look of its mark."""
    for sign, edge, marker, colour in ((1, 1.0, "^", BLUE), (-1, 0.0, "v", COLOURS[1])):
        if (rows := np.flatnonzero(values == sign * np.inf)).size:
            style = {"marker": marker, "color": colour, "linestyle": "none", "markersize": 6.5}
            yield rows, edge, style | {"clip_on": False, "zorder": 4}


def mark_infinite(plot: Axes, x: Floats, y: Floats) -> None:
    """Infinite values of y, on the upper or lower edge of the plot."""
    for rows, edge, style in infinite_sets(y):
        places = x[rows][thinned(x[rows], np.zeros(len(rows)), 80)]
        plot.plot(places, np.full(len(places), edge), transform=plot.get_xaxis_transform(), **style)


def off_scale(beta: Floats) -> str:
    """Sentences on the indices that no scale can show."""
    counts = {
        "Orange triangles mark certain failure (β = −∞), in {}.": np.isneginf(beta).sum(),
        "Blue triangles mark impossible failure (β = ∞), in {}.": np.isposinf(beta).sum(),
        "There is no value in {}.": np.isnan(beta).sum(),
    }
    parts = [words.format(counted(n, "situation")) for words, n in counts.items() if n]
    return " ".join([*parts, "Ranges, means and colours leave these out."]) if parts else ""
