from html.parser import HTMLParser

import pytest

import relcal
from relcal.report import write_report

LABELS = ["철근 콘크리트", "<b>", "=1+1", "$x$", "_first", "a,b"]
TITLE = "교량 <script>alert(1)</script> =1+1 $x$ & co"


class Page(HTMLParser):
    """A page's tags, its text, and the cells of each row of its tables."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.rows, self._in_cell = [], "", [], False
        self.feed(str(html))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data


@pytest.fixture
def parsed():
    return Page


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A calibration with awkward labels, its report's folder, the labels and the title."""
    scatter = {label: {"cov": 0.08 + 0.02 * place} for place, label in enumerate(LABELS)}
    study = {
        "title": TITLE,
        "target_beta": 3.5,
        "situations": {"member": LABELS, "xi": {"from": 0, "to": 1, "points": 3, "rule": "gauss"}},
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.1, "by": "member", **scatter},
            "D": {"dist": "normal", "bias": 1, "cov": 0.1, "nominal": "xi"},
            "L": {"dist": "lognormal", "bias": 1, "cov": 0.2, "nominal": "1 - xi"},
        },
        "limit_state": {"g": "z * R - D - L", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["1.25 * D + gamma_L * L"]},
        "factors": {"phi": {"by": "member", "min": 0.3, "max": 1.2}, "gamma_L": 1.6},
        "current": {"factors": {"phi": 0.85}},
        "objective": {"round_to": 0.05},
    }
    result, folder = relcal.run(study), tmp_path_factory.mktemp("report")
    write_report(result, folder)
    return result, folder, LABELS, TITLE
