import json
import textwrap
from dataclasses import dataclass

import pytest

from transcribe.cli.main import main


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, monkeypatch):
    """Run the command in this process: cli("solve", "kenya-budget", "--json").json"""
    monkeypatch.setenv("TRANSCRIBE_TRACEBACK", "1")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capfd.readouterr())

    return run


SMALL = """\
time: {end: 10}
parameters: {k: 2, beta: 0.5}
states: {x: 1}
controls: {u: {min: 0, max: 1}}
dynamics: {x: -k*x + u}
objective: {running: x^2 + u^2}
"""


@pytest.fixture
def write(tmp_path):
    """Write a file into the test's folder, which also holds small.yaml."""
    (tmp_path / "small.yaml").write_text(SMALL)

    def write(content, name="p.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
        return path

    return write


@pytest.fixture
def extend(write):
    """Load a file that extends small.yaml; the given text starts on line 2."""
    from transcribe.problem.load import load

    return lambda text="", changes=None: load(write("extends: small.yaml\n" + textwrap.dedent(text)), changes)
