"""Jobs on a Dask cluster. Each runs in a child of its Dask worker, just as it would locally."""

import logging
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from transcribe.batch.worker import Job, Record, failed, run_job
from transcribe.errors import InputError, SolveError

_CONNECT_SECONDS = 10
_LEAST_QUEUE = 128  # enough waiting jobs for an adaptive cluster to grow on


class ClusterPool:
    def __init__(self, client: Any, address: str, worker_wait: float) -> None:
        self._client, self._address, self._worker_wait = client, address, worker_wait
        self._empty_since: float | None = None
        self.capacity = max(_LEAST_QUEUE, 2 * self._threads())

    def start(self, job: Job) -> Future[Record]:
        from distributed import KilledWorker

        def finish(task: Any) -> None:
            try:
                future.set_result(task.result())
            except KilledWorker:
                future.set_result(failed("crashed", "every Dask worker that took this run was lost."))
            except BaseException as error:  # Dask's cancellations are not all Exceptions
                future.set_exception(self._lost(error))

        future: Future[Record] = Future()
        try:
            self._client.submit(run_job, job, pure=False).add_done_callback(finish)
        except Exception as error:
            raise self._lost(error) from error
        return future

    def require_workers(self) -> None:
        """Dask would wait for ever. Some wait is right, since a cluster may start workers on demand."""
        if self._threads():
            self._empty_since = None
            return
        cause = f"Dask scheduler at {self._address} has no workers"
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            print(f"The {cause}. Waiting up to {self._worker_wait:g} s for one.", file=sys.stderr)
        if time.monotonic() - self._empty_since >= self._worker_wait:
            remedy = f"Start one with `dask worker {self._address}`, or allow longer with --worker-wait."
            raise InputError(f"the {cause}, after a wait of {self._worker_wait:g} s", remedy)

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:
            raise self._lost(error) from error

    def _lost(self, error: BaseException) -> SolveError:
        return SolveError(
            "not-converged",
            f"the cluster at {self._address} did not finish the batch ({type(error).__name__}: {error}). "
            "Its scheduler and workers must be running, with transcribe installed. "
            "A batch with a journal (--out) resumes.",
        )


@contextmanager
def connect(address: str, worker_wait: float) -> Iterator[ClusterPool]:
    try:
        import distributed
    except ImportError as error:
        raise InputError("a scheduler needs Dask", 'Run: pip install "transcribe-ocp[cluster]"') from error

    with _without_logs():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
            raise InputError(f"no Dask scheduler answers at {address!r} ({error})", remedy) from error
        try:
            yield ClusterPool(client, address, worker_wait)
        finally:
            client.close()


@contextmanager
def _without_logs() -> Iterator[None]:
    """The client logs tracebacks for the failures that are reported here in words."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)
