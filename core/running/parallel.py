"""Run tasks in this process, in local processes or on a Dask cluster, through one call."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from retrobench.core.errors import RetrobenchError, UsageError, WorkerLostError
from retrobench.core.progress import progress
from retrobench.core.python_values import whole_number

Task = TypeVar("Task")
Result = TypeVar("Result")

_PR_SET_PDEATHSIG = 1
# Finished results wait in memory for slower ones before them, so each worker runs only this far ahead of the reader.
_TASKS_AHEAD = 4
# A cluster that grows with demand must see some demand before it has workers.
_MIN_TASKS_AHEAD_ON_CLUSTER = 32
_SECONDS_BETWEEN_WORKER_COUNTS = 5
_SECONDS_BETWEEN_POOL_CHECKS = 1
_one_task_at_a_time = threading.Lock()
_worker_function: Callable[[Any], Any]


@dataclass(frozen=True)
class Workers:
    """Where work runs. The results are the same with any number of workers.

    Args:
        threads: The number of local processes.
        scheduler: The address of a Dask cluster, to use in their place.

    Raises:
        UsageError: `threads` is not a whole number from 1.

    Example:
        workers = Workers(threads=2)
    """

    threads: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "threads", whole_number("threads", self.threads))
        if self.threads < 1:
            raise UsageError("threads must be at least 1")

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        label: str | None = None,
        sizes: Sequence[float] | None = None,
    ) -> Iterator[Result]:
        """Yield the result of each task, in order. `function` is sent to each worker once.

        Progress is logged under `label`. `sizes` say how many of the things that it names each task holds.
        """
        return map_lazily(self, function, tasks, len(tasks), label, sizes)


def map_lazily(
    workers: Workers,
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    count: int,
    label: str | None = None,
    sizes: Sequence[float] | None = None,
) -> Iterator[Result]:
    """As `Workers.map`, for `count` tasks that are made only as workers are ready for them."""
    if workers.scheduler is not None:
        results = _map_on_cluster(workers.scheduler, function, tasks)
    elif workers.threads > 1 and count > 1:
        results = _map_in_processes(min(workers.threads, count), function, tasks)
    else:
        results = (function(task) for task in tasks)
    return progress(results, count if sizes is None else sizes, label) if label else results


def run_apart(function: Callable[[Task], Result], task: Task) -> Result:
    """Run long C code in a child process, so that this one can still be interrupted."""
    if multiprocessing.current_process().daemon:
        # A Dask worker may not have children.
        return function(task)
    (result,) = _map_in_processes(1, function, [task])
    return result


def batched(items: Sequence[Task], size: int) -> list[Sequence[Task]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def die_with_parent() -> None:
    """Have Linux kill this process when its parent dies, even in the middle of C code."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _start_worker(function: Callable[[Any], Any], parent: int) -> None:
    global _worker_function
    _worker_function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    die_with_parent()

    def watch_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch_parent, daemon=True).start()


def _run_task(task: Any) -> Any:
    return _worker_function(task)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Python discards an exception that is raised in a fork hook, so an interrupt there would be lost."""
    received: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda caught, _: received.append(caught)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def _result_of(future: Future[Result], pool: ProcessPoolExecutor) -> Result:
    """Before Python 3.12, a pool loses a task that is submitted just as a worker dies, and it would never end."""
    while not wait([future], _SECONDS_BETWEEN_POOL_CHECKS).done:
        if pool._broken:
            raise BrokenProcessPool
    return future.result()


def _map_in_processes(count: int, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    # Forking shares the annotation and the aligner's index instead of loading them again.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(count, context, initializer=_start_worker, initargs=(function, os.getpid()))
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            with _interrupts_deferred():
                pending.append(pool.submit(_run_task, task))
            if len(pending) > _TASKS_AHEAD * count:
                yield _result_of(pending.popleft(), pool)
        while pending:
            yield _result_of(pending.popleft(), pool)
    except BaseException as error:
        for process in list(pool._processes.values()):
            process.kill()
        if isinstance(error, BrokenProcessPool):
            raise WorkerLostError("a worker process died, perhaps for lack of memory; try fewer threads") from error
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class _Sealed:
    """Hides a value from Dask, which would otherwise search lists and dataclasses for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _identity(value: _Sealed) -> _Sealed:
    return value


def _apply(function: _Sealed, task: _Sealed) -> Any:
    # htslib's tools and the aligners keep global state, so a worker's threads take turns.
    with _one_task_at_a_time:
        return function.value(task.value)


def _map_on_cluster(address: str, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    try:
        import distributed
    except ImportError as error:
        raise UsageError("--scheduler needs Dask: install retrobench with its [dask] extra") from error
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RetrobenchError(f"{address}: no Dask scheduler answers there") from error
    with client:
        # Submitted rather than scattered: the scheduler can then restore it if its worker dies.
        shared = client.submit(_identity, _Sealed(function), pure=False)
        pending: deque[Any] = deque()
        ahead, recount_at = 0, 0.0
        try:
            for task in tasks:
                if time.monotonic() >= recount_at:
                    ahead = max(_MIN_TASKS_AHEAD_ON_CLUSTER, _TASKS_AHEAD * len(client.nthreads()))
                    recount_at = time.monotonic() + _SECONDS_BETWEEN_WORKER_COUNTS
                pending.append(client.submit(_apply, shared, _Sealed(task), pure=False))
                while len(pending) > ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except distributed.KilledWorker as error:
            raise WorkerLostError(f"{address}: a task killed every worker that tried it") from error
        except distributed.client.FutureCancelledError as error:
            raise WorkerLostError(f"{address}: the connection to the scheduler was lost") from error
