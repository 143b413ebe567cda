"""Runs over real Fortran."""

from pathlib import Path

import pytest

from ssarc_bench.bench.planning.plan import planned_jobs
from ssarc_bench.bench.storing.journal import Journal
from ssarc_bench.problems.cutest import installation
from tests.bench.stored import edit
from tests.cli.commands import PATIENCE, invoke, started, stored, without_times

SIF = """\
NAME          {name}
*   classification OLR2-AN-2-1
VARIABLES
    X1
    X2
GROUPS
 N  OBJ
 E  CON       X1        1.0            X2        1.0
CONSTANTS
    {name:10}CON       1.0
BOUNDS
 FR {name:10}'DEFAULT'
ELEMENT TYPE
 EV SQ        V
ELEMENT USES
 T  E1        SQ
 V  E1        V                        X1
GROUP USES
 E  OBJ       E1
ENDATA
ELEMENTS      {name}
TEMPORARIES
 R  SQUARE
 F  SQUARE
INDIVIDUALS
 T  SQ
 F                      SQUARE( V )
 G  V                   2.0 * V
 H  V         V         2.0
ENDATA
      DOUBLE PRECISION FUNCTION SQUARE( V )
      DOUBLE PRECISION V
      {statement}
      SQUARE = V * V
      RETURN
      END
"""


@pytest.fixture(autouse=True)
def _own_problems(cutest, tmp_path, monkeypatch):
    for name, statement in {"STOPS": "STOP 'no more'", "SOUND": "CONTINUE"}.items():
        (tmp_path / f"{name}.SIF").write_text(SIF.format(name=name, statement=statement))
    monkeypatch.setenv("MASTSIF", str(tmp_path))
    monkeypatch.setenv(installation.CACHE_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)


def test_a_fortran_stop_is_a_row():
    invoke("run STOPS SOUND --source cutest")
    stopped, sound = stored().rows
    assert stopped["status"] == "crashed" and "STOP no more" in stopped["message"]
    assert (sound["status"], sound["source"]) == ("solved", "cutest")


def test_resume_notices_an_edited_sif_file():
    with Journal.create(Path("results"), planned_jobs(["SOUND"], None, ["ssarc"], {}, print)):
        edit(Path("SOUND.SIF"), "CON       1.0\nBOUNDS", "CON       2.0\nBOUNDS")
    assert "SOUND has been edited" in invoke("run --resume", status=2).stderr


def test_two_runs_share_an_empty_cache_and_a_third_compiles_nothing():
    with started("run SOUND") as one, started("run SOUND") as other:
        for command in (one, other):
            command.communicate(timeout=PATIENCE)
            assert command.returncode == 0
    built = {path: path.stat().st_mtime_ns for path in Path("cache").rglob("*.so")}
    invoke("run SOUND")
    assert len(built) == 1
    assert built == {path: path.stat().st_mtime_ns for path in Path("cache").rglob("*.so")}
    first, *others = (without_times(stored(place).rows) for place in range(3))
    assert first[0]["status"] == "solved" and others == [first, first]
