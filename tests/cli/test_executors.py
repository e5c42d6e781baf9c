import subprocess
import sys
from types import SimpleNamespace

import pytest

from relcal.cli import executors
from relcal.reliability.surrogate.dispatch import workers_of


@pytest.mark.parametrize(
    ("system", "asked", "started"), [("win32", 62, 61), ("win32", 8, 8), ("linux", 62, 62)]
)
def test_windows_gets_at_most_61_workers(monkeypatch, system, asked, started):
    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform=system))
    with executors.open_executor(asked, None) as pool:
        assert workers_of(pool) == started


PRESSED_IN_A_FORK = """
import multiprocessing, os, signal
from relcal.cli.executors import open_executor

multiprocessing.set_start_method("fork")
signal.signal(signal.SIGINT, signal.default_int_handler)
press = lambda: signal.raise_signal(signal.SIGINT)
os.register_at_fork(after_in_parent=press, after_in_child=press)
try:
    with open_executor(2, None) as pool:
        pool.submit(abs, -1).result()
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_ctrl_c_while_the_workers_start_is_neither_lost_nor_noisy():
    done = subprocess.run([sys.executable, "-c", PRESSED_IN_A_FORK], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("interrupted\n", "")
