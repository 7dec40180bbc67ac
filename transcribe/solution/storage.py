"""A Solution as JSON: the summary that commands print, and the saved file that holds everything."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.files import json_text, plain, write_atomically
from transcribe.problem.load import load
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.records import Check, ConstraintOutcome, Period, Step
from transcribe.solution.trajectory import Trajectory, control_bounds
from transcribe.version import __version__

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

FORMAT = 1
_AS_THEY_ARE = ("status", "method", "backend", "solver", "tolerance", "seconds")


def summary(solution: Solution) -> dict[str, Any]:
    return plain(
        {
            "format": FORMAT,
            "version": __version__,
            "name": solution.problem.name,
            **{key: getattr(solution, key) for key in _AS_THEY_ARE},
            "transcription": solution.transcription,
            "starts": solution.starts,
            "objective": solution.objective,
            "end_time": solution.end_time,
            "constraints": {name: asdict(outcome) for name, outcome in solution.constraints.items()},
            "constants": solution.constants,
            "final": solution.final,
            "arcs": {name: [asdict(arc) for arc in arcs] for name, arcs in solution.arcs.items()},
            "checks": [{**asdict(check), "passed": check.passed} for check in solution.checks],
            "intervals": len(solution.trajectory.edges) - 1,
            "iterations": solution.iterations,
            "history": [asdict(step) for step in solution.history],
            "local_optima": solution.local_optima,
            "warnings": solution.warnings,
        }
    )


def save(solution: Solution, path: str | os.PathLike[str]) -> Path:
    return write_atomically(path, json_text(content(solution), indent=None))


def content(solution: Solution) -> dict[str, Any]:
    """Everything, as plain data that `fields_of` turns back."""
    parts, initial = solution.trajectory.parts, solution.trajectory.initial
    trajectory: dict = {name: {"nodes": part.nodes, "values": part.values} for name, part in parts.items()}
    trajectory = {"edges": solution.trajectory.edges, **trajectory}
    if initial is not None:
        trajectory["initial"] = initial
    return {**summary(solution), "problem": solution.problem.to_dict(), "trajectory": plain(trajectory)}


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a saved Solution."""
    place = Place(str(path))
    remedy = "Give a file written by Solution.save, or the solution.json of `transcribe solve --out`."
    try:
        saved = json.loads(Path(path).read_bytes())
        if saved["format"] > FORMAT:
            raise InputError(
                f"it has format {saved['format']}, from a later release", "Upgrade transcribe.", place
            )
        return fields_of(saved)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", remedy, place) from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError("this is not a whole saved solution", remedy, place) from error


def fields_of(saved: dict[str, Any]) -> dict[str, Any]:
    problem = load(saved["problem"])
    edges = np.array(saved["trajectory"]["edges"], float)
    parts: dict = {}
    for name, part in saved["trajectory"].items():
        if name == "initial":
            parts[name] = np.array(part, float)
        elif name != "edges":
            nodes, values = np.array(part["nodes"], float), np.array(part["values"], float)
            if values.shape[:2] != (len(edges) - 1, len(nodes)):
                raise ValueError(name)
            clipped = name == "controls" and saved["method"] != "simulation"
            parts[name] = Piecewise(edges, nodes, values, *(control_bounds(problem) if clipped else ()))
    return {
        **{key: saved[key] for key in _AS_THEY_ARE},
        "transcription": saved.get("transcription", "collocation" * (saved["method"] == "direct")),
        "starts": saved.get("starts", 1),
        "problem": replace(problem, name=saved["name"]),
        "trajectory": Trajectory(**parts),
        "objective": _number(saved["objective"]),
        "constraints": {
            name: ConstraintOutcome(
                _number(c["value"]), c["shadow_price"], tuple(Period(**period) for period in c["periods"])
            )
            for name, c in saved["constraints"].items()
        },
        "checks": tuple(
            Check(c["name"], _number(c["error"]), c["limit"], c["description"]) for c in saved["checks"]
        ),
        "history": tuple(
            Step(s["action"], s["intervals"], s["iterations"], _number(s["objective"]), _number(s["error"]))
            for s in saved["history"]
        ),
        "local_optima": tuple(saved["local_optima"]),
        "warnings": tuple(saved["warnings"]),
    }


def _number(value: float | None) -> float:
    return np.nan if value is None else float(value)
