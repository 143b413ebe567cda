"""A real Dask scheduler and two workers, all on the loopback address."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

from ssarc_bench.bench.isolation import cluster
from ssarc_bench.problems.cutest import installation
from tests.cli.commands import (
    PATIENCE,
    alive,
    faulty,
    hanging,
    in_empty_folder,  # noqa: F401
    invoke,
    started,
    stored,
    wait_for,
    without_times,
)
from tests.cli.test_run_cutest import SIF
from tests.problems.own.test_nl_file import MODEL as NL
from tests.problems.own.test_symbolic import MODELS as CASADI

pytest.importorskip("distributed")

LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def dask(line):
    command = [sys.executable, "-m", "dask"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return started(f"{line} {LOOPBACK}", command, **quiet)


def scheduler_address():
    with suppress(OSError, ValueError):
        return json.loads(Path("scheduler.json").read_text())["address"]


def list_of_own_files():
    """A .nl file, a CasADi model and, where CUTEst is installed, a SIF file."""
    (folder := Path("own")).mkdir()
    (folder / "my.nl").write_text(NL.replace(";", "\n"))
    (folder / "my.py").write_text(CASADI)
    (folder / "MY.SIF").write_text(SIF.format(name="MY", statement="CONTINUE"))
    has_cutest = all(fault.part == "MASTSIF" for fault in installation.faults())
    names = ["my.nl", "my.py:chain", *["./MY.SIF"] * has_cutest]
    (folder / "list.txt").write_text("\n".join(names))
    return names


def test_a_worker_killed_in_the_middle_of_a_run_and_files_of_ones_own():
    names, own = list_of_own_files(), "run --list own/list.txt --solver ipopt --max-iter 3"
    problems = f"HS28 {faulty('gate', 'segfault', 'hog')} HS6 --memory-limit 400M"
    problems += " --repeat 2 --starts 1"
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler --port 0 --scheduler-file scheduler.json"))
        address = wait_for(scheduler_address)
        worker = f"worker {address} --nthreads 1 --no-nanny --local-directory scratch"
        workers = [stack.enter_context(dask(worker)) for _ in range(2)]
        command = stack.enter_context(started(f"run {problems} --scheduler {address}"))
        pids = hanging()
        Path("open").touch()
        (busy,) = (one for one in workers if one.pid == psutil.Process(pids[0]).ppid())
        busy.kill()
        _, errors = command.communicate(timeout=PATIENCE)
        assert command.returncode == 0, errors
        on_cluster = stored()
        invoke(f"{own} --scheduler {address}")
        wait_for(lambda: not alive(pids))
        (survivor,) = (one for one in workers if one is not busy)
        wait_for(lambda: not psutil.Process(survivor.pid).children())
    own_rows = stored().rows
    assert [row["N_f"] > 0 for row in own_rows] == [True] * len(names)
    invoke(own)
    assert without_times(own_rows) == without_times(stored().rows)
    assert address not in on_cluster.header["command"]
    statuses = [row["status"] for row in on_cluster.rows]
    assert statuses[:4] == ["solved", "solved", "crashed", "crashed"]
    assert [row["repeats"] for row in on_cluster.rows] == [2, 2, None, None, 2]
    invoke(f"run {problems}")
    assert without_times(on_cluster.rows) == without_times(stored().rows)


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "Cannot reach" in invoke(f"run HS6 --scheduler {address}", status=2).stderr
    assert not Path("results").exists()
