import os
import re
import shutil
import sys

import pytest

from ssarc_bench.bench.solvers.registry import PEER_NAMES, installed
from ssarc_bench.cli.doctor import doctor
from ssarc_bench.problems.cutest import installation


def report(capsys):
    doctor()
    lines = re.sub(r"\n +", " ", capsys.readouterr().out).splitlines()
    return {line[:14].strip(): line[14:] for line in lines}


def test_without_cutest_the_rest_is_still_examined(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("MASTSIF", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delitem(sys.modules, "ssarc_bench.bench.solvers.peers.pounce", raising=False)
    monkeypatch.setitem(sys.modules, "pounce", None)
    lines = report(capsys)
    assert lines["MASTSIF"].startswith("missing") and "set MASTSIF" in lines["MASTSIF"]
    assert "install gfortran" in lines["gfortran"]
    assert lines["CUTEst build"].startswith("skipped")
    assert lines["pounce"].startswith("missing") and "pip install pounce-solver" in lines["pounce"]
    parts = {"built-in", "S2MPJ"} | {"ssarc", *PEER_NAMES} & {*installed()}
    assert all(lines[part].startswith("ok") for part in parts)


@pytest.fixture
def advice_on(tmp_path, monkeypatch):
    """pycutest's own search, told that this is another system, with only `brew` on PATH."""

    def advice(system, brew):
        if brew:
            (tmp_path / "brew").write_text(f"#!/bin/sh\n{brew}\n")
            (tmp_path / "brew").chmod(0o755)
        installation.examine()  # loads what depends on the true system
        installation._system_paths.cache_clear()
        with monkeypatch.context() as patch:
            patch.setenv("PATH", str(tmp_path))
            patch.setattr(sys, "platform", system)
            return {fault.part: fault.detail for fault in installation.faults()}

    yield advice
    installation._system_paths.cache_clear()


@pytest.mark.parametrize("brew", [None, "exit 1"])
def test_a_mac_without_homebrew_is_told_to_get_it_and_not_to_set_variables(advice_on, brew):
    ((part, detail),) = advice_on("darwin", brew).items()
    assert part == "Homebrew" and "brew.sh" in detail


def test_a_mac_with_homebrew_is_told_its_own_commands(advice_on, tmp_path):
    advice = advice_on("darwin", f"echo '{tmp_path}'")
    assert "brew install gcc" in advice["gfortran"]


def test_windows_is_pointed_to_wsl(advice_on):
    assert "WSL" in advice_on("win32", None)["system"]


def test_a_problem_is_built(cutest, capsys):
    assert report(capsys)["CUTEst build"].startswith("ok")


def test_a_compiler_that_is_there_but_fails(cutest, capsys, tmp_path, monkeypatch):
    (tmp_path / "gfortran").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    line = report(capsys)["CUTEst build"]
    assert line.startswith("failed") and "doctor.log" in line
