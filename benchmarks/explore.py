"""`explore.html` in Chromium: its size, its response, its cost, and its indices against direct runs.

python benchmarks/explore.py [--tables 8] [--cost] [--method NAME] [STUDY ...]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from selenium import webdriver

import relcal
from relcal.report.explore.document import explorer_of

EXAMPLES = Path(__file__).parent.parent / "examples"
NAMES = (
    "girders materials polynomial pile_length load_cases least_cost sequential two_pulses existing_bridges"
)
STUDIES = ["khbdc/best_table", "eurocode/existing_members"]
STUDIES += [str(EXAMPLES / f"{name}.toml") for name in NAMES.split()]
INDICES = ("beta_min", "beta_max", "beta_mean")

# One change, which the page follows until it has been laid out again.
ENTER = """
const fields = [...document.querySelectorAll("input")];
fields.forEach((field, at) => (field.value = arguments[0][at]));
fields[0].dispatchEvent(new Event("input"));
document.body.getBoundingClientRect();
document.getElementById("copy-toml").click();
const text = (id) => document.getElementById(id).value;
const margin = (id) => document.getElementById(`${id}-margin`)?.textContent.split("±")[1] ?? "0.005";
return [arguments[1].map(text), arguments[1].map(margin), text("copied-text")];
"""

# A fresh process does what `--out` does. It prints its CPU time over that without the page.
OUT = """
import sys, time, relcal, relcal.cli.main, relcal.report, jinja2
result = relcal.run(sys.argv[1])
start = time.process_time()
from relcal.report.explore.document import explorer_of
explorer_of(result)
page = time.process_time() - start
relcal.report.write_report(result, sys.argv[2])
print(1 + page / (time.process_time() - page))
"""


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "--headless --disable-gpu --disable-background-networking --disable-component-update"
    for flag in flags.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def page_cpu(driver):
    metrics = driver.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def random_table(factors, random):
    """Within the bounds; a fixed factor within 10 %, and an unbounded one within 1 %."""
    value, bounds = factors["value"], np.array([factors.get(key, factors["value"]) for key in ("min", "max")])
    bounded = np.isfinite(bounds).all(axis=0) & (bounds[0] < bounds[1])
    near = value * (1 + np.where(np.isinf(bounds).any(axis=0), 0.01, 0.1) * np.array([[-1], [1]]))
    low, high = np.where(bounded, bounds, near)
    return np.round(low + (high - low) * random.random(len(value)), 5).tolist()


def assessed(study, result, copied):
    """The study with the page's `[factors]` and bands, and with no floor, other limit or bootstrap."""
    entries = result.provenance["study"]
    limits = [f"objective.{key}" for key in ("min_beta", "constraints", "max_change")]
    stated = [path for path in limits if path.partition(".")[2] in entries.get("objective", {})]
    stated += ["analysis.bootstrap"] * ("bootstrap" in entries.get("analysis", {}))
    changes = {
        "extends": study,
        "remove": ["factors"] * ("factors" in entries) + stated,
        **tomllib.loads(copied),
    }
    for band in result.tables["bands"].records() if "bands" in result.tables else ():
        axis, label = band["name"].removesuffix("]").split("[", 1)
        changes.setdefault("situations", {}).setdefault(axis, {"up_to": {}})["up_to"][label] = band["limit"]
    return relcal.run(changes)


def compare(driver, study, tables, folder):
    result, random = relcal.run(study), np.random.default_rng(0)
    explorer, file = explorer_of(result), Path(folder, f"{Path(study).stem}.html")
    if not explorer.html:
        return f"left out: {explorer.left_out}"
    file.write_text(explorer.html, "utf-8")
    driver.get(file.as_uri())
    driver.execute_cdp_cmd("Performance.disable", {})
    driver.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
    times, misses, margins = [], [], []
    for _ in range(tables):
        table, before = random_table(result.tables["factors"], random), page_cpu(driver)
        shown, stated, copied = driver.execute_script(ENTER, table, INDICES)
        times.append(1000 * (page_cpu(driver) - before))
        if exact := {
            key: float(text) for key, text in zip(INDICES, shown, strict=True) if text[0] not in "≥≤—"
        }:
            summary = assessed(study, result, copied).summary
            misses += [abs(value - summary[key]) for key, value in exact.items()]
            margins += [float(stated[INDICES.index(key)]) for key in exact]
    return (
        f"{file.stat().st_size / 1e6:5.2f} MB {np.median(times):5.0f} ms  {len(misses):3} of {3 * tables} "
        f"indices shown, worst miss {max(misses, default=np.nan):.4f}, "
        f"{np.greater(misses, margins).sum()} beyond their margin, the widest {max(margins, default=np.nan)}"
    )


def by_method(study, method, folder):
    file, base = Path(folder, f"{Path(study).stem}.toml"), Path(study)
    extends = base.resolve().as_posix() if base.exists() else study
    file.write_text(f"extends = '{extends}'\nanalysis.method = '{method}'\n", "utf-8")
    return str(file)


def cost_of_out(study, folder):
    return float(subprocess.check_output([sys.executable, "-c", OUT, study, str(Path(folder, "out"))]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--tables", type=int, default=8)
    parser.add_argument("--cost", action="store_true", help="also time the page's share of --out")
    parser.add_argument("--method", help="in place of each study's own")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chromium() as driver:
        for named in given.studies:
            study = by_method(named, given.method, folder) if given.method else named
            line = compare(driver, study, given.tables, folder)
            if given.cost:
                line += f"; --out x {cost_of_out(study, folder):.2f}"
            print(f"{Path(study).stem:18} {line}", flush=True)


if __name__ == "__main__":
    main()
