"""Print pip constraints that hold each dependency at the minimum that pyproject.toml states."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["pyomo"], *extras["cluster"]):
    if not re.match(r"[\w.-]+[>=]=", requirement):
        raise SystemExit(f"pyproject.toml states no minimum for {requirement}")
    print(requirement.replace(">=", "==", 1))
