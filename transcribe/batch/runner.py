"""Many jobs, on the local cores or on a Dask cluster, with a journal and a progress bar.

A job's record depends on its arguments alone, warm start included. So neither the number of workers nor
the order of finishing can change a result, and a record from the journal is as good as a new one.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypedDict

from transcribe.batch import cluster
from transcribe.batch.journal import Journal, job_key
from transcribe.batch.worker import Crew, Job, Record
from transcribe.errors import InputError

# These may be the machine's fault rather than the problem's, so a resumed batch tries them again.
_NOT_KEPT = ("crashed", "time-limit", "bad-input")


class BatchOptions(TypedDict, total=False):
    """The keyword arguments that every study takes. `BatchSettings` has their defaults."""

    method: str
    backend: str
    tol: float
    time_limit: float
    workers: int | None
    scheduler: str | None
    journal: str | os.PathLike[str] | None
    progress: bool


@dataclass(frozen=True, kw_only=True)
class BatchSettings:
    method: str = "direct"
    backend: str = "casadi"
    tol: float = 1e-6
    time_limit: float = 300.0
    workers: int | None = None  # all local cores
    scheduler: str | None = None
    journal: str | os.PathLike[str] | None = None
    progress: bool = True  # shown only on a terminal

    def __post_init__(self) -> None:
        if self.workers is not None and not (isinstance(self.workers, Integral) and self.workers >= 1):
            raise InputError(f"workers must be a whole number from 1, got {self.workers!r}")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("workers counts local processes, and a scheduler has its own", "Give only one.")
        if not (isinstance(self.tol, Real) and 0 < self.tol < 1):
            raise InputError(f"tol must lie between 0 and 1, got {self.tol!r}", "The default is 1e-6.")
        if not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError(f"the time limit must be a positive number of seconds, got {self.time_limit!r}")

    @property
    def solver_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("method", "backend", "tol", "time_limit")}


Options, Settings = BatchOptions, BatchSettings


class Batch:
    """Add jobs, each with a label, and read their records from `finished`, which may go on adding."""

    def __init__(
        self,
        start: Callable[[Job], Future[Record]],
        capacity: int,
        journal: Journal | None,
        show: Callable[[int, int], None],
    ) -> None:
        self._start, self._capacity, self._journal, self._show = start, capacity, journal, show
        self._waiting: deque[tuple[Any, Job]] = deque()
        self._added = self._done = self._refused = 0

    def add(self, label: Any, job: Job) -> None:
        self._waiting.append((label, job))
        self._added += 1

    def finished(self) -> Iterator[tuple[Any, Record]]:
        """Each label and its record, in no particular order, until no job is left."""
        for label, record in self._results():
            self._done += 1
            self._refused += record["status"] == "bad-input"
            self._show(self._done, self._added)
            yield label, record
            if self._refused == self._added:
                raise InputError(record["message"])  # every job was refused, so the request is at fault

    def _results(self) -> Iterator[tuple[Any, Record]]:
        running: dict[Future[Record], tuple[Any, str]] = {}
        while self._waiting or running:
            while self._waiting and len(running) < self._capacity:
                label, job = self._waiting.popleft()
                key = job_key(job) if self._journal else ""
                if self._journal and (record := self._journal.get(key)):
                    yield label, record
                else:
                    running[self._start(job)] = label, key
            # The timeout lets Ctrl-C through on Windows.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                (label, key), record = running.pop(future), future.result()
                if self._journal and record["status"] not in _NOT_KEPT:
                    self._journal.add(key, record)
                yield label, record


@contextmanager
def open_batch(settings: BatchSettings, title: str, expected: int) -> Iterator[Batch]:
    """A batch of about `expected` jobs. Leaving the block ends those that still run."""
    with ExitStack() as stack:
        journal = (
            None if settings.journal is None else stack.enter_context(closing(Journal(settings.journal)))
        )
        pool = _local(settings.workers) if settings.scheduler is None else cluster.connect(settings.scheduler)
        start, capacity = stack.enter_context(pool)
        show = stack.enter_context(_progress_bar(title, expected, settings.progress))
        yield Batch(start, capacity, journal, show)


@contextmanager
def _local(workers: int | None) -> Iterator[tuple[Callable[[Job], Future[Record]], int]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = workers or cores or 1
    crew, threads = Crew(), ThreadPoolExecutor(count)
    try:
        yield lambda job: threads.submit(crew.run, job), 2 * count
    finally:
        crew.dismiss()
        threads.shutdown(cancel_futures=True)


@contextmanager
def _progress_bar(title: str, expected: int, wanted: bool) -> Iterator[Callable[[int, int], None]]:
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda done, added: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (title, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=expected)
        yield lambda done, added: bar.update(task, completed=done, total=max(expected, added))
