"""Many jobs, on the local cores or on a Dask cluster, with a journal and a progress bar.

A job's record depends on its arguments alone, warm start included. So neither the number of workers nor
the order of finishing can change a result, and a record from the journal is as good as a new one.
"""

import os
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Protocol, TypedDict

from transcribe.batch import cluster
from transcribe.batch.journal import Journal, job_key
from transcribe.batch.worker import Crew, Job, Record
from transcribe.errors import InputError
from transcribe.progress import report_progress, shown_on_terminal

# These may be the machine's fault rather than the problem's, so a resumed batch tries them again.
_NOT_KEPT = ("crashed", "time-limit", "bad-input")
_POLL_SECONDS = 0.5  # on Windows, Ctrl-C cannot interrupt a wait that has no timeout
_LONGEST_TIME_LIMIT = 1e9  # thirty years. Jobs travel as JSON, which has no infinity
_BAR_WIDTH = 20
WORKER_WAIT = 60.0


class BatchOptions(TypedDict, total=False):
    """The keyword arguments that every study takes. `BatchSettings` has their defaults."""

    method: str
    backend: str
    tol: float
    time_limit: float
    workers: int | None
    scheduler: str | None
    worker_wait: float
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
    worker_wait: float = WORKER_WAIT  # seconds that a scheduler may be without workers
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
        if not (isinstance(self.worker_wait, Real) and self.worker_wait >= 0):
            raise InputError(f"the wait for a worker must be 0 seconds or more, got {self.worker_wait!r}")

    @property
    def solver_options(self) -> dict[str, Any]:
        time_limit = min(self.time_limit, _LONGEST_TIME_LIMIT)
        return {"method": self.method, "backend": self.backend, "tol": self.tol, "time_limit": time_limit}


class Pool(Protocol):
    """Where jobs run."""

    capacity: int  # how many jobs to keep started

    def start(self, job: Job) -> Future[Record]: ...

    def require_workers(self) -> None:
        """Called whenever no job has finished for a while. It raises if none ever will."""


class LocalPool:
    def __init__(self, workers: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        count = workers or cores or 1
        self._crew, self._threads = Crew(), ThreadPoolExecutor(count)
        self.capacity = 2 * count  # so that no worker idles while the parent reads a record

    def start(self, job: Job) -> Future[Record]:
        return self._threads.submit(self._crew.run, job)

    def require_workers(self) -> None:
        """The crew replaces a lost child by itself."""

    def close(self) -> None:
        self._crew.dismiss()
        self._threads.shutdown(cancel_futures=True)


class Batch:
    """Add jobs, each with a label, and read their records from `finished`. More may be added meanwhile."""

    def __init__(self, pool: Pool, journal: Journal | None, title: str, expected: int) -> None:
        self._pool, self._journal, self._title, self._expected = pool, journal, title, expected
        self._waiting: deque[tuple[Any, Job]] = deque()
        self._added = self._done = self._resumed = self._refused = 0
        self._began = time.monotonic()

    def add(self, label: Any, job: Job) -> None:
        self._waiting.append((label, job))
        self._added += 1

    def finished(self) -> Iterator[tuple[Any, Record]]:
        """Each label and its record, in no particular order, until no job is left."""
        report_progress(self._progress())
        for label, record in self._results():
            self._done += 1
            self._refused += record["status"] == "bad-input"
            report_progress(self._progress())
            yield label, record
            if self._refused == self._added:
                raise InputError(record["message"])  # every job was refused, so the request is at fault

    def _results(self) -> Iterator[tuple[Any, Record]]:
        running: dict[Future[Record], tuple[Any, str]] = {}
        while self._waiting or running:
            while self._waiting and len(running) < self._pool.capacity:
                label, job = self._waiting.popleft()
                key = job_key(job) if self._journal else ""
                if self._journal and (record := self._journal.get(key)):
                    self._resumed += 1
                    yield label, record
                else:
                    running[self._pool.start(job)] = label, key
            done = wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done
            if running and not done:
                self._pool.require_workers()
            for future in done:
                (label, key), record = running.pop(future), future.result()
                if self._journal and record["status"] not in _NOT_KEPT:
                    self._journal.add(key, record)
                yield label, record

    def _progress(self) -> str:
        total = max(self._expected, self._added, 1)
        bar = ("#" * (_BAR_WIDTH * self._done // total)).ljust(_BAR_WIDTH, "-")
        text = f"{self._title} {bar} {self._done:,} of {total:,}"
        if (solved := self._done - self._resumed) and self._done < total:
            seconds = (time.monotonic() - self._began) / solved * (total - self._done)
            text += (
                f", about {seconds:.0f} s left" if seconds < 100 else f", about {seconds / 60:.0f} min left"
            )
        return text


@contextmanager
def open_batch(settings: BatchSettings, title: str, expected: int) -> Iterator[Batch]:
    """A batch of about `expected` jobs. Leaving the block ends those that still run."""
    with ExitStack() as stack:
        if settings.progress:
            stack.enter_context(shown_on_terminal(title))
        journal = (
            None if settings.journal is None else stack.enter_context(closing(Journal(settings.journal)))
        )
        pool: Pool
        if settings.scheduler is None:
            pool = stack.enter_context(closing(LocalPool(settings.workers)))
        else:
            pool = stack.enter_context(cluster.connect(settings.scheduler, settings.worker_wait))
        try:
            yield Batch(pool, journal, title, expected)
        except KeyboardInterrupt as stop:
            if journal:
                stop.add_note(f"The finished runs are kept in {settings.journal}. Repeat the call to resume.")
            raise
