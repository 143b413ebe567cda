"""Ending processes, and saying how one ended."""

import os
import signal
import time
from contextlib import suppress

import psutil

_PATIENCE = 5.0  # seconds; a process stuck in the kernel dies when it comes out


def kill_session(session: int) -> None:
    """Kill all in a session but the caller: a dead worker's orphans are still in it."""
    deadline = time.monotonic() + _PATIENCE
    while (members := _living_members(session)) and time.monotonic() < deadline:
        for member in members:
            with suppress(psutil.Error):
                member.kill()
        time.sleep(0.001)


def describe_exit(code: int) -> str:
    """`code` is an exit status, or minus the signal that ended the process."""
    if code >= 0:
        return f"exited with status {code} before it was done"
    names = {member.value: member.name for member in signal.Signals}
    cause = "perhaps for want of memory" if -code == signal.SIGKILL else signal.strsignal(-code)
    return f"was killed by {names.get(-code, f'signal {-code}')} ({cause})"


def _living_members(session: int) -> list[psutil.Process]:
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == session:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
    return members
