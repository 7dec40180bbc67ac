"""Ctrl-C during a call into compiled code, which would otherwise swallow it or mistake it for a failure."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any


@contextmanager
def interruptible(stop: Callable[[], None] | None = None) -> Iterator[None]:
    """Raise KeyboardInterrupt on leaving, if Ctrl-C was pressed inside.

    CasADi ends its call when the signal's handler raises. Code that cannot survive an exception passes
    `stop`, which is called in its place. A press that was swallowed in the enclosing block is raised on
    entering, so that it takes effect at the next integration or IPOPT run.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or not callable(previous := signal.getsignal(signal.SIGINT)):
        yield
        return
    if isinstance(previous, _Handler) and previous.pressed:
        raise KeyboardInterrupt
    handler = _Handler(previous, stop)
    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if handler.pressed:
            raise KeyboardInterrupt from None


@dataclass
class _Handler:
    previous: Callable[[int, FrameType | None], Any]
    stop: Callable[[], None] | None
    pressed: bool = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        try:
            self.previous(number, frame)
        except KeyboardInterrupt:
            self.pressed = True
            if self.stop is None:
                raise
            self.stop()
