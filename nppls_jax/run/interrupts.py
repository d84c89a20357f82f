"""Ctrl-C, and a scheduler's SIGTERM, which counts as the same."""

import os
import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_RETRY_SECONDS, _MOST_RETRIES = 0.05, 200
_retries = count()
raised = threading.Event()
"""Whether we have raised `KeyboardInterrupt`. A library may swallow it, or wrap it in an error of its own."""


def take_signals() -> None:
    """For a process that is ours. A SIGINT that it was told to ignore stays ignored."""
    for number in _SIGNALS:
        if number == signal.SIGTERM or signal.getsignal(number) is signal.default_int_handler:
            signal.signal(number, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Raise `KeyboardInterrupt`, but not yet where it would be swallowed or would crash jaxlib as it loads."""
    codes = [each.f_code for each, _ in traceback.walk_stack(frame)]
    unsafe = any("importlib._bootstrap" in c.co_filename or c.co_name in ("__del__", "_xla_gc_callback") for c in codes)
    if not unsafe or next(_retries) >= _MOST_RETRIES:
        raised.set()
        raise KeyboardInterrupt
    again = threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), number))
    again.daemon = True
    again.start()


@contextmanager
def noted_interrupts() -> Iterator[threading.Event]:
    """While this lasts, the first signal that would raise `KeyboardInterrupt` sets a flag instead."""
    if raised.is_set():
        raise KeyboardInterrupt
    flag = threading.Event()

    def note(*_: object) -> None:
        if flag.is_set():
            raise KeyboardInterrupt
        flag.set()

    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    raising = (signal.default_int_handler, _interrupt)
    taken = {number: signal.signal(number, note) for number in numbers if signal.getsignal(number) in raising}
    try:
        yield flag
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)
