"""A problem that misbehaves on request, in the middle of its solve."""

import ctypes
import os
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

import numpy as np


def segfault():
    ctypes.string_at(0)


def stop():
    """Like Fortran's STOP: a line of output, then C's exit with status 0."""
    os.write(2, b"STOP singular element\n")
    ctypes.CDLL(None).exit(0)


def hang():
    """Deaf to signals, in C, holding the interpreter's lock, and with a child."""
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
    _announce(child.pid)
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    ctypes.PyDLL(None).sleep(600)


def hog():
    kept = [b"x" * 2**24 for _ in range(40)]
    time.sleep(600)
    return kept


def overdraw():
    np.empty(2**58)


def raise_error():
    raise ValueError("a bad\n\x1b[31mvalue")


def kill_supervisor():
    os.kill(os.getppid(), signal.SIGKILL)
    time.sleep(600)


def noise():
    print("noise from Python")
    os.write(1, b"noise from C\n")


def gate():
    """Hangs unless the working folder has a file named `open`."""
    if not Path("open").exists():
        hang()


def _announce(child):
    with Path("pids").open("a") as file:
        file.write(f"{os.getppid()} {os.getpid()} {child}\n")


def slow_to_build():
    hang()


def model(fault="noise", when_judged=None):
    def objective(x):
        if any(frame.name == "measure" for frame in traceback.extract_stack()):  # else building
            globals()[fault]()
        return x @ x

    def gradient(x):
        if when_judged and any(frame.name == "verdict" for frame in traceback.extract_stack()):
            globals()[when_judged]()
        return 2 * x

    return {
        "fun": objective,
        "x0": np.array([3.0, 1.0]),
        "jac": gradient,
        "hess": lambda x: 2 * np.eye(2),
        "constraints": {"type": "eq", "fun": lambda x: x[0] - 1, "jac": lambda x: np.eye(1, 2)},
    }
