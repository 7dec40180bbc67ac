"""Finished runs, kept as they arrive, so that an interrupted batch resumes.

The file is JSON Lines: a header, then {"key": ..., "record": ...} for each run. A key is a hash of all
that the record depends on: the problem's content, the options, the warm start and transcribe's code.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from transcribe.batch.worker import Job, Record
from transcribe.errors import InputError, Place
from transcribe.files import json_text, unwritable

_HEADER = b'{"format": "transcribe-journal", "format_version": 1}\n'


def job_key(job: Job) -> str:
    return hashlib.sha256(json_text([job.version, job.function, job.arguments], None).encode()).hexdigest()


class Journal:
    """Records stay on disk, and only their offsets in memory."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._offsets: dict[str, int] = {}
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            self._file = Path(path).open("a+b")  # noqa: SIM115
        except OSError as error:
            raise unwritable(self._path, error) from error
        self._file.seek(0)
        start = self._file.read(len(_HEADER))
        if not _HEADER.startswith(start):
            self.close()
            remedy = "Move it away, or choose another place for the output."
            raise InputError("is not a journal that this version can resume", remedy, Place(str(path)))
        self._index()
        self._append(_HEADER[len(start) :])

    def get(self, key: str) -> Record | None:
        if key not in self._offsets:
            return None
        self._file.seek(self._offsets[key])
        return json.loads(self._file.readline())["record"]

    def add(self, key: str, record: Record) -> None:
        self._append(json_text({"key": key, "record": record}, indent=None).encode())

    def close(self) -> None:
        with suppress(OSError):  # a failed write has been reported already
            self._file.close()

    def _index(self) -> None:
        offset, line = self._file.tell(), b"\n"
        for line in self._file:
            with suppress(ValueError, TypeError, KeyError, RecursionError):  # a damaged run is done again
                entry = json.loads(line)
                if isinstance(entry["record"]["status"], str):
                    self._offsets[entry["key"]] = offset
            offset += len(line)
        if not line.endswith(b"\n"):
            self._append(b"\n")

    def _append(self, content: bytes) -> None:
        try:
            self._file.write(content)
            self._file.flush()
        except OSError as error:
            raise unwritable(self._path, error) from error
