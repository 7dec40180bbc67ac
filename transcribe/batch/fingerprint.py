"""Which code computed a run. The version number alone stays the same while a solver is corrected."""

import hashlib
from functools import cache
from pathlib import Path

from transcribe.version import __version__


@cache
def code_version() -> str:
    """The version and a hash of the package's source, as in 0.2.0+1a2b3c4d5e6f."""
    return f"{__version__}+{source_hash(Path(__file__).parents[1])}"


def source_hash(package: Path) -> str:
    """The same on Windows as elsewhere, so that a laptop can send its batch to a Linux cluster."""
    sources = {path.relative_to(package).as_posix(): path for path in package.rglob("[!.]*.py")}
    digest = hashlib.sha256()
    for name in sorted(sources):
        digest.update(b"%s\0%s\0" % (name.encode(), sources[name].read_bytes().replace(b"\r\n", b"\n")))
    return digest.hexdigest()[:12]
