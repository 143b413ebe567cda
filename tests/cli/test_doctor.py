from ssarc_bench.bench.solvers import PEER_NAMES
from ssarc_bench.cli.doctor import doctor


def report(capsys):
    doctor()
    return {line[:14].strip(): line[14:] for line in capsys.readouterr().out.splitlines()}


def test_without_cutest_the_rest_is_still_examined(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("MASTSIF", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    lines = report(capsys)
    assert lines["MASTSIF"].startswith("missing") and "set MASTSIF" in lines["MASTSIF"]
    assert "install gfortran" in lines["gfortran"]
    assert lines["pycutest"].startswith("skipped")
    assert all(lines[part].startswith("ok") for part in ("built-in", "ssarc", *PEER_NAMES))


def test_a_problem_is_built(cutest, capsys):
    assert report(capsys)["pycutest"].startswith("ok")


def test_a_compiler_that_is_there_but_fails(cutest, capsys, monkeypatch):
    monkeypatch.setenv("CC", "false")
    line = report(capsys)["pycutest"]
    assert line.startswith("failed") and "doctor.log" in line
