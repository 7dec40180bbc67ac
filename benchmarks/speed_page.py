"""The text of reports/speed.md."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from statistics import geometric_mean

from benchmarks.measure import Figures
from benchmarks.pages import number, table
from benchmarks.peers.handover import DEFAULT_MESHES

PEERS = {"casadi": "CasADi Opti", "yapss": "YAPSS", "pyomo": "Pyomo.DAE"}
WIDE_PEERS = {"casadi": "Collocation in Opti", "shooting": "Controls-only script"}
_OURS = {"one-start": "transcribe, `--starts 1`", "transcribe": "transcribe, default"}

Scenarios = dict[str, dict[str, Figures]]  # scenario -> who -> figures

_METHOD = """## Method

Measured by `python -m benchmarks.speed` on {machine}.
Every peer ran on our CasADi, though YAPSS asks for an older one: {peers}.

- Every solve has a fresh process and one BLAS thread, so nothing is cached. A figure is the median of
  {repeats}, with transcribe and the tuned peers taking turns. A peer at its defaults runs once.
- The time after imports starts once Python has loaded the modules and the solver's library. For transcribe it
  covers reading the file, the guess or the search, every mesh and the verification. For a peer it covers
  building and solving one NLP.
- The error is the objective's relative distance from `tests/data/reference-optima.csv`.
- A tuned peer is handed, at no cost in time, the equations as Python, transcribe's simulated guess, scales
  for the states and integrals, IPOPT's adaptive barrier, and its row of `benchmarks/peer-meshes.csv`. That is
  the coarsest mesh found, with the answer known, to bring the objective within transcribe's default
  tolerance. Finding it is not timed, and the peer's answer is not verified.
- The Opti script is vectorised over the mesh. Pyomo's model reaches IPOPT as an `.nl` file that CasADi reads
  and differentiates, because no wheel holds an `ipopt` executable. The scripts are in `benchmarks/peers/`.
- At its defaults a peer has constant states and zero controls as the guess, no scales, IPOPT's own options
  and an even mesh: {meshes}. Opti has no default mesh, so that one is our choice.
- A peer at its defaults is stopped after {short_limit} s.
- The districts are those of `benchmarks/districts.py`, each solved once, and stopped after {wide_limit} s.
  Their error is the distance from transcribe's default answer. Collocation has the mesh that was tuned for
  one district. The controls-only script has 60 and then 240 steps, and the same guess and scales."""


def page(results: Figures) -> Iterator[str]:
    scenarios: Scenarios = results["scenarios"]
    alone, default = (_speed_ups(scenarios, who) for who in _OURS)
    yield "# Speed beside other tools"
    if alone and default:
        yield (
            f"With no tuning, and verification included, transcribe with `--starts 1` runs at "
            f"**{geometric_mean(alone.values()):.2f} times the speed** of the fastest hand-tuned peer, "
            f"in geometric mean over {len(alone)} scenarios, and is the faster on "
            f"{sum(ratio > 1 for ratio in alone.values())} of them. "
            "By default it also searches for better optima, which no peer does, and the figure is "
            f"{geometric_mean(default.values()):.2f}. `transcribe --help` answers in "
            f"{results['help']['command_seconds']:.2f} s."
        )
    yield "## From problem to answer"
    yield "Seconds after imports, with the error in brackets. Speed-up is the best peer's time over ours."
    yield table(
        [
            "Scenario",
            *_OURS.values(),
            *(f"{peer}, tuned" for peer in PEERS.values()),
            "Speed-up",
            "By default",
        ],
        (
            [
                name,
                *(_answer(figures[who]) for who in (*_OURS, *PEERS)),
                *(number(r.get(name)) for r in (alone, default)),
            ]
            for name, figures in scenarios.items()
        ),
    )
    yield "## Wide problems"
    yield "Seconds after imports, the error, and peak memory. A district has 7 states and 4 controls."
    districts = {f"{count} districts": figures for count, figures in results["districts"].items()}
    yield _by_scenario(districts, _OURS | WIDE_PEERS, _wide)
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


def _speed_ups(scenarios: Scenarios, who: str) -> dict[str, float]:
    ratios = {}
    for name, figures in scenarios.items():
        peers = [figures[peer]["seconds"] for peer in PEERS if figures[peer]["error"] is not None]
        if peers and figures[who]["error"] is not None:
            ratios[name] = min(peers) / figures[who]["seconds"]
    return ratios


def _by_scenario(scenarios: Scenarios, columns: dict[str, str], cell: Callable[[Figures], str]) -> str:
    rows = (
        [name, *(cell(figures[who]) if who in figures else "not run" for who in columns)]
        for name, figures in scenarios.items()
    )
    return table(["Scenario", *columns.values()], rows)


def _unless_unsolved(form: str) -> Callable[[Figures], str]:
    return lambda figures: figures["status"] if figures["error"] is None else form.format(**figures)


_answer = _unless_unsolved("{seconds:.3f} ({error:.0e})")
_wide = _unless_unsolved("{seconds:.1f} ({error:.0e}), {command_megabytes:.0f} MB")
_whole_command = _unless_unsolved("{command_seconds:.2f} s, {command_megabytes:.0f} MB")
