"""Make one Ctrl-C stop every chain, and keep the draws so far.

When chains run one after another, PyMC takes Ctrl-C to mean the current chain only.
"""

from __future__ import annotations

import multiprocessing
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Watch:
    """A signal handler, and the callback for ``pm.sample`` that acts on it between draws."""

    def __init__(self) -> None:
        self.stopped = self._pressed = self._sampling = False

    def on_signal(self, *_: Any) -> None:
        # Workers get the signal too, and leave, so no further draw would come from them.
        can_wait = self._sampling and not self._pressed and not multiprocessing.active_children()
        self._pressed = True
        if not can_wait:
            self.on_draw()

    def on_draw(self, **_: Any) -> None:
        self._sampling = True
        if self._pressed:
            self.stopped = True
            raise KeyboardInterrupt


@contextmanager
def on_ctrl_c(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # No signal comes here.
        yield
        return
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
