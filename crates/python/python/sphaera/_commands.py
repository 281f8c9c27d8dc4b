"""The commands that the wheel installs."""

import signal
import sys

from . import _core


def _run(program: str) -> int:
    # Python's handler would wait for the program to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.command(program, sys.argv[1:])


def amisr_fit() -> int:
    return _run("amisr-fit")


def sphaera() -> int:
    return _run("sphaera")
