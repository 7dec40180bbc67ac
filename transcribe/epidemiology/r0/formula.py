"""R0 as a formula. SymPy cannot be interrupted, so it works in a process of its own.

That process counts its own CPU time, and ends itself when its allowance is spent. So a busy machine
takes longer, and finds the same formula.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from typing import IO, Any

from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.files import json_text, plain

SECONDS = 8.0  # of CPU time: the built-in models need under one
OUT_OF_TIME = 3  # the process's exit status
_POLL = 0.2  # seconds: on Windows a wait cannot be interrupted, so Ctrl-C is seen between waits


@dataclass(frozen=True)
class StrainFormula:
    """The number of the cycle of infection through these states."""

    states: list[str]
    text: str
    latex: str


class NoFormula(Exception):
    """Why there is none for R0, as a clause. Some of several `strains` may still have theirs."""

    def __init__(self, reason: str, strains: Iterable[StrainFormula] = ()) -> None:
        super().__init__(reason)
        self.strains = list(strains)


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
    cycles: list[StrainFormula] = field(default_factory=list)  # R0 is the largest of these

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))


@contextmanager
def working_on_formula(state: DiseaseFree, seconds: float) -> Iterator[Callable[[], R0Formula]]:
    """Start the work, and give the function that waits for it. The process never outlives the block."""
    equations = state.system.equations
    task = {"problem": equations.stated.to_dict(), "at": equations.time, "seconds": seconds}
    # Files, unlike pipes, never fill up and block either side.
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answers:
        question.write(json_text(task).encode())
        question.seek(0)
        worker = _launch(question, answers)

        def collect() -> R0Formula:
            if worker is None:
                raise NoFormula("a second Python process could not be started")
            while worker.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    worker.wait(_POLL)
            answers.seek(0)
            # Each whole line improves on the one before.
            lines = answers.read().split(b"\n")[:-1]
            if not lines:
                is_late = worker.returncode == OUT_OF_TIME
                raise NoFormula(f"none was found in {seconds:g} s" if is_late else "the algebra failed")
            answer = json.loads(lines[-1])
            cycles = [StrainFormula(**cycle) for cycle in answer.pop("cycles")]
            if "reason" in answer:
                raise NoFormula(answer["reason"], cycles)
            return R0Formula(**answer, cycles=cycles)

        try:
            yield collect
        finally:
            if worker:
                worker.kill()
                worker.wait()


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
