"""What a release promises, as flat facts: run as a script, this records those of the transcribe on the path.

The records hold for all later releases. Add a new folder for a new release; never record over an old one.

    python -m tests.promises.observe tests/promises/recorded/VERSION
"""

import csv
import inspect
import io
import json
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import click

import transcribe
from transcribe.cli.main import _COMMANDS, main

from . import program

INPUTS = Path(__file__).parent / "inputs"

_SOLUTION = "status name method objective end_time tolerance format final.* constraints.* checks.*.passed"
_RANKING = "status wtp best strategies.*.cost strategies.*.effect strategies.*.icer strategies.*.status"

# name: (the command line, the keys whose values are promised). Of other keys, the name and the type are.
COMMANDS = {
    "solve": ("solve flu.yaml --out out --plot svg", _SOLUTION),
    "solve-indirect": ("solve flu.yaml --method indirect --set doses=200 --tol 1e-7", _SOLUTION),
    "solve-pyomo": ("solve flu.yaml --backend pyomo --time-limit 60", f"{_SOLUTION} backend"),
    "solve-infeasible": ("solve flu.yaml --set controls.v.min=0.04", "status objective"),
    "bad-input": ("solve options.csv", "status file"),
    "compare": ("compare flu.yaml --out out", "name agree verdict *direct.objective *direct.status"),
    "derive": ("derive flu.yaml --out out", "title adjoints.*.name controls.*.name"),
    "derive-check": ("derive flu.yaml --check claims.yaml --out out", "agree"),
    "simulate": (
        "simulate flu.yaml --control v=0.01 --schedule plan.csv --vary beta=0.2,0.4 --out out",
        "status objective final.* vary runs.*.value runs.*.objective",
    ),
    "analyze": (
        "analyze flu.yaml --contour v,d --bifurcation beta --formula-seconds 120 --out out",
        "status format R0 sensitivity.* thresholds.*.level disease_free.*",
    ),
    "fit": (
        "fit flu.yaml cases.csv --estimate beta=0:2,gamma --starts 2 --out out",
        "status format loss level observations parameters.*",
    ),
    "strategies": ("strategies flu.yaml --wtp 5 --workers 1 --out out", f"{_RANKING} strategies.*.objective"),
    "icer": ("icer options.csv --wtp 50 --out out", _RANKING),
    "scan": (
        "scan flu.yaml --vary doses=200:250:2 --workers 1 --out out",
        "status vary.* runs.*.value runs.*.objective runs.*.cost runs.*.burden runs.*.constraints.*",
    ),
    "marginal": ("marginal flu.yaml --out out", "status objective sensitivity.*"),
    "uncertainty": (
        "uncertainty flu.yaml --samples 4 --wtp 5 --workers 1 --out out",
        "status sampler seed level wtp solved failed intervals.objective.*",
    ),
    "report": ("report flu.yaml --no-strategies --out out", "status name objective agree"),
    "export": ("export flu.yaml --mesh 10 --out out", "status intervals"),
    "list": ("list", "*.name"),
    "show": ("show flu.yaml --set gamma=0.2 --out out", "title time.* objective.*"),
    "init": ("init", "file"),
    "schema": ("schema", "type"),
}
# Other defaults only say how hard to try, and may change.
_DEFAULTS_WITH_A_MEANING = ("--tol", "--level", "--seed", "--samples", "--sampler", "--periods", "--loss")
_SCHEMA_DEPTH = 2  # its sections are promised, and not how it describes them


def leaves(data, by_name, path=()):
    """Each (path, value). A list's items go by their name or index, or else all share the path `[]`."""
    if isinstance(data, dict) and data:
        for key, value in data.items():
            yield from leaves(value, by_name, (*path, str(key)))
    elif isinstance(data, list | tuple) and data:
        for index, item in enumerate(data):
            name = item.get("name", index) if isinstance(item, dict) else index
            yield from leaves(item, by_name, (*path, str(name) if by_name else "[]"))
    else:
        yield path, data.item() if hasattr(data, "item") else data


