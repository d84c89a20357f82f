"""Work beside the main thread."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Value = TypeVar("Value")
_NAME = "nppls background"


def in_background(work: Callable[[], Value]) -> Future[Value]:
    """Start `work` in a thread. The main thread goes on, and hears Ctrl-C while it waits for the result."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:  # a user's code may call `sys.exit`
            future.set_exception(error)

    threading.Thread(target=run, name=_NAME).start()
    return future


def is_busy() -> bool:
    """Whether any such work is still running. Python waits for it before it exits."""
    return any(thread.name == _NAME for thread in threading.enumerate())
