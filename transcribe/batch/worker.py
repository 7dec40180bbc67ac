"""One job in a child process, so that a crash or a hang costs that job alone.

The child is a plain interpreter. It reads each job as a line of JSON, and answers with another. Unlike a
multiprocessing pool it never imports the caller's script, and it can be started from a daemonic process
such as a Dask worker. It runs one solve at a time, because MUMPS is not thread-safe.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from transcribe.batch.fingerprint import code_version
from transcribe.errors import InputError, SolveError
from transcribe.files import json_text

Record = dict[str, Any]  # what a job returns: JSON data, with a "status"

_IDLE_SECONDS = 15.0  # an idle child waits this long for the next study, with its derivatives still compiled
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Job:
    """A call of "module:function" on JSON data. Its result must depend on nothing else."""

    function: str
    arguments: tuple[Any, ...]
    deadline: float  # seconds after which the child counts as hung
    version: str = field(default_factory=code_version)


def failed(status: str, message: str) -> Record:
    return {"status": status, "message": message}


def _deaf_to_ctrl_c() -> dict[str, Any]:
    """Ctrl-C must go to the parent alone. A child that it ended would look like a crash, and be run again."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class _Child:
    def __init__(self) -> None:
        limits = dict.fromkeys(_THREAD_LIMITS, "1")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],  # -P: no file in the working folder shadows a module
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("TRANSCRIBE_TRACEBACK") else subprocess.DEVNULL,
            env={**os.environ, **limits, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            **_deaf_to_ctrl_c(),
        )
        self._timer: threading.Timer | None = None
        self.was_stopped = False

    def ask(self, job: Job) -> Record | None:
        """The job's record, or None if the child died first."""
        assert self._process.stdin and self._process.stdout
        self.stop_after(job.deadline)
        try:
            self._process.stdin.write(json_text([job.function, job.arguments], indent=None).encode())
            self._process.stdin.flush()
            return json.loads(self._process.stdout.readline())
        except (OSError, ValueError):
            return None

    def stop_after(self, seconds: float | None) -> None:
        if self._timer:
            self._timer.cancel()
        if seconds is not None and seconds < threading.TIMEOUT_MAX:
            self._timer = threading.Timer(seconds, self.stop)
            self._timer.daemon = True
            self._timer.start()

    def stop(self) -> None:
        self.was_stopped = True
        self._process.kill()
        self._process.wait()

    def close(self) -> int:
        """End the child, release its pipes, and return its exit status."""
        self.stop_after(None)
        self.stop()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()
        return self._process.returncode


_idle: list[_Child] = []
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # a fork must not talk to our children too


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _take_child() -> _Child:
    with _lock:
        while _idle:
            child = _idle.pop()
            child.stop_after(None)
            if not child.was_stopped:
                return child
            child.close()
    return _Child()


class Crew:
    """Runs jobs, one for each thread that calls `run`, until it is dismissed."""

    def __init__(self) -> None:
        self._busy: set[_Child] = set()
        self._dismissed = False

    def run(self, job: Job) -> Record:
        # A second try, in a new child, tells a job that crashes from a child that was killed from outside.
        for get_child in (_take_child, _Child):
            child = get_child()
            self._busy.add(child)
            record = None if self._dismissed else child.ask(job)
            self._busy.discard(child)
            if record is not None:
                child.stop_after(_IDLE_SECONDS)
                with _lock:
                    _idle.append(child)
                return record
            was_stopped, code = child.was_stopped, child.close()
            if was_stopped or self._dismissed:
                return failed("time-limit", f"stopped after {job.deadline:g} s without an answer.")
        return failed("crashed", f"the solver's process ended twice without an answer (exit status {code}).")

    def dismiss(self) -> None:
        self._dismissed = True
        for child in list(self._busy):
            child.stop()


def run_job(job: Job) -> Record:
    """What a Dask worker calls."""
    if job.version != code_version():
        return failed(
            "crashed", f"the worker has transcribe {code_version()}, and the batch needs {job.version}."
        )
    return Crew().run(job)


def _answer(function: str, arguments: list[Any]) -> Record:
    module, name = function.split(":")
    try:
        return getattr(import_module(module), name)(*arguments)
    except SolveError as error:
        return failed(error.status, error.message)
    except InputError as error:
        return failed("bad-input", str(InputError(error.cause, error.remedy)))
    except Exception as error:
        if os.environ.get("TRANSCRIBE_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        return failed("crashed", f"{type(error).__name__}: {error}")


def _serve() -> None:
    # Solvers print from C, which would corrupt the answers. So those get a private copy of standard output,
    # and whatever else is printed goes to standard error.
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        for line in sys.stdin.buffer:
            answers.write(json_text(_answer(*json.loads(line)), indent=None).encode())
            answers.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError):  # the parent has gone
        _serve()
