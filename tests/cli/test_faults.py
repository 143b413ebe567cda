"""Real processes that crash, hang or are killed, and what is left afterwards."""

import os
import resource
import signal
from pathlib import Path

import pytest

from ssarc_bench.bench.isolation import clock, pool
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

EXPECTED = {
    "segfault": ("crashed", "while solving, the worker was killed by SIGSEGV"),
    "stop": ("crashed", "status 0 before it was done; its last output: STOP singular element"),
    "hog": ("crashed", "passed the memory limit of 400M while solving"),
    "overdraw": ("crashed", "ran out of memory while solving"),
    "raise_error": ("error", "ValueError: a bad"),
    "kill_supervisor": ("crashed", "supervisor was killed by SIGKILL"),
    "noise": ("solved", ""),
}


def test_each_fault_is_a_row_and_the_run_goes_on():
    judged = "faulty.py:model when_judged=hog faulty.py:model when_judged=segfault"
    result = invoke(f"run {faulty(*EXPECTED)} {judged} HS28 --memory-limit 400M")
    *rows, hog, segfault, last = stored().rows
    for row in (hog, segfault):  # the verdict is the harness's own work, and no solver pays for it
        assert (row["status"], row["verdict"]) == ("solved", "undetermined")
    assert rows[-1]["verdict"] == last["verdict"] == "minimum"
    for row, (status, words) in zip(rows, EXPECTED.values(), strict=True):
        assert row["status"] == status and words in row["message"]
    assert (rows[0]["n"], rows[0]["p"], last["status"]) == (2, 1, "solved")
    assert "noise from" not in result.output and "\x1b" not in result.output


def test_a_hang_ends_at_the_time_limit_with_all_that_it_started(monkeypatch):
    shorter = f"import {clock.__name__} as clock; clock.EXTRA_SETUP_SECONDS['user'] = 3\nmain("
    monkeypatch.setattr(pool, "_START", pool._START.replace("main(", shorter))
    judged = "faulty.py:model when_judged=hang"
    invoke(f"run faulty.py:slow_to_build {judged} {faulty('hang')} HS28 --time-limit 2 --jobs 3")
    assert [(row["status"], row["message"]) for row in stored().rows] == [
        ("time_limit", "stopped after 5 s of building the problem"),
        ("solved", ""),
        ("time_limit", "stopped after 2 s of solving"),
        ("solved", ""),
    ]
    assert alive(hanging(3)) == []


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_loses_no_row_and_leaves_no_process(number, status):
    def as_in_a_terminal():  # a shell's background jobs ignore Ctrl-C
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with started(f"run HS28 {faulty('gate')} HS48", preexec_fn=as_in_a_terminal) as command:
        pids = hanging()
        assert "running" in invoke("runs").stdout
        os.killpg(command.pid, number)
        _, errors = command.communicate(timeout=PATIENCE)
    assert command.returncode == status and "Traceback" not in errors
    if number == signal.SIGKILL:
        wait_for(lambda: not alive(pids))
    else:
        assert alive(pids) == [] and "Stopped with 1 of 3 rows stored" in errors
    assert [row["problem"] for row in stored().rows] == ["HS28"]
    assert "incomplete" in invoke("runs").stdout and "HS28" in invoke("table").stdout


def test_a_run_that_is_going_is_not_resumed_and_a_killed_one_is():
    with started(f"run HS28 {faulty('gate')} HS48 --tol 1e-7 --out a.csv --out a.md") as command:
        supervisor, worker, child = hanging()
        assert "is still going" in invoke("run --resume", status=2).stderr
        os.kill(supervisor, signal.SIGSTOP)  # so that neither can clear up after the other
        command.kill()
        os.kill(supervisor, signal.SIGKILL)
        os.kill(child, signal.SIGKILL)
    if os.uname().sysname != "Linux":
        os.kill(worker, signal.SIGKILL)
    wait_for(lambda: not alive([worker]))
    (before,) = stored().rows
    Path("open").touch()
    assert "2 of 3 rows to do" in invoke("run --resume").stderr
    assert "HS48" in Path("a.csv").read_text() and "HS48" in Path("a.md").read_text()
    rows = stored().rows
    assert rows[0] == before  # its CPU time too, so it was not measured again
    assert [(row["status"], row["tol"]) for row in rows] == [("solved", 1e-7)] * 3


def test_a_disk_that_fills_in_the_middle_of_a_row():
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    names = ["HS28", "HS48", "HS49", "HS50", "HS51", "HS52"]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with started(f"run {' '.join(names)}", preexec_fn=small_disk, env=environment) as command:
        _, errors = command.communicate(timeout=PATIENCE)
    assert command.returncode == 2 and "Traceback" not in errors
    assert "Cannot store the run" in errors and "--resume" in errors
    before = stored()
    assert 0 < len(before.rows) < len(names)
    assert not (before.path / "rows.jsonl").read_bytes().endswith(b"\n")
    invoke(f"run --resume {before.path}")
    assert [row["problem"] for row in stored().rows] == names
    assert stored().rows[: len(before.rows)] == before.rows


def test_two_runs_at_once_give_the_same_rows_for_any_number_of_jobs():
    line = "run DTOC5 N=2000 HS6 BT2 HS28 BROYDN3D N=200 --solver ssarc --solver ipopt --jobs"
    with started(f"{line} 1") as one, started(f"{line} 3") as other:
        for command in (one, other):
            command.communicate(timeout=PATIENCE)
            assert command.returncode == 0
    first, second = stored(0).rows, stored(1).rows
    assert [row["problem"] for row in first[::2]] == ["DTOC5", "HS6", "BT2", "HS28", "BROYDN3D"]
    assert without_times(first) == without_times(second)
