"""The executors behind `--workers` and `--scheduler`."""

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager

from relcal.base.errors import AnalysisError, InputError

_CONNECT_SECONDS = 10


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

    others = set(multiprocessing.active_children())
    # Ctrl-C is for the main process, which then ends the workers without their tracebacks.
    with ProcessPoolExecutor(
        workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        try:
            yield pool
        except BrokenExecutor:
            raise AnalysisError(
                "a worker process died, perhaps for lack of memory; use fewer workers"
            ) from None
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("this needs Dask; install relcal with its extra [dask]", "--scheduler") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", "--scheduler") from None
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
