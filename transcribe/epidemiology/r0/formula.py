"""R0 as a formula. SymPy cannot be interrupted, so it works in a process that is ended when time is up."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import IO, Any

from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.files import json_text, plain

SECONDS = 8.0


class NoFormula(Exception):
    """Why there is none, as a clause."""


@dataclass(frozen=True)
class R0Formula:
    """R0, F and V in the file's syntax, and in LaTeX for math mode.

    `disease_free` holds the states that are not 0. Where they have no tidy closed form it is empty, and
    each of the `states` stands in the formulas for its disease-free value.
    """

    text: str
    latex: str
    F: list[list[str]]
    V: list[list[str]]
    F_latex: str
    V_latex: str
    disease_free: Mapping[str, str]
    states: list[str]

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))


@contextmanager
def working_on_formula(state: DiseaseFree, seconds: float) -> Iterator[Callable[[], R0Formula]]:
    """Start the work, and give the function that waits for it. The process never outlives the block."""
    equations = state.system.equations
    task = {"problem": equations.problem.to_dict(), "at": equations.time, "seconds": seconds}
    deadline = time.monotonic() + seconds
    # Files, unlike pipes, never fill up and block either side.
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answers:
        question.write(json_text(task).encode())
        question.seek(0)
        worker = _launch(question, answers)

        def collect() -> R0Formula:
            if worker is None:
                raise NoFormula("a second Python process could not be started")
            with suppress(subprocess.TimeoutExpired):
                worker.wait(max(deadline - time.monotonic(), 0))
            _end(worker)
            answers.seek(0)
            # Each whole line improves on the one before.
            lines = answers.read().split(b"\n")[:-1]
            if not lines:
                is_late = time.monotonic() >= deadline
                raise NoFormula(f"none was found in {seconds:g} s" if is_late else "the algebra failed")
            answer = json.loads(lines[-1])
            if "reason" in answer:
                raise NoFormula(answer["reason"])
            return R0Formula(**answer)

        try:
            yield collect
        finally:
            if worker:
                _end(worker)


def _launch(question: IO[bytes], answers: IO[bytes]) -> subprocess.Popen | None:
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    # -P keeps the user's folder off the path, so that nothing in it is imported.
    command = [sys.executable, "-P", "-m", "transcribe.epidemiology.r0.algebra"]
    path = os.pathsep.join(entry for entry in sys.path if entry)
    environment = {**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}
    errors = None if os.environ.get("TRANSCRIBE_TRACEBACK") else subprocess.DEVNULL
    try:
        return subprocess.Popen(command, stdin=question, stdout=answers, stderr=errors, env=environment)
    except OSError:
        return None


def _end(worker: subprocess.Popen) -> None:
    worker.kill()
    worker.wait()
