"""Keeping measurements, and setting them as Markdown."""

from __future__ import annotations

import json
import os
import platform
import re
from collections.abc import Iterable, Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.measure import ROOT
from transcribe.files import json_text, write_atomically


class Store:
    """Where results and pages go. A quick run's figures mean little, so they stay out of `reports/`."""

    def __init__(self, quick: bool) -> None:
        self._results = ROOT / "out" / ("benchmarks-quick" if quick else "benchmarks")
        self._pages = self._results if quick else ROOT / "reports"

    def keep(self, name: str, data: dict[str, Any]) -> None:
        write_atomically(self._results / f"{name}.json", json_text(data | {"machine": machine()}))

    def recall(self, name: str) -> dict[str, Any] | None:
        path = self._results / f"{name}.json"
        return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None

    def publish(self, name: str, blocks: Iterable[str]) -> None:
        page = write_atomically(self._pages / f"{name}.md", "\n\n".join(blocks) + "\n")
        print(f"Wrote {page.relative_to(ROOT)}")


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.is_file() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{model[1] if model else platform.machine()}, {cores} cores, {gigabytes:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}, transcribe {version('transcribe-ocp')}, "
        f"CasADi {version('casadi')}, on {date.today()}"
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def number(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None else format(value, form)
