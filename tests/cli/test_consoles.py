"""What a terminal shows during a wait, and what can be imitated of Windows' consoles and shells."""

import io
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from transcribe import progress
from transcribe.cli import spelling

FLU = Path(__file__).parents[1] / "promises/inputs/flu.yaml"


def printed(encoding, *arguments):
    command = [sys.executable, "-m", "transcribe", *map(str, arguments)]
    return subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": encoding})


def test_derive_spells_out_what_the_code_page_lacks():
    text = printed("cp1252", "derive", FLU).decode("cp1252")
    assert "lambda_S" in text
    assert "\\u" not in text


def test_a_redirected_document_is_utf_8_in_any_code_page(write):
    path = write("extends: small.yaml\ntitle: Côte d’Ivoire, β")
    assert yaml.safe_load(printed("cp437", "show", path).decode())["title"] == "Côte d’Ivoire, β"


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("cp1252", "dH/dtheta <= Lambda_é*mu, R0, ±"), ("ascii", "dH/dtheta <= Lambda_e*mu, R0, +/-")],
)
def test_only_missing_letters_are_spelled_out(encoding, shown):
    spelling.spell_out_missing_letters()
    assert "∂H/∂θ ≤ Λ_é⋅μ, R₀, ±".encode(encoding, "spell-out").decode(encoding) == shown


def test_a_hint_has_the_quotes_that_every_shell_understands(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "my model.yaml").out.endswith('transcribe solve "my model.yaml"\n')
    assert cli("init", "paludisme-été.yaml").out.endswith("transcribe solve paludisme-été.yaml\n")


def test_single_quotes_that_the_shell_left_in_are_explained(cli):
    assert "Use double quotes" in cli("show", FLU, "--set", "'beta=0.4'").err


class Screen(io.StringIO):
    buffer = io.BytesIO()

    def isatty(self):
        return True

    def lines(self):
        """What stays visible, after each carriage return has let later text overwrite the earlier."""
        shown = []
        for line in self.getvalue().split("\n"):
            visible = ""
            for part in line.split("\r"):
                visible = part + visible[len(part) :]
            shown.append(visible.rstrip())
        return shown

    def wait_for(self, text):
        deadline = time.monotonic() + 60
        while text not in self.lines()[-1]:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def terminal(monkeypatch, silent_seconds):
    screen = Screen()
    monkeypatch.setattr(sys, "stdout", screen)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_SILENT_SECONDS", silent_seconds)
    return screen


def test_a_wait_shows_even_without_a_report_and_leaves_only_the_output(monkeypatch):
    screen = terminal(monkeypatch, 0)
    with progress.shown_on_terminal("transcribe analyze"):
        screen.wait_for("] transcribe analyze")
        progress.report_progress("Mesh 2")
        screen.wait_for("] Mesh 2")
        assert screen.lines()[-1].endswith("Mesh 2")
        assert not hasattr(sys.stdout, "buffer")
        print("R0")
        screen.wait_for("] Mesh 2")
        print("half a line", end="")
        progress.report_progress("Mesh 3")
        print(", and the rest")
    assert screen.lines() == ["R0", "half a line, and the rest", ""]


def test_quick_work_shows_nothing(monkeypatch):
    screen = terminal(monkeypatch, 1000)
    with progress.shown_on_terminal("transcribe solve"):
        progress.report_progress("Mesh 1")
    assert screen.getvalue() == ""


def test_a_pipe_gets_no_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0)
    with progress.shown_on_terminal("transcribe solve"):
        progress.report_progress("Mesh 1")
    assert capsys.readouterr() == ("", "")


def test_a_command_shows_progress_and_then_its_result(cli, monkeypatch):
    from transcribe.cli import catalog

    screen, real = terminal(monkeypatch, 0), catalog.json_schema
    monkeypatch.setattr(catalog, "json_schema", lambda: screen.wait_for("] transcribe schema") or real())
    assert cli("schema").code == 0
    assert screen.lines()[0] == "{"
