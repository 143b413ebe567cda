import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import cache, installation
from ssarc_bench.problems.sources import load
from ssarc_bench.problems.spec import ProblemSpec
from tests.cli.commands import PATIENCE, invoke, started, stored

LOAD = """
import os
from ssarc_bench.problems.sources import load
from ssarc_bench.problems.spec import ProblemSpec
folder = os.getcwd()
problem = load(ProblemSpec("CHAIN"), "cutest", "hold")
print(problem.objective(problem.x0), os.getcwd() == folder)
"""


@pytest.fixture
def folder(mastsif, tmp_path, monkeypatch):
    monkeypatch.setenv(installation.CACHE_VARIABLE, str(tmp_path / "my cache"))
    return installation.cache_folder()


@pytest.fixture
def start(folder, tmp_path):
    """Load CHAIN in a new process, in an empty folder, with no virtual environment on PATH."""
    (tmp_path / "empty").mkdir()
    path = [part for part in os.environ["PATH"].split(os.pathsep) if sys.prefix not in part]
    environment = os.environ | {
        "PATH": os.pathsep.join(path) or os.defpath,
        "MASTSIF": os.path.relpath(os.environ["MASTSIF"], tmp_path / "empty"),
    }
    return lambda: subprocess.Popen(
        [sys.executable, "-c", LOAD],
        cwd=tmp_path / "empty",
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def output(process):
    return process.communicate(timeout=300)[0]


def builds(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("CHAIN-*/complete.json")}


def test_a_build_is_killed_then_raced_for_then_reused_then_damaged(folder, start, tmp_path):
    killed = start()
    while not list(folder.glob("*.building-*/ELFUN.f")):
        assert killed.poll() is None, output(killed)
        time.sleep(0.01)
    os.killpg(killed.pid, signal.SIGKILL)
    output(killed)
    assert not builds(folder)

    assert [output(process) for process in [start(), start()]] == ["16.1875 True\n"] * 2
    built = builds(folder)
    assert len(built) == 1
    assert not list(folder.glob("*.building-*"))
    assert not list((tmp_path / "empty").iterdir())

    assert output(start()) == "16.1875 True\n"
    assert builds(folder) == built

    next(folder.glob("*/OUTSDIF.d")).write_text("")
    assert output(start()) == "16.1875 True\n"


def test_the_key_follows_the_text_and_the_tools(cutest, chain, tmp_path, monkeypatch):
    keys = {cache.key(chain), cache.key(chain), cache.key(chain.replace("0.5", "0.6"))}
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "sifdecoder").symlink_to(sys.executable)
    monkeypatch.setenv("SIFDECODE", str(tmp_path))
    assert len(keys | {cache.key(chain)}) == 3


def test_a_failed_build_says_why_and_leaves_only_its_log(folder, capfd):
    with pytest.raises(InputError, match=r"cannot build BROKEN: .*UNKNOWN.*full log"):
        load(ProblemSpec("BROKEN"), "cutest", "hold")
    assert {path.suffix for path in folder.iterdir()} - {".lock"} == {".log"}
    assert capfd.readouterr() == ("", "")


def test_a_build_with_no_room_leaves_its_row_missing_for_resume(folder, tmp_path, monkeypatch):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    with started("run CHAIN HS6", preexec_fn=small_disk) as command:
        errors = command.communicate(timeout=PATIENCE)[1]
    assert command.returncode == 2 and "1 row is missing: cannot build CHAIN" in errors
    assert [row["problem"] for row in stored().rows] == ["HS6"]
    invoke("run --resume")
    assert [row["status"] for row in stored().rows] == ["solved"] * 2


def test_a_cache_that_cannot_be_written_is_a_fault(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv(installation.CACHE_VARIABLE, str(tmp_path / "file"))
    with pytest.raises(InputError, match=r"cache: cannot write .* set SSARC_BENCH_CACHE"):
        installation.require()
