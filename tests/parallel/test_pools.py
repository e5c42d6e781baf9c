"""The standard library's executors."""

import multiprocessing
import os
import re
import runpy
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import relcal

STARTS = [start for start in ("fork", "spawn") if start in multiprocessing.get_all_start_methods()]


@pytest.fixture(scope="module")
def pools(models):
    with ExitStack() as stack:
        made = {start: ProcessPoolExecutor(2, multiprocessing.get_context(start)) for start in STARTS}
        yield {
            name: stack.enter_context(pool)
            for name, pool in (made | {"threads": ThreadPoolExecutor(2)}).items()
        }


@pytest.fixture
def works(simple, with_model, models):
    def lone(g, method, pf_cov):
        return {
            "kind": "reliability",
            "parameters": {"z": 1.9},
            "variables": {name: {"dist": "lognormal", "mean": 1, "cov": 0.15} for name in "RS"},
            "limit_state": {"g": g},
            "analysis": {"method": method, "pf_cov": pf_cov},
        }

    many = {"situations.scatter": {"from": 0.1, "to": 0.3, "points": 9000}, "factors.phi": 0.8}
    sampled = {"variables.R.n": 20, "analysis.bootstrap": 300, "objective.measure": "strength"}
    named = simple | {"limit_state": {"name": "margin", "solve_for": "z"}}
    return {
        "blocks": partial(relcal.run, simple, set=many),
        "scalar black box": partial(relcal.run, with_model(models.margin), set={"factors.phi": 0.8}),
        "vectorised black box": partial(
            relcal.run, with_model(models.curved, vectorised=True), set={"situations.scatter": [0, 0.2]}
        ),
        "sampled black box": partial(
            relcal.run,
            with_model(models.curved, vectorised=True),
            set={"factors.phi": 0.8, "analysis.method": "importance", "analysis.pf_cov": 0.1},
        ),
        "lone simulation": partial(relcal.run, lone("z * R - S", "monte_carlo", 0.012)),
        "lone black box": partial(
            relcal.run, lone(relcal.Function(models.margin, None, False), "importance", 0.1)
        ),
        "sweep": partial(relcal.sweep, named, {"target_beta": [3, 3.5, 4]}, plugins=[models]),
        "bootstrap": partial(relcal.run, with_model(models.margin, vectorised=True), set=sampled),
    }


@pytest.mark.parametrize(
    "name",
    [
        *("blocks", "scalar black box", "vectorised black box", "sampled black box"),
        *("lone simulation", "lone black box", "sweep", "bootstrap"),
    ],
)
def test_results_are_identical(works, pools, name, monkeypatch):
    alone = works[name]().to_dict()
    for kind, pool in pools.items():
        sent = []
        monkeypatch.setattr(pool, "submit", partial(noting, sent, pool.submit))
        assert works[name](executor=pool).to_dict() == alone, kind
        assert len(sent) > 1


def noting(sent, submit, *arguments):
    sent.append(arguments[0])
    return submit(*arguments)


@pytest.mark.parametrize("vectorised", [False, True])
def test_an_exception_names_the_situation_and_the_inputs(with_model, models, pools, vectorised):
    words = r"at material=RC, scatter=0.3: .*ValueError \(no mesh\) at z = [\d.]+, R = [\d.]+, S = [\d.]+"
    for pool in pools.values():
        with pytest.raises(relcal.AnalysisError, match=words):
            relcal.run(with_model(models.fragile, vectorised), executor=pool)


def test_a_lambda_is_refused_by_processes_and_taken_by_threads(with_model, pools):
    study = with_model(lambda z, R, S: z * R - S) | {"factors": {"phi": 0.8}}
    for work in (partial(relcal.run, study), partial(relcal.sweep, study, {"factors.phi": [0.7, 0.8]})):
        with pytest.raises(
            relcal.InputError, match=r"cannot be sent to worker processes.*<lambda>.*top level"
        ):
            work(executor=pools["spawn"])
        assert work(executor=pools["threads"]).summary == work().summary
    assert pools["spawn"].submit(abs, -1).result() == 1


def test_a_worker_that_dies_is_an_error(with_model, models):
    with ProcessPoolExecutor(2) as pool, pytest.raises(relcal.AnalysisError, match="worker process died"):
        relcal.run(with_model(models.crashing), executor=pool)


def running(group):
    """The living processes of a process group."""
    members = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, owner = path.read_text().rpartition(")")[2].split()[:3]
            members += [path] if int(owner) == group and state != "Z" else []
    return members


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("interrupt", [True, False], ids=["Ctrl-C", "killed"])
def test_no_worker_outlives_the_command(examples, interrupt):
    hours = ["--set", "analysis.method=monte_carlo", "--set", "analysis.pf_cov=0.005", "--workers", "2"]
    command = [sys.executable, "-m", "relcal", "run", examples / "girders.toml", *hours]
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A background job ignores Ctrl-C.
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, process_group=0, preexec_fn=restore
    ) as run:
        try:
            wait_for(lambda: len(running(run.pid)) >= 3)
            if interrupt:
                os.killpg(run.pid, signal.SIGINT)
            else:
                run.kill()
            forecast, said = run.communicate(timeout=60)[1].split("\n", 1)
            assert forecast.startswith("monte_carlo will need about")
            assert (run.returncode, said) == ((130, "interrupted\n") if interrupt else (-signal.SIGKILL, ""))
            wait_for(lambda: not running(run.pid))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def test_the_example_frame_against_closed_forms(examples):
    """A fixed-base portal under a load H at its top (Kleinlogel), with k = (beam I / column I)(h / L)."""
    example = runpy.run_path(str(examples / "black_box_frame.py"))
    height, span, stiffness = example["HEIGHT"], 8.0, 2e7
    k = 2 * height / span
    moments = example["end_moments"](span, stiffness, 2 * stiffness, axial=1e15, wind=1e4, gravity=0.0)
    assert abs(moments[0]) == pytest.approx(
        1e4 * height / 2 * np.array([3 * k + 1, 3 * k]) / (6 * k + 1), 1e-5
    )
    moments = example["end_moments"](span, stiffness, 2 * stiffness, axial=1e15, wind=0.0, gravity=1e4)
    assert abs(moments[0]) == pytest.approx(1e4 * span**2 / (k + 2) / np.array([12, 6]), 1e-5)


def test_the_example_frame_reports_its_calls(examples):
    done = subprocess.run([sys.executable, examples / "black_box_frame.py"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"^[\d,]+ calls of the frame model, for 4 situations\n\Z", done.stdout, re.MULTILINE)
