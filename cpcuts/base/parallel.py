"""The one seam through which work is spread: this process, local processes, or Dask."""

import logging
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from cpcuts.base.budget import StopSignal
from cpcuts.base.log import logger, show_log
from cpcuts.base.progress_file import ProgressFile
from cpcuts.base.shell import command_line
from cpcuts.errors import InputError, Message, WorkerLostError

Answer = TypeVar("Answer")

_CONNECT_SECONDS = 10
# Windows can wait on only so many processes at once, and a larger pool is refused.
_MOST_ON_WINDOWS = 60


@dataclass(frozen=True)
class Workers:
    """An executor, and how many tasks it runs at once. Tasks can carry `stop` and `progress`."""

    executor: Executor
    count: int
    stop: StopSignal
    progress: ProgressFile | None = None

    @property
    def inline(self) -> bool:
        """Whether tasks run in this very process, and so need not be pickled."""
        return isinstance(self.executor, _InlineExecutor)


def result_of(future: Future[Answer]) -> Answer:
    """A finished task's answer. The loss of a local worker is told in plain words."""
    try:
        return future.result()
    except BrokenExecutor:
        raise WorkerLostError(
            "A worker process was killed, most likely for lack of memory. Finished work is kept: "
            + Message("run the same command again, with fewer {--workers}.")
        ) from None


def available_cores() -> int:
    """The cores that this process may use, which a container can set below the machine's."""
    from loky import cpu_count

    return int(cpu_count())


@contextmanager
def open_workers(count: int, scheduler: str | None = None) -> Iterator[Workers]:
    """`count` local workers, or all those of the Dask scheduler at that address.

    A single local worker is this process itself: `submit` returns when the task is done.
    """
    if scheduler is not None:
        with _dask_workers(scheduler) as workers:
            yield workers
    elif count > 1:
        with _local_workers(count) as workers:
            yield workers
    else:
        yield Workers(_InlineExecutor(), 1, threading.Event())


@contextmanager
def open_helper(prepare: Callable[[], object], wanted: bool) -> Iterator[Executor]:
    """One more process, which starts on `prepare` at once.

    It only saves time. So where it is not wanted, or none can be started, this process stands in.
    """
    with ExitStack() as stack:
        helper: Executor = _InlineExecutor()
        if wanted and not multiprocessing.current_process().daemon:
            with suppress(OSError, NotImplementedError):
                helper = stack.enter_context(_local_workers(1)).executor
                helper.submit(prepare)
        yield helper


class _InlineExecutor(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        done: Future[Any] = Future()
        done.set_result(function(*args, **kwargs))
        return done


@dataclass(frozen=True)
class _FileSignal:
    """A stop signal that can be pickled into any local process."""

    path: Path

    def set(self) -> None:
        self.path.touch()

    def is_set(self) -> bool:
        return self.path.exists()


@contextmanager
def _local_workers(count: int) -> Iterator[Workers]:
    if os.name == "nt":
        count = min(count, _MOST_ON_WINDOWS)
    # Unlike the standard pool, loky does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    variables = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # loky measures a worker before it has imported the solvers, and would take them for a leak.
    variables["LOKY_MAX_MEMORY_LEAK_SIZE"] = "2e9"
    parent = os.getpid(), logger.getChild("solver").isEnabledFor(logging.DEBUG)
    pool = ProcessPoolExecutor(count, initializer=_follow_parent, initargs=parent, env=variables)
    # The workers start on first use. Started now, they inherit a mask on Ctrl-C, which
    # would otherwise break the pool while they are still importing.
    with _interrupts_held():
        pool.submit(int)
    with tempfile.TemporaryDirectory(prefix="cpcuts-", ignore_cleanup_errors=True) as folder:
        stop, progress = _FileSignal(Path(folder, "stop")), ProgressFile(Path(folder, "progress"))
        try:
            yield Workers(pool, count, stop, progress)
        finally:
            pool.shutdown(kill_workers=True)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if sys.platform == "win32":
        from ctypes import windll

        # Windows has no signal mask, but new processes inherit this switch.
        windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            windll.kernel32.SetConsoleCtrlHandler(None, False)
        return
    from loky.backend import resource_tracker

    resource_tracker.ensure_running()  # Its start would lift the hold.
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _follow_parent(parent: int, debugging: bool) -> None:
    """Leave Ctrl-C to the parent, log if it does, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if debugging:
        show_log(logging.DEBUG)

    def watch() -> None:
        _wait_for_end(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(pid: int) -> None:
    """Windows gives an orphan no new parent, so `os.getppid` would never tell."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)  # It is not fooled by a later process with the same number.
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)


class _DaskSignal:
    """A Dask event, asked at most twice a second as each question is a round trip."""

    def __init__(self, event: Any) -> None:
        self._event = event
        self._answer = False
        self._asked_at = 0.0

    def set(self) -> None:
        self._answer = True
        self._event.set()

    def is_set(self) -> bool:
        if not self._answer and abs(time.monotonic() - self._asked_at) > 0.5:
            self._asked_at = time.monotonic()
            self._answer = self._event.is_set() or self._answer
        return self._answer


@contextmanager
def _dask_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, Event
    except ImportError:
        remedy = "Install cpcuts with its 'dask' extra."
        raise InputError(Message("{--scheduler} needs Dask. ") + remedy) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            start = command_line("dask", "worker", address, "--nthreads", 1, "--nworkers", "auto")
            raise InputError(
                f"The scheduler at {address} has no workers. Start some with: {start}"
            ) from None
        stop = _DaskSignal(Event(client=client))
        yield Workers(client.get_executor(pure=False), sum(client.nthreads().values()), stop)
