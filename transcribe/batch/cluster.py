"""Jobs on a Dask cluster. Each runs in a child of its Dask worker, just as it would locally."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from transcribe.batch.worker import Job, Record, failed, run_job
from transcribe.errors import InputError, SolveError

_CONNECT_SECONDS = 10
_LEAST_QUEUE = 128  # enough waiting jobs for an adaptive cluster to grow on


@contextmanager
def connect(address: str) -> Iterator[tuple[Callable[[Job], Future[Record]], int]]:
    """A function that starts a job on the cluster, and how many jobs to keep started."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("a scheduler needs Dask", 'Run: pip install "transcribe-ocp[cluster]"') from error

    def start(job: Job) -> Future[Record]:
        def finish(task: distributed.Future) -> None:
            try:
                future.set_result(task.result())
            except distributed.KilledWorker:
                future.set_result(failed("crashed", "every Dask worker that took this run was lost."))
            except BaseException as error:  # Dask's cancellations are not all Exceptions
                future.set_exception(_lost(address, error))

        future: Future[Record] = Future()
        try:
            client.submit(run_job, job, pure=False).add_done_callback(finish)
        except Exception as error:
            raise _lost(address, error) from error
        return future

    with _without_logs():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
            raise InputError(f"no Dask scheduler answers at {address!r} ({error})", remedy) from error
        try:
            yield start, max(_LEAST_QUEUE, 2 * sum(client.nthreads().values()))
        finally:
            client.close()


def _lost(address: str, error: BaseException) -> SolveError:
    return SolveError(
        "not-converged",
        f"the cluster at {address} did not finish the batch ({type(error).__name__}: {error}). Its scheduler "
        "and workers must be running, with transcribe installed. A batch with a journal (--out) resumes.",
    )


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
