"""The installed package works away from the checkout, whether it came from a wheel or from a git URL."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet"]
# Neither may lead back to the checkout. Git's are set when the tests run from one of its hooks.
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def from_wheel(source, folder):
    run(*PIP, "wheel", "--no-deps", source, cwd=folder)
    [wheel] = folder.glob("*.whl")
    return wheel


def from_git(source, folder):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init", "--quiet", "--template=", cwd=source)
    run(*git, "add", ".", cwd=source)
    run(*git, "commit", "--quiet", "--no-verify", "--no-gpg-sign", "--message=all", cwd=source)
    return f"git+{source.as_uri()}"


def folder_of(environment, kind):
    return Path(sysconfig.get_path(kind, "venv", {"base": environment, "platbase": environment}))


@pytest.fixture(scope="module", params=[from_wheel, from_git])
def environment(request, tmp_path_factory):
    """A virtual environment with its own transcribe, which borrows the running one's dependencies."""
    folder = tmp_path_factory.mktemp("install")
    source, environment = folder / "source", folder / "venv"
    for name in ("transcribe", "models", "scenarios"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(environment, symlinks=os.name != "nt")
    requirement = request.param(source, folder)
    run(*PIP, "--python", environment, "install", "--no-deps", "--no-compile", requirement, cwd=folder)
    source.rename(folder / "moved-away")
    # Folders that a .pth file names have their own .pth files ignored, the editable install's among them.
    (folder_of(environment, "purelib") / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return environment


@pytest.fixture
def installed(environment, tmp_path):
    command = folder_of(environment, "scripts") / "transcribe"
    return lambda *arguments: json.loads(run(command, *arguments, "--json", cwd=tmp_path))


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths}


def test_every_file_is_installed_and_the_checkout_is_not_used(environment, tmp_path):
    python = folder_of(environment, "scripts") / "python"
    package = Path(run(python, "-c", "import transcribe; print(*transcribe.__path__)", cwd=tmp_path).strip())
    assert package.resolve().is_relative_to(environment.resolve())
    source = environment.parent / "moved-away"
    builtin = {
        "builtin" / (kind / path)
        for kind in map(Path, ("models", "scenarios"))
        for path in files_in(source / kind)
    }
    assert files_in(package) == files_in(source / "transcribe") | builtin


def test_built_in_names(installed, tmp_path):
    for kind, entries in installed("list").items():
        assert {entry["name"] for entry in entries} == {path.stem for path in (ROOT / kind).glob("*.yaml")}
    (tmp_path / "mine.yaml").write_text("extends: congo-antibodies")
    assert installed("solve", "mine.yaml")["objective"] == pytest.approx(3728.33629, rel=1e-6)


@pytest.mark.parametrize("environment", [from_wheel], indirect=True)  # git installs the same files
def test_the_main_job(installed):
    problem = ROOT / "tests/promises/inputs/flu.yaml"
    assert installed("compare", "kenya-budget")["agree"]
    analysis = installed("analyze", problem, "--formula-seconds", 120)  # its algebra runs in a child process
    assert analysis["R0"] == pytest.approx(0.3 / 0.16)
    assert "beta" in analysis["formula"]["text"]
    assert installed("report", problem, "--workers", 1)["status"] == "optimal"


def test_the_starter_file_solves(installed):
    assert installed("solve", installed("init")["file"])["status"] == "optimal"
