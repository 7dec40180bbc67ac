"""The README and the manual: their examples run, their links resolve, and they cover the interface."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import click
import pytest

import transcribe
from transcribe.cli.main import _COMMANDS

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(.*)\n((?s:.*?))^```$", re.MULTILINE)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", read(page))


def commands(block):
    return [
        shlex.split(line, comments=True)[1:] for line in re.findall(r"^transcribe .*", block, re.MULTILINE)
    ]


def objectives(text):
    return [float(found.replace(",", "")) for found in re.findall(r"Optimal objective: (\S+)", text)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def has_examples(page):
    return any(
        kind == "python" or (kind == "sh" and commands(body)) for kind, _, body in BLOCK.findall(read(page))
    )


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    if page.stem == "backends":
        pytest.importorskip("pyomo")
        pytest.importorskip("cyipopt")
    if page == README:
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace, printed = {}, ""
    for kind, name, body in BLOCK.findall(read(page)):
        assert kind in ("yaml", "csv", "python", "sh", "text"), f"a block of {kind} would go untested"
        if kind == "yaml" and (header := re.match(r"# (\S+\.yaml)\n", body)):
            Path(header[1]).write_text(body, encoding="utf-8")
        elif kind == "csv":
            Path(name).write_text(body, encoding="utf-8")
        elif kind == "python":
            exec(compile(body, f"an example in {page.name}", "exec"), namespace)
        elif kind == "sh":
            for arguments in commands(body):
                run = cli(*arguments)
                assert run.code == 0, f"transcribe {shlex.join(arguments)}\n{run.err}"
                printed = run.out
        elif kind == "text" and (shown := objectives(body)):
            assert shown == pytest.approx(objectives(printed), rel=1e-6)


def test_links_resolve():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken, "\n".join(broken)


def test_the_readme_shows_the_example_and_its_objective():
    blocks = BLOCK.findall(read(README))
    example = ROOT / "examples" / "outbreak.yaml"
    assert [body for kind, _, body in blocks if kind == "yaml"] == [read(example)]
    real = transcribe.solve(transcribe.load(example)).objective
    assert objectives(read(README)) == pytest.approx([real], rel=1e-6)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}) |" not in read(README)] == []


@pytest.mark.parametrize("name", _COMMANDS)
def test_each_command_is_documented_with_exactly_its_options(name):
    command = getattr(import_module(f"transcribe.cli.{_COMMANDS[name][0]}"), f"{name}_command")
    options = [option for option in command.params if isinstance(option, click.Option) and not option.hidden]
    section = read(DOCS / "commands.md").split(f"\n## {name}\n")[1].split("\n## ")[0]
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    described_once = {"--xlsx", "--no-xlsx"}  # with the output folder
    assert set(re.findall(r"`(--[a-z-]+)", section)) == flags - described_once


def test_each_key_of_a_solve_is_documented(cli):
    section = read(DOCS / "commands.md").split("\n## solve\n")[1].split("\n## ")[0]
    result = cli("solve", ROOT / "examples" / "outbreak.yaml", "--json").json
    assert [key for key in result if f"`{key}`" not in section] == []


def test_each_public_name_is_documented():
    text = prose(DOCS / "python.md")
    assert [name for name in transcribe.__all__ if not re.search(rf"`(transcribe\.)?{name}\b", text)] == []
