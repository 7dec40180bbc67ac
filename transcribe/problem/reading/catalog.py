"""The built-in models and scenarios."""

from functools import cache
from pathlib import Path


@cache
def builtin_files() -> dict[str, Path]:
    """Each built-in name with its file, models first. The file's folder is `models` or `scenarios`."""
    package = Path(__file__).parents[2]
    checkout = package.parent
    is_checkout = (checkout / "pyproject.toml").is_file() and (checkout / "scenarios").is_dir()
    root = checkout if is_checkout else package / "builtin"
    return {
        path.stem: path for kind in ("models", "scenarios") for path in sorted((root / kind).glob("*.yaml"))
    }
