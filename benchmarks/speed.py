"""python -m benchmarks.speed: transcribe beside CasADi's Opti, YAPSS and Pyomo.DAE, into reports/speed.md."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import TIMED, TRANSCRIBE, Figures, error, measure, run, summary
from benchmarks.pages import Store, number
from benchmarks.peers.environment import peer_versions, peers_python
from benchmarks.peers.handover import task_source, tuned_meshes
from benchmarks.speed_page import PEERS, page

_REPEATS = 5
_LIMIT = 30  # seconds for a whole command
_SHORT_LIMIT = 8  # for what may never end: the peers' defaults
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
    names = [_QUICK_SCENARIO] if quick else dict.fromkeys(scenario for _, scenario in tuned_meshes())
    return {
        "scenarios": {name: _measure_scenario(name, python, repeats) for name in names},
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

        rivals = {"transcribe": [*TIMED, name], "command": [*TRANSCRIBE, "solve", name, "--json"]}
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


if __name__ == "__main__":
    main()
