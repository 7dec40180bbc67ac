"""`report`: one self-contained HTML page, and its figures and tables as files."""

from __future__ import annotations

import os
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

from transcribe.batch.runner import BatchOptions, BatchSettings
from transcribe.errors import InputError
from transcribe.files import plain, write_atomically
from transcribe.output.problem_in_words import duration, moment
from transcribe.output.report.answer import points
from transcribe.output.report.findings import Findings, investigate
from transcribe.output.report.horizon_end import end_in_words
from transcribe.output.report.plan_in_words import plan
from transcribe.output.report.recommendation import recommendation, value_for_money
from transcribe.output.report.sections import sections
from transcribe.problem.problem import Problem
from transcribe.problem.reading.yaml_writer import to_yaml
from transcribe.studies.strategies.dominance import check_wtp
from transcribe.version import __version__

_MEDIA = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf", "csv": "text/csv"}
_FORMAT_NAMES = {"tex": "LaTeX"}


@dataclass(frozen=True, repr=False)
class Report:
    """`status` is "optimal" if every check passed. Otherwise it names the first failure, as the page does."""

    status: str
    message: str
    html: str
    files: Mapping[str, bytes]  # the figures and tables, by relative path; the page holds them too
    _summary: Mapping[str, Any]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the page."""
        return write_atomically(path, self.html)

    def to_dict(self) -> dict[str, Any]:
        """The summary that `--json` prints."""
        return plain({"status": self.status, "message": self.message, **self._summary})

    def __repr__(self) -> str:
        return f"<Report on {self._summary['name']}: {self.status}>"


def report(
    problem: Problem,
    *,
    strategies: bool = True,
    wtp: float | None = None,
    tol: float = 1e-6,
    time_limit: float = 300.0,
    workers: int | None = None,
) -> Report:
    """Solve by both methods, run the studies that apply, and write it all up.

    A failed solve is reported on the page, and not raised. `strategies=False` skips the slowest part.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"report needs a Problem, not {type(problem).__name__}", "Call transcribe.load on it first."
        )
    options = BatchOptions(tol=tol, time_limit=time_limit, workers=workers)
    BatchSettings(**options)  # refuses a bad option before the work begins
    check_wtp(wtp)
    if wtp is not None and not (strategies and problem.economics):
        raise InputError(
            "a willingness to pay chooses among strategies, and this report has none",
            "Leave it out." if problem.economics else "Add an `economics` section, or leave it out.",
        )
    return write_up(investigate(problem, strategies, wtp, options))


def write_up(found: Findings) -> Report:
    problem, solution = found.problem, found.solution
    steps, answers, parts = plan(solution) if solution else [], points(found), sections(found)
    source = {"report-problem.yaml": to_yaml(problem.to_dict()).encode()}
    files = {
        path: data
        for part in parts
        for block in part.blocks
        for path, data in getattr(block, "files", {}).items()
    }
    start = float(problem.time.start)
    advice = {
        "recommendation": recommendation(found, solution) if solution else "",
        "value_for_money": value_for_money(found),
        "horizon_end": end_in_words(solution, found.horizon_end) if solution and found.horizon_end else "",
    }
    html = _template().render(
        problem=problem,
        solved=solution is not None,
        weaker=found.comparison.verdict == "conditions-hold",
        alarms=found.alarms,
        warnings=[warning for each in (solution, found.baseline) if each for warning in each.warnings],
        horizon=solution and duration(problem, solution.end_time - start),
        ends=solution and (moment(problem, start), moment(problem, solution.end_time)),
        **advice,
        steps=steps,
        points=answers,
        sections=parts,
        source=source,
        version=__version__,
        today=date.today().isoformat(),
    )
    summary = {
        "name": problem.name,
        "objective": solution and solution.objective,
        "agree": found.comparison.agree,
        **advice,
        "plan": {step.name: step.course for step in steps},
        "answer": [asdict(point) for point in answers],
        "sections": [part.anchor for part in parts],
        "left_out": found.omissions,
    }
    status = next(iter(found.alarms), "optimal")
    return Report(
        status, " ".join(found.alarms.values()) or found.comparison.message, html, files | source, summary
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "data_uri": _data_uri,
        "kind": lambda block: type(block).__name__,
        "format_name": lambda path: _FORMAT_NAMES.get(_suffix(path), _suffix(path).upper()),
    }
    return environment.get_template("page.html")


def _suffix(path: str) -> str:
    return path.rpartition(".")[2]


def _data_uri(data: bytes, path: str) -> str:
    return f"data:{_MEDIA.get(_suffix(path), 'text/plain')};base64,{b64encode(data).decode()}"
