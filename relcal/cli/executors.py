"""The executors behind `--workers` and `--scheduler`."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, InvalidStateError
from contextlib import contextmanager
from typing import Any

from relcal.base.errors import AnalysisError, InputError

_CONNECT_SECONDS = 10
_CLOSING_SECONDS = 2  # a pool closes in milliseconds, and Ctrl-C must not wait for one that is stuck
_MOST_WINDOWS_WORKERS = 61  # `ProcessPoolExecutor` refuses more there.


@contextmanager
def open_executor(workers: int, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None and workers > 1:
        raise InputError("give either --workers or --scheduler, not both")
    if scheduler is None and workers == 1:
        yield None
        return
    with _processes(workers) if scheduler is None else _cluster(scheduler) as executor:
        yield executor


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    class Pool(ProcessPoolExecutor):
        def submit(self, /, *work: Any, **keywords: Any) -> Any:
            with _ctrl_c_put_off():  # This is where a pool starts its workers.
                return super().submit(*work, **keywords)

    if sys.platform == "win32":
        workers = min(workers, _MOST_WINDOWS_WORKERS)
    others, threads = set(multiprocessing.active_children()), set(threading.enumerate())
    with Pool(workers, initializer=_start_worker) as pool:
        try:
            yield pool
        except BaseException:
            _ignore_cancelled_futures()
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            # If Python exits while the pool's thread still closes its pipes, it may print a traceback.
            for thread in set(threading.enumerate()) - threads:
                if not thread.daemon and thread.is_alive():
                    thread.join(_CLOSING_SECONDS)
            raise


@contextmanager
def _ctrl_c_put_off() -> Iterator[None]:
    """During a fork Python would lose the interrupt, and a worker that has yet to ignore it would die."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


def _ignore_cancelled_futures() -> None:
    """When its workers end, Python 3.11's pool may print a traceback about the cancelled futures."""
    report = threading.excepthook

    def hook(failure: threading.ExceptHookArgs) -> None:
        if failure.exc_type is not InvalidStateError:
            report(failure)

    threading.excepthook = hook


def _start_worker() -> None:
    import multiprocessing

    def end_with_parent() -> None:
        """A main process that is killed cannot end its workers."""
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    # Ctrl-C is for the main process, which then ends the workers without their tracebacks.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("this needs Dask; install relcal with its extra [dask]", "--scheduler") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", "--scheduler") from None
    with client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            message = f"The scheduler at {address} has no workers yet; long work will wait for one."
            logging.getLogger("relcal").warning(message)
        try:
            yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
        except KilledWorker:
            raise AnalysisError(
                "every worker that tried one part of the work died; the model may crash, or need more memory"
            ) from None
        except CancelledError:
            raise AnalysisError(f"the scheduler at {address} was lost, or cancelled the work") from None
