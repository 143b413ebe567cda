"""Running the command, in this process or as a process of its own."""

import shlex
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

from ssarc_bench.bench.storing.store import read_folder, run_folders
from ssarc_bench.cli.main import app

COMMAND = [sys.executable, "-c", "from ssarc_bench.cli.main import main; main()"]
PATIENCE = 180  # seconds; reached only by a test that fails


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """With faulty.py in it, and without CUTEst."""
    shutil.copy(Path(__file__).with_name("faulty.py"), tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MASTSIF", str(tmp_path / "none"))


def invoke(line, status=0):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@contextmanager
def started(line, command=COMMAND, **keywords):
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | keywords
    with subprocess.Popen(
        [*command, *shlex.split(line)], text=True, start_new_session=True, **keywords
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def faulty(*faults):
    return " ".join(f"faulty.py:model fault={fault}" for fault in faults)


def stored(place=0):
    """The latest run, or an earlier one."""
    return read_folder(run_folders(Path("results"), comparisons=False)[place])


def without_times(rows):
    """Nor the last digits, which may depend on where in memory an array lies."""
    loose = dict.fromkeys(("CPU", "CPU_min", "CPU_max", "CPU_eval", "Res", "violation", "history"))
    return [{**row, **loose, "f": row["f"] and round(row["f"], 6)} for row in rows]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def hanging(count=1):
    """The supervisor, the worker and the worker's child, of each solve that has begun to hang."""
    wait_for(lambda: Path("pids").exists() and Path("pids").read_text().count("\n") >= count)
    return [int(pid) for pid in Path("pids").read_text().split()]


def alive(pids):
    living = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                living.append(pid)
    return living
