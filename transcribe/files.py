"""Writing files so that an interruption never leaves half of one."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from transcribe.errors import InputError, Place


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Replace the file at `path` in one step, creating its folder. Text is written as UTF-8."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise InputError(cause, "Choose another place for the output.", Place(str(target))) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    return target
