"""The terminal claims what was checked, and no more."""

from dataclasses import replace

import transcribe
from transcribe.output.terminal.solution import print_solution


def printed(solution, capsys):
    print_solution(solution)
    return capsys.readouterr().out


def test_a_problem_with_no_decision_is_not_called_a_minimum(capsys):
    problem = {"time": {"end": 1}, "states": {"x": 1}, "dynamics": {"x": "-x"}, "objective": {"running": "x"}}
    text = printed(transcribe.solve(transcribe.load(problem)), capsys)
    assert "Objective: 0.63212" in text and "local" not in text and "start" not in text


def test_a_limit_that_is_only_touched_at_the_end_is_not_said_never_to_bind(capsys):
    problem = {
        "time": {"end": 1},
        "states": {"x": 0},
        "controls": {"u": {"every": 1}},
        "dynamics": {"x": "u"},
        "objective": {"running": "(u - 2)^2"},
        "constraints": {"top": {"path": "x", "max": 1}},
    }
    assert "never binds" not in printed(transcribe.solve(transcribe.load(problem)), capsys)


def test_the_transcription_and_the_starts_are_named(towns, capsys):
    text = printed(replace(towns, transcription="controls-only", starts=6, local_optima=(1, 2)), capsys)
    assert "a local minimum" in text and "Direct method, on the controls only" in text
    assert "6 starts were tried, and this is the best of the 2 optima" in text
    text = printed(replace(towns, transcription="collocation", starts=1), capsys)
    assert "by collocation" in text and "no other optimum was looked for" in text
