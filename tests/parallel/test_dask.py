"""A real Dask cluster on loopback, with worker processes."""

import json
import os
import socket
import time
from unittest import mock

import pytest
from click.testing import CliRunner

import relcal
from relcal.cli import executors
from relcal.cli.main import main
from relcal.cli.models import load_functions
from relcal.reliability.surrogate.ledger import Ledger

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(models):
    # With no dashboard Dask still serves HTTP, by default on all interfaces, unless it is given an address.
    # It also leaves its workers' settings in this process's environment.
    with (
        mock.patch.dict(os.environ),
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as started,
    ):
        yield started


@pytest.fixture
def client(cluster):
    """With two idle workers, though an earlier test may have killed one or left it at work."""
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2)
        while any(connected.run(lambda dask_worker: dask_worker.state.executing_count).values()):
            time.sleep(0.01)
        yield connected


def tasks_done(client):
    """Counted by the workers. Dask's task stream goes by the clock, and may hold an earlier test's tasks."""
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_the_command_line_gives_the_same(cluster, client, examples):
    sweep = ["sweep", str(examples / "materials.toml"), "--over", "target_beta=3.3,3.5,3.7", "--json"]
    before = tasks_done(client)
    shared = CliRunner().invoke(main, [*sweep, "--scheduler", cluster.scheduler_address])
    assert shared.exit_code == 0, shared.stderr
    assert json.loads(shared.stdout) == json.loads(CliRunner().invoke(main, sweep).stdout)
    assert tasks_done(client) - before == 3


def test_a_costly_model_runs_on_the_cluster(client, examples):
    functions = load_functions([f"capacity={examples / 'column_model.py'}"])
    ledger = Ledger(
        "capacity", ["fc", "fy", "depth", "rho"], functions["capacity"], executor=client.get_executor()
    )
    before = tasks_done(client)
    values = ledger.run([[30, 500, depth, 0.01] for depth in (1, 2, 3)])
    assert values == pytest.approx([5 * depth**2 * (1 - 0.59 * 5 / 30) for depth in (1, 2, 3)])
    assert (ledger.batch, tasks_done(client) - before) == (2, 3)


def test_a_lambda_can_go_to_dask(client, with_model):
    study = with_model(lambda z, R, S: z * R - S) | {"factors": {"phi": 0.8}}
    assert relcal.run(study, executor=client.get_executor()).to_dict() == relcal.run(study).to_dict()


def test_an_exception_names_the_situation_and_the_inputs(client, with_model, models):
    with pytest.raises(relcal.AnalysisError, match=r"material=RC, scatter=0.3: .*\(no mesh\) at z = "):
        relcal.run(with_model(models.fragile), executor=client.get_executor())


def test_a_worker_is_killed_and_the_result_is_the_same(client, with_model, models, tmp_path):
    workers, note = client.run(os.getpid).values(), tmp_path / "killed"
    study = with_model(models.Fatal(note)) | {"objective": {"measure": "strength"}}
    alone = relcal.run(study).to_dict()
    assert not note.exists()
    assert relcal.run(study, executor=client.get_executor(pure=False)).to_dict() == alone
    assert int(note.read_text().split()[0]) in workers


def test_an_address_with_no_scheduler_is_bad_input(examples, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        refused = CliRunner().invoke(main, ["run", str(examples / "beam.toml"), "--scheduler", address])
    assert (refused.exit_code, "no Dask scheduler answers" in refused.stderr) == (2, True)
