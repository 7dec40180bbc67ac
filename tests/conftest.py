import json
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
