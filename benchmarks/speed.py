"""python -m benchmarks.speed: transcribe beside CasADi's Opti, YAPSS and Pyomo.DAE, into reports/speed.md."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks.districts import district_file, district_problem
from benchmarks.measure import TIMED, TRANSCRIBE, Figures, error, measure, run, summary
from benchmarks.pages import Store, number
from benchmarks.peers.environment import peer_versions, peers_python
from benchmarks.peers.handover import compared_scenarios, task_source
from benchmarks.speed_page import PEERS, WIDE_PEERS, page

_REPEATS = 3
_DISTRICTS, _WIDE_LIMIT = (5, 10, 30), 100  # how many, and the seconds for a command
_LIMIT = 30  # seconds for a whole command
_SHORT_LIMIT = 5  # for what may never end: the peers' defaults
_QUICK_SCENARIO = "prevention-year"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--quick", action="store_true", help="one small scenario, once, into out/")
    choice.add_argument("--page", action="store_true", help="measure nothing; set the kept results again")
    arguments = parser.parse_args()
    store = Store(arguments.quick)
    if not arguments.page:
        store.keep("speed", _measure_all(arguments.quick))
    results = store.recall("speed")
    if results is None:
        parser.error("no results are kept yet; run it without --page")
    store.publish("speed", page(results))


def _measure_all(quick: bool) -> Figures:
    python, repeats = peers_python(), 1 if quick else _REPEATS
    names = [_QUICK_SCENARIO] if quick else compared_scenarios()
    return {
        "scenarios": {name: _measure_scenario(name, python, repeats) for name in names},
        "districts": _measure_districts((2,) if quick else _DISTRICTS, python),
        "wide_limit": _WIDE_LIMIT,
        "help": measure([*TRANSCRIBE, "--help"], repeats),
        "peers": peer_versions(python),
        "repeats": repeats,
        "short_limit": _SHORT_LIMIT,
    }


def _measure_scenario(name: str, python: Path, repeats: int) -> dict[str, Figures]:
    with tempfile.TemporaryDirectory() as folder:

        def command_of(peer: str, tuned: bool) -> list[object]:
            task = Path(folder) / f"{peer}-{tuned}.py"
            task.write_text(task_source(peer, name, tuned), encoding="utf-8")
            return [python, "-m", f"benchmarks.peers.with_{peer}", task]

        rivals = {"one-start": [*TIMED, name, "--starts", 1], "transcribe": [*TIMED, name]}
        rivals |= {"command": [*TRANSCRIBE, "solve", name, "--json"]}
        rivals |= {peer: command_of(peer, tuned=True) for peer in PEERS}
        # They take turns, so that a busy moment of the machine falls on all of them alike.
        runs = {who: [] for who in rivals}
        for _ in range(repeats):
            for who, command in rivals.items():
                if all(earlier.code == 0 for earlier in runs[who]):
                    runs[who].append(run(command, _LIMIT))
        figures = {who: summary(each) for who, each in runs.items()}
        for peer in PEERS:
            figures[f"{peer}-default"] = measure(command_of(peer, tuned=False), limit=_SHORT_LIMIT)
    print(
        name, *(f"{who} {number(each.get('seconds'))}" for who, each in figures.items()), sep="  ", flush=True
    )
    return {who: each | {"error": error(name, each)} for who, each in figures.items()}


def _measure_districts(counts: tuple[int, ...], python: Path) -> dict[str, dict[str, Figures]]:
    """A peer that has run out of time is not given a wider problem."""
    results, peers = {}, list(WIDE_PEERS)
    with tempfile.TemporaryDirectory() as name:
        for count in counts:
            folder = Path(name)
            ours = [*TIMED, district_file(folder, count)]
            commands = {"one-start": [*ours, "--starts", 1], "transcribe": ours}
            for peer in peers:
                source = task_source(peer, "districts", tuned=True, problem=district_problem(count))
                (task := folder / f"{peer}.py").write_text(source, encoding="utf-8")
                commands[peer] = [python, "-m", f"benchmarks.peers.with_{peer}", task]
            figures = {who: measure(command, limit=_WIDE_LIMIT) for who, command in commands.items()}
            peers = [peer for peer in peers if not figures[peer]["status"].startswith("stopped")]
            verified = figures["transcribe"].get("objective")
            results[str(count)] = {
                who: own
                | {"error": abs(own["objective"] / verified - 1) if verified and "objective" in own else None}
                for who, own in figures.items()
            }
            print(count, *(f"{who} {number(own.get('seconds'))}" for who, own in figures.items()), flush=True)
    return results


if __name__ == "__main__":
    main()
