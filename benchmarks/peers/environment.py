"""The peers' own environment, with our CasADi. YAPSS asks for an older one, and is overruled."""

import subprocess
import venv
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import ROOT

_FOLDER = ROOT / ".venv-peers"
_REQUIREMENTS = Path(__file__).with_name("requirements.txt")
_VERSIONS = """from importlib.metadata import version
print(", ".join(f"{name} {version(name)}" for name in ("CasADi", "YAPSS", "Pyomo")))"""


def peers_python() -> Path:
    """The interpreter of that environment, which is made on first use."""
    python, installed = _FOLDER / "bin/python", _FOLDER / "requirements.txt"
    casadi = f"casadi=={version('casadi')}"
    wanted = _REQUIREMENTS.read_text() + casadi
    if not (python.exists() and installed.is_file() and installed.read_text() == wanted):
        print(f"Installing the peers into {_FOLDER.name}", flush=True)
        venv.create(_FOLDER, with_pip=True)
        pip = [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", "--only-binary", ":all:"]
        subprocess.run([*pip, "-r", _REQUIREMENTS], check=True)
        subprocess.run([*pip, "--no-deps", casadi], check=True)
        installed.write_text(wanted)
    return python


def peer_versions(python: Path) -> str:
    return subprocess.check_output([python, "-c", _VERSIONS], text=True).strip()
