"""Ctrl-C during a call into compiled code, which would otherwise swallow it or mistake it for a failure."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interruptible(stop: Callable[[], None] | None = None) -> Iterator[None]:
    """Raise KeyboardInterrupt on leaving, if Ctrl-C was pressed inside.

    CasADi ends its call when the signal's handler raises. Code that cannot survive an exception passes
    `stop`, which is called in its place.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or not callable(previous := signal.getsignal(signal.SIGINT)):
        yield
        return
    pressed = False

    def note(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            pressed = True
            if stop is None:
                raise
            stop()

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed:
            raise KeyboardInterrupt from None
