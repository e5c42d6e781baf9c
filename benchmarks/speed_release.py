"""Runs the studies of slow/ in this relcal and in an earlier release, each in a process of its own.

The release is installed from the project's git history. As a script, this runs one study and prints JSON.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from peers_environment import environment

import relcal

RELEASE = "7188e38"
STUDIES = Path(__file__).with_name("slow")
OWN_SOURCES = os.pathsep.join(map(str, [STUDIES.parents[1], *STUDIES.parents[1].glob("plugins/*/src")]))

_SHARED_LIBRARIES = ("numpy", "scipy")  # at this environment's versions, so that only relcal differs
_STATIONS, _YEARS = 400, 60


def install_release(folder: Path) -> Path:
    """The interpreter of an environment that holds the release."""
    pinned = [f"{name}=={version(name)}" for name in _SHARED_LIBRARIES]
    with tempfile.TemporaryDirectory() as temporary:
        archive = Path(temporary) / "relcal.tar.gz"
        command = ["git", "archive", "--prefix=relcal/", f"--output={archive}", RELEASE]
        if subprocess.run(command, cwd=STUDIES.parents[1]).returncode:
            sys.exit(f"Release {RELEASE} is not in this checkout's history; a full clone has it.")
        return environment(folder, sys.executable, [str(archive), *pinned], " ".join([RELEASE, *pinned]))


def copy_studies(folder: Path) -> None:
    """The studies, with the tables that many_labels.toml reads."""
    shutil.copytree(STUDIES, folder, dirs_exist_ok=True)
    random = np.random.default_rng(0)
    stations = [f"station{number}" for number in range(_STATIONS)]
    modes = random.uniform(1, 3, (_STATIONS, 1))
    loads = np.round(modes * random.gumbel(1, 0.25, (_STATIONS, _YEARS)), 2)
    tables = {
        "stations.csv": [("station",), *zip(stations, strict=True)],
        "snow.csv": [("station", "load"), *zip(np.repeat(stations, _YEARS), loads.ravel(), strict=True)],
    }
    for name, rows in tables.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)


def run_in(python: str | Path, study: Path, isolated: bool) -> dict[str, Any]:
    """The study's `title`, its CPU `seconds` and each situation's `beta`. `isolated` ignores PYTHONPATH."""
    command = [python, *(["-E"] if isolated else []), __file__, study]
    reply: dict[str, Any] = json.loads(subprocess.check_output(command))
    return reply


def _run(study: str) -> None:
    run = relcal.run  # loads relcal, which is no part of the time
    start = time.process_time()
    result = run(study)
    seconds = time.process_time() - start
    beta = result.tables["situations"]["beta"].tolist()
    json.dump({"title": result.provenance["title"], "seconds": seconds, "beta": beta}, sys.stdout)


if __name__ == "__main__":
    _run(sys.argv[1])
