import html
import json
import os
import re
import shutil
import subprocess

import pytest

import relcal
from relcal.report import write_report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

MEASURE = """<script>
const box = element => element.getBoundingClientRect(), faults = [];
for (const svg of document.querySelectorAll("svg")) {
  const frame = box(svg), texts = [...svg.querySelectorAll("text")];
  texts.forEach((text, place) => {
    const a = box(text);
    if (a.left < frame.left - 2 || a.right > frame.right + 2) faults.push(`cut: ${text.textContent}`);
    for (const other of texts.slice(place + 1)) {
      const b = box(other);
      if (Math.min(a.right, b.right) > Math.max(a.left, b.left) + 1
          && Math.min(a.bottom, b.bottom) > Math.max(a.top, b.top) + 2)
        faults.push(`overlap: ${text.textContent} | ${other.textContent}`);
    }
  });
}
for (const table of document.querySelectorAll("section > .scroll, .beside > .scroll"))
  if (table.scrollWidth > table.clientWidth + 1) faults.push(`too wide: ${table.innerText.slice(0, 40)}`);
if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");
document.body.dataset.found = JSON.stringify({
  faults,
  title: document.querySelector("h1").innerText,
  figures: [...document.querySelectorAll("figure svg")].filter(svg => box(svg).height > 50).length,
  fetched: performance.getEntriesByType("resource").length,
});
</script>"""


def browse(page, scratch, *options):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=920,1200"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags.split(), f"--user-data-dir={scratch / 'profile'}", *options, page.as_uri()]
    return subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()


def test_the_page_stands_alone_and_nothing_overlaps(awkward, tmp_path):
    _, folder, _, title = awkward
    page = tmp_path / "alone.html"
    page.write_text((folder / "report.html").read_text("utf-8") + MEASURE, "utf-8")
    found = json.loads(
        html.unescape(re.search('data-found="([^"]*)"', browse(page, tmp_path, "--dump-dom"))[1])
    )
    assert found == {"faults": [], "title": title, "figures": len(list(folder.glob("*.svg"))), "fetched": 0}


PHONE = """<iframe width="360" height="800" srcdoc="{}" onload="
const page = this.contentDocument;
const seen = query => [...page.querySelectorAll(query)].filter(e => e.getClientRects().length);
document.body.dataset.found = JSON.stringify({{
  page: page.documentElement.scrollWidth,
  factors: seen('table.factors').map(table => table.getBoundingClientRect().right),
  heads: seen('#result th').map(head => [head.innerText, head.getBoundingClientRect().right]),
  ends: seen('figure svg').map(svg => svg.getBoundingClientRect().right),
  figures: seen('figure svg').map(svg => svg.getBoundingClientRect().width / svg.viewBox.baseVal.width),
}})"></iframe>"""


def on_a_phone(folder, scratch):
    page = scratch / "phone.html"
    frame = PHONE.format(html.escape((folder / "report.html").read_text("utf-8")))
    page.write_text(f'<meta charset="utf-8"><body>{frame}', "utf-8")
    return json.loads(
        html.unescape(re.search('data-found="([^"]*)"', browse(page, scratch, "--dump-dom"))[1])
    )


def test_on_a_phone_the_factors_are_whole_and_the_figures_can_be_read_without_sliding(awkward, tmp_path):
    found = on_a_phone(awkward[1], tmp_path)
    assert max(found["page"], *found["factors"], *found["ends"]) <= 360
    # The frame loses 15 px to its scroll bar, which a phone does not.
    assert min(found["figures"]) >= 0.88


@pytest.mark.parametrize(
    ("study", "head"), [("eurocode/existing_members", "gain"), ("foundation/footings_table", "greatest")]
)
def test_on_a_phone_the_gain_of_a_test_and_the_range_of_a_group_are_on_the_screen(study, head, tmp_path):
    write_report(relcal.run(study), tmp_path / "out")
    found = on_a_phone(tmp_path / "out", tmp_path)
    assert dict(found["heads"])[head] <= 390  # a usual phone, with room for wider fonts


def test_the_page_prints_on_a_few_sheets(awkward, tmp_path):
    browse(awkward[1] / "report.html", tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 8