def values(data, patterns="*"):
    flat = {".".join(path): value for path, value in leaves(data, by_name=True) if value not in ({}, [], ())}
    return {key: value for key, value in flat.items() if any(fnmatchcase(key, p) for p in patterns.split())}


def keys(data, depth=None):
    """Every key's path, and for one that holds a number or a text, also the path with that type."""
    found = set()
    for path, value in leaves(data, by_name=False):
        found |= {".".join(path[:end]) for end in range(1, len(path[:depth]) + 1)}
        if depth is None and isinstance(value, str | int | float):
            kind = {str: "text", bool: "boolean"}.get(type(value), "number")
            found.add(f"{'.'.join(path)}: {kind}")
    return sorted(key for key in found if not key.startswith("last_attempt."))  # as far as a failure got


def written(folder):
    """Each file's path, and for a CSV each of its columns too."""
    found = []
    for path in sorted(folder.rglob("*.*")):
        found.append(name := path.relative_to(folder).as_posix())
        if path.suffix == ".csv" and path.parent == folder:  # the report's tables are worded for people
            header = next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
            found += [f"{name}: {column}" for column in header]
    return found


def run_command(name):
    """Run it in the working folder, which holds the inputs."""
    line, promised = COMMANDS[name]
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main([*line.split(), "--json"])
        except SystemExit as stop:
            code = stop.code
    result = json.loads(printed.getvalue())
    return {
        "values": {"exit status": code, **values(result, promised)},
        "keys": keys(result, _SCHEMA_DEPTH if name == "schema" else None),
        "files": written(Path("out")),
    }


def flags():
    found = []
    for name, (module, _) in _COMMANDS.items():
        command = getattr(import_module(f"transcribe.cli.{module}"), f"{name}_command")
        for option in (each for each in command.params if isinstance(each, click.Option)):
            for flag in (*option.opts, *option.secondary_opts):
                found.append(f"{name} {flag}" + ("" if option.is_flag else " VALUE"))
                found += [f"{name} {flag} {choice}" for choice in getattr(option.type, "choices", ())]
                found += [f"{name} {flag} may be repeated"] * option.multiple
                if flag in _DEFAULTS_WITH_A_MEANING:
                    found.append(f"{name} {flag} is {option.default} by default")
    return found


def arguments():
    found = list(transcribe.__all__)
    for name in transcribe.__all__:
        if inspect.isfunction(function := getattr(transcribe, name)):
            for place, each in enumerate(inspect.signature(function).parameters.values()):
                if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
                    found.append(f"{name}({each.name}=)")
                if each.kind is each.POSITIONAL_OR_KEYWORD:
                    found.append(f"{name}: argument {place} is {each.name}")
    return found


def record(target):
    facts = {"flags": flags(), "arguments": arguments(), "program": {}, "commands": {}}
    target.mkdir(parents=True)
    kept = {"solve": "solution.json", "scan": "journal.jsonl"}
    with tempfile.TemporaryDirectory() as scratch:
        with chdir(shutil.copytree(INPUTS, Path(scratch, "program"))):
            facts["program"] = {step.__name__: values(step()) for step in program.STEPS}
            problem = transcribe.load("flu.yaml")
            transcribe.solve(problem, method="indirect").save(target / "indirect.json")
            transcribe.simulate(problem, {"v": 0.01}).save(target / "simulated.json")
        for name in COMMANDS:
            with chdir(shutil.copytree(INPUTS, Path(scratch, name))):
                facts["commands"][name] = run_command(name)
                if name in kept:
                    shutil.copy(Path("out", kept[name]), target)
    facts["saved"] = {path.name: read_saved(path) for path in sorted(target.glob("*.json"))}
    (target / "facts.json").write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")


def read_saved(path):
    solution = transcribe.Solution.load(path)
    summary = values(solution.to_dict(), f"{_SOLUTION} iterations checks.*.error history.*.objective")
    return {**summary, **values({"at": solution.at(12.5), "integral": solution.integral("infection")})}


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
