"""The text of reports/speed.md."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from statistics import geometric_mean

from benchmarks.measure import Figures
from benchmarks.pages import number, table
from benchmarks.peers.handover import DEFAULT_MESHES

PEERS = {"casadi": "CasADi Opti", "yapss": "YAPSS", "pyomo": "Pyomo.DAE"}

Scenarios = dict[str, dict[str, Figures]]  # scenario -> who -> figures

_METHOD = """## Method

Measured by `python -m benchmarks.speed` on {machine}. The peers ran in an environment of their own: {peers}.

- Every solve has a fresh process and one BLAS thread, so nothing is cached. A figure is the median of
  {repeats}, with transcribe and the tuned peers taking turns. A peer at its defaults runs once.
- The time after imports starts once Python has loaded the modules and the solver's library. For transcribe it
  covers reading the file, the guess, every mesh and the verification. For a peer it covers building and
  solving one NLP.
- The error is the objective's relative distance from `tests/data/reference-optima.csv`.
- A tuned peer is handed, at no cost in time, the equations as Python, transcribe's simulated guess, scales
  for the states and integrals, IPOPT's adaptive barrier, and its row of `benchmarks/peer-meshes.csv`. That is
  the coarsest mesh found, with the answer known, to bring the objective within transcribe's default
  tolerance. Finding it is not timed, and the peer's answer is not verified.
- The Opti script is vectorised over the mesh. Pyomo's model reaches IPOPT as an `.nl` file that CasADi reads
  and differentiates, because no wheel holds an `ipopt` executable. The scripts are in `benchmarks/peers/`.
- At its defaults a peer has constant states and zero controls as the guess, no scales, IPOPT's own options
  and an even mesh: {meshes}. Opti has no default mesh, so that one is our choice.
- A peer at its defaults is stopped after {short_limit} s."""


def page(results: Figures) -> Iterator[str]:
    scenarios: Scenarios = results["scenarios"]
    ratios = {name: ratio for name, figures in scenarios.items() if (ratio := _speed_up(figures))}
    yield "# Speed beside other tools"
    if ratios:
        yield (
            f"With no tuning, and verification included, transcribe runs at "
            f"**{geometric_mean(ratios.values()):.2f} times the speed** of the fastest hand-tuned peer, "
            f"in geometric mean over {len(ratios)} scenarios. "
            f"It is the faster on {sum(ratio > 1 for ratio in ratios.values())} of them. "
            f"`transcribe --help` answers in {results['help']['command_seconds']:.2f} s."
        )
    yield "## From problem to answer"
    yield "Seconds after imports, with the error in brackets. Speed-up is the best peer's time over ours."
    yield table(
        ["Scenario", "transcribe", *(f"{peer}, tuned" for peer in PEERS.values()), "Speed-up"],
        (
            [name, *(_answer(figures[who]) for who in ("transcribe", *PEERS)), number(ratios.get(name))]
            for name, figures in scenarios.items()
        ),
    )
    yield "## With default settings"
    yield "A peer that gives an answer here reports success, whatever its error."
    defaults = {"transcribe": "transcribe"} | {f"{key}-default": peer for key, peer in PEERS.items()}
    yield _by_scenario(scenarios, defaults, _answer)
    yield "## The whole command"
    yield "Time and peak memory, with Python's start and imports. Ours is `transcribe solve NAME --json`."
    yield _by_scenario(scenarios, {"command": "transcribe", **PEERS}, _whole_command)
    meshes = (
        f"{intervals} intervals of {points} points for {PEERS[peer]}"
        for peer, (_, points, intervals) in DEFAULT_MESHES.items()
    )
    yield _METHOD.format(**results, meshes=", ".join(meshes))


def _speed_up(figures: dict[str, Figures]) -> float | None:
    peers = [figures[peer]["seconds"] for peer in PEERS if figures[peer]["error"] is not None]
    ours = figures["transcribe"]
    return min(peers) / ours["seconds"] if peers and ours["error"] is not None else None


def _by_scenario(scenarios: Scenarios, columns: dict[str, str], cell: Callable[[Figures], str]) -> str:
    rows = ([name, *(cell(figures[who]) for who in columns)] for name, figures in scenarios.items())
    return table(["Scenario", *columns.values()], rows)


def _unless_unsolved(form: str) -> Callable[[Figures], str]:
    return lambda figures: figures["status"] if figures["error"] is None else form.format(**figures)


_answer = _unless_unsolved("{seconds:.3f} ({error:.0e})")
_whole_command = _unless_unsolved("{command_seconds:.2f} s, {command_megabytes:.0f} MB")
