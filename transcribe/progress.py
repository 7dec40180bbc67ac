"""What a long computation is doing, and its display on a terminal. Reports are cheap."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from contextvars import ContextVar
from typing import Any, TextIO, cast

_SILENT_SECONDS = 2.0  # a shorter wait needs no display, which would only flicker
_REDRAW_SECONDS = 0.25
_USUAL_COLUMNS = 80

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report_progress(activity: str) -> None:
    if listener := _listener.get():
        listener(activity)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def shown_on_terminal(activity: str) -> Iterator[None]:
    """Show the latest report and the time spent, once the work has been silent for two seconds.

    Nothing is shown if standard error is not a terminal, or if a caller listens already.
    """
    if _listener.get() or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    line = _StatusLine(sys.stderr, activity)
    threading.Thread(target=line.keep_drawing, daemon=True).start()
    try:
        with (
            listening(line.report),
            redirect_stdout(cast(TextIO, _SharedStream(sys.stdout, line))),
            redirect_stderr(cast(TextIO, _SharedStream(sys.stderr, line))),
        ):
            yield
    finally:
        line.close()


class _StatusLine:
    """One line, redrawn in place with carriage returns alone, which every Windows console understands."""

    def __init__(self, terminal: TextIO, activity: str) -> None:
        self._terminal, self._activity = terminal, activity
        self._began = time.monotonic()
        self._due = self._began + _SILENT_SECONDS
        self._width = 0  # of what is on the screen
        self._lock = threading.RLock()
        self._closed = threading.Event()

    def report(self, activity: str) -> None:
        self._activity = activity
        self._draw()  # compiled code that holds the interpreter keeps the clock's thread from running

    def keep_drawing(self) -> None:
        while not self._closed.wait(_REDRAW_SECONDS):
            self._draw()

    def make_way_for(self, stream: TextIO, text: str) -> int:
        with self._lock:
            self._erase()
            count = stream.write(text)
            if text:
                stream.flush()
                # Drawing over an unfinished line would destroy it.
                self._due = time.monotonic() + _SILENT_SECONDS if text.endswith("\n") else math.inf
            return count

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            self._erase()

    def _draw(self) -> None:
        with self._lock, suppress(OSError, ValueError):  # a lost terminal must not cost the result
            now = time.monotonic()
            if now < self._due or self._closed.is_set():
                return
            self._due = now + _REDRAW_SECONDS / 2
            minutes, seconds = divmod(int(now - self._began), 60)
            # A line that wraps could not be erased.
            text = f"[{minutes}:{seconds:02}] {' '.join(self._activity.split())}"[: self._columns() - 1]
            self._terminal.write(f"\r{text:<{self._width}}")
            self._terminal.flush()
            self._width = len(text)

    def _erase(self) -> None:
        if self._width:
            with suppress(OSError, ValueError):
                self._terminal.write(f"\r{'':<{self._width}}\r")
                self._terminal.flush()
            self._width = 0

    def _columns(self) -> int:
        with suppress(OSError, ValueError):
            return os.get_terminal_size(self._terminal.fileno()).columns or _USUAL_COLUMNS
        return _USUAL_COLUMNS


class _SharedStream:
    """A stream whose text may go to the same screen as the status line."""

    def __init__(self, stream: TextIO, line: _StatusLine) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.make_way_for(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        if name == "buffer" and self._stream.isatty():
            raise AttributeError(name)  # given one, Click would write past us to a Windows console
        return getattr(self._stream, name)
