"""Calls into Rust that Ctrl-C can stop."""

import math
import operator
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any, TypeVar

from . import _core

Result = TypeVar("Result")
# Work below this many steps of a recurrence is over in a few hundredths of a second.
QUICK = 2e7


def run(work: Callable[[_core.Call], Result], threads: int = 0, steps: float = math.inf) -> Result:
    """Runs native work. Signals reach only the main thread, so that waits while another does what may be long."""
    call = _core.Call(count("threads", threads, 1024))
    if steps < QUICK or threading.current_thread() is not threading.main_thread():
        return work(call)
    future: Future[Result] = Future()

    def attempt() -> None:
        try:
            future.set_result(work(call))
        except BaseException as error:
            future.set_exception(error)

    worker = threading.Thread(target=attempt, name="sphaera", daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except BaseException:
        call.stop()
        raise
    return future.result()


def count(name: str, value: Any, most: int = 2**31) -> int:
    """A whole number from 0 up, of any numeric type."""
    number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    if not 0 <= number <= most:
        raise ValueError(f"{name} must be from 0 to {most}, not {number}")
    return number


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
