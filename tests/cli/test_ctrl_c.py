"""Ctrl-C is never lost, and never taken for a failure of the solver."""

import json
import os
import pickle
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import transcribe

INPUTS = Path(__file__).parents[1] / "promises/inputs"
pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")

# Repeats the work until Ctrl-C, and says how that ended. Work that returns after the press has lost it.
DRIVER = """
import signal, sys, time, transcribe

def press(number, frame):
    global pressed
    pressed = True
    raise KeyboardInterrupt

def repeat():
    print("working", flush=True)
    while not pressed:
        work()

signal.signal(signal.SIGINT, press)
problem = transcribe.load("flu.yaml")
work = eval("lambda: " + sys.argv[1])
work()
began = time.perf_counter()
work()
print(time.perf_counter() - began, flush=True)
while sys.stdin.readline():
    pressed = False
    try:
        repeat()
        outcome = "lost"
    except BaseException as error:
        outcome = type(error).__name__
    print(outcome, flush=True)
"""
PRESSES = 12
WORK = {
    "simulate": "transcribe.simulate(problem, {'v': 0.01})",
    "solve": "transcribe.solve(problem)",
    "sweep": "transcribe.solve(problem, method='indirect')",
    "fit": "transcribe.fit(problem, 'cases.csv', estimate=['beta'], starts=1)",
}


def start(*arguments):
    """A job that runs in the background inherits a SIGINT that is ignored, unless it is reset."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=INPUTS,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    )


@pytest.mark.parametrize("name", WORK)
def test_every_press_raises_keyboard_interrupt(name):
    moments, outcomes = random.Random(0), []
    with start("-c", DRIVER, WORK[name]) as child:
        seconds = float(child.stdout.readline())
        for _ in range(PRESSES):
            print(file=child.stdin, flush=True)
            assert child.stdout.readline() == "working\n"
            time.sleep(moments.uniform(0, seconds))
            child.send_signal(signal.SIGINT)
            outcomes.append(child.stdout.readline().strip())
    assert outcomes == ["KeyboardInterrupt"] * PRESSES


@pytest.mark.parametrize("replacement", [None, NotImplementedError])
def test_a_press_that_a_library_swallows_or_renames_still_counts(replacement):
    class Careless(dict):
        def items(self):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if replacement:
                    raise replacement from None
            return super().items()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            transcribe.load(INPUTS / "flu.yaml", Careless(beta=0.31))
    finally:
        signal.signal(signal.SIGINT, previous)


def test_the_guarded_functions_can_still_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(transcribe.solve)) is transcribe.solve


def test_a_stopped_batch_says_how_to_resume_and_does(cli, tmp_path):
    journal = tmp_path / "journal.jsonl"
    command = ["scan", INPUTS / "flu.yaml", "--vary", "doses=200:250:12", "--workers", 1, "--out", tmp_path]
    with start("-m", "transcribe", *command, "--json") as child:
        while child.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") > 1):
            time.sleep(0.005)
        child.send_signal(signal.SIGINT)
        out, err = child.communicate(timeout=120)
    assert (child.returncode, json.loads(out)["status"]) == (130, "interrupted")
    assert f"kept in {journal}. Run the same command again to resume." in err
    assert cli(*command).code == 0
    assert journal.read_bytes().count(b"\n") == 1 + 12


def test_a_batch_without_a_folder_says_that_nothing_was_kept(cli, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("transcribe.studies.scan.scan", interrupted)
    run = cli("scan", INPUTS / "flu.yaml", "--vary", "doses=200,250")
    assert run.code == 130
    assert "No runs were kept. Add --out DIR" in run.err
