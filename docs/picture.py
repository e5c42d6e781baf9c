"""Remakes explore.png, the picture in the README and on the start page: `python docs/picture.py`.

It runs the tutorial's study, and has Chromium open its explore.html with one factor changed.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import relcal
from relcal.report import write_report

DOCS = Path(__file__).parent
CHANGE = "phi[compact]=0.90"
WIDTH, HEIGHT = 1100, 565  # of the picture: the page down to the end of its first figure
COLOURS = 128  # enough for smooth text, at a third of the file's size


def screenshot(browser, folder):
    tutorial = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    study, shot = folder / "beams.toml", folder / "page.png"
    study.write_text(re.search(r'title="beams.toml"\n(.*?)```', tutorial, re.DOTALL)[1], encoding="utf-8")
    write_report(relcal.run(study), folder)
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    view = ["--hide-scrollbars", f"--window-size={WIDTH},{2 * HEIGHT}", f"--screenshot={shot}"]
    address = f"{(folder / 'explore.html').as_uri()}#{CHANGE}"
    subprocess.run([browser, *flags, *view, address], check=True, capture_output=True, timeout=120)
    return shot


if __name__ == "__main__":
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or sys.exit("Install Chromium.")
    with TemporaryDirectory() as folder, Image.open(screenshot(browser, Path(folder))) as page:
        top = page.convert("RGB").crop((0, 0, WIDTH, HEIGHT))
        top.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(DOCS / "explore.png", optimize=True)
