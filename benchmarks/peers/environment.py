"""The peers' own environment: YAPSS pins an older CasADi than ours."""

import subprocess
import venv
from pathlib import Path

from benchmarks.measure import ROOT

_FOLDER = ROOT / ".venv-peers"
_REQUIREMENTS = Path(__file__).with_name("requirements.txt")
_VERSIONS = """from importlib.metadata import version
print(", ".join(f"{name} {version(name)}" for name in ("CasADi", "YAPSS", "Pyomo")))"""


def peers_python() -> Path:
    """The interpreter of that environment, which is made on first use."""
    python, installed = _FOLDER / "bin/python", _FOLDER / "requirements.txt"
    if not (python.exists() and installed.is_file() and installed.read_text() == _REQUIREMENTS.read_text()):
        print(f"Installing the peers into {_FOLDER.name}", flush=True)
        venv.create(_FOLDER, with_pip=True)
        flags = ["-q", "--disable-pip-version-check", "--only-binary", ":all:"]
        subprocess.run([python, "-m", "pip", "install", *flags, "-r", _REQUIREMENTS], check=True)
        installed.write_text(_REQUIREMENTS.read_text())
    return python


def peer_versions(python: Path) -> str:
    return subprocess.check_output([python, "-c", _VERSIONS], text=True).strip()
