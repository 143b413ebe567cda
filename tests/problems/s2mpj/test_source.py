"""Names, parameters, identity and the cache, without CUTEst."""

import subprocess
import sys
from pathlib import Path

import pytest

from ssarc_bench.errors import InputError, NoResult
from ssarc_bench.problems import cache, survey
from ssarc_bench.problems.s2mpj import build, files, source, twins
from ssarc_bench.problems.sources import identity, load, select
from ssarc_bench.problems.spec import ProblemSpec
from tests.cli.commands import in_empty_folder, invoke, stored  # noqa: F401


def sources_of(words, flag):
    return [found for _, found in select(words, None, flag, None).problems]


def test_built_in_models_come_first_unless_s2mpj_is_asked_for():
    assert sources_of(["HS6", "LUKVLE1", "S216"], "auto") == ["builtin", "s2mpj", "builtin"]
    assert sources_of(["HS6", "LUKVLE1", "S216"], "s2mpj") == ["s2mpj", "s2mpj", "builtin"]
    with pytest.raises(InputError, match="no problem LUKVLE1 among the built-in"):
        sources_of(["LUKVLE1"], "builtin")


def test_names_are_cutests():
    assert sources_of(["10FOLDTR", "HUES-MOD", "zamb2-8.sif"], "auto") == ["s2mpj"] * 3
    assert "LEVYM" not in files.installed()  # its file needs a library that is not shipped


def test_parameters_are_given_by_name_in_any_order():
    def loaded(params):
        return load(ProblemSpec.from_row("BRATU2D", params), "s2mpj", "hold")

    second_only, both = loaded("LAMBDA=8"), loaded("LAMBDA=8 P=4")
    assert (second_only.n, both.n, both.p) == (49, 16, 4)
    # At 0, each equation is −λh², with h = 1/(P − 1).
    assert both.constraints(both.x0) == pytest.approx([-8 / 9] * 4)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("LUKVLE1 M=3", "no parameter M; it has N"),
        ("LUKVLE1 N=2.5", "must be a whole number"),
        ("LUKVLE1 N=1000000000", "at most 10,000,000"),
        ("LUKVLE", "Did you mean LUKVLE"),
    ],
)
def test_mistakes_are_refused_before_any_build(words, complaint):
    with pytest.raises(InputError, match=complaint):
        select([words], None, "auto", None)


def test_a_size_that_the_problem_cannot_have():
    with pytest.raises(InputError, match=r"cannot set up DTOC5 N=0.*other values"):
        load(ProblemSpec.from_row("DTOC5", "N=0"), "s2mpj", "hold")


def test_hs65_is_the_papers_unless_the_original_is_asked_for():
    specs = ProblemSpec("HS65"), ProblemSpec.from_row("HS65", "ORIGINAL=1")
    assert [load(spec, "s2mpj", "hold").kind for spec in specs] == ["equations", "inequalities"]


def test_only_the_same_problem_has_the_same_identity():
    def are_one(name, params=""):
        spec = ProblemSpec.from_row(name, params)
        return identity(spec, "s2mpj")[:2] == identity(spec, "builtin")[:2]

    assert are_one("HS71") and are_one("DTOC5", "N=10")
    assert not are_one("HS101")  # S2MPJ drops the lower side of a range
    assert "differs from CUTEst's" in select(["HS101"], None, "s2mpj", None).notes[0]
    assert twins.twin_of("HS71", "another edition").verdict == twins.UNCOMPARED


def test_integer_variables_are_said_to_be_relaxed():
    assert load(ProblemSpec("SYNTHES1"), "s2mpj", "hold").relaxed == 3


def test_the_shipped_list_and_sizes_cover_the_collection():
    chosen = select([], "collection.txt", "s2mpj", None).problems
    assert {spec.name for spec, _ in chosen} == files.installed().keys()
    sizes = {name: survey.recall(survey.key_of(files.text_of(name))) for name in files.installed()}
    assert all(sizes.values())
    for name in ("HS71", "DTOC5", "TORSION1", "BARD"):
        assert sizes[name] == source.summarise(name)


def test_problems_lists_and_filters_them():
    lines = invoke("problems 'LUKVLE1*' --kind equations --class OOR2 --max-n 10").stdout
    first = " ".join(lines.splitlines()[1].split())
    assert first == "LUKVLE1 10 8 equations s2mpj OOR2-AY-V-V N=10"


def test_unknown_sizes_are_found_out_only_where_they_are_needed(monkeypatch, tmp_path):
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path))
    monkeypatch.setattr(survey, "shipped", dict)

    def sizes(flags=""):
        lines = invoke(f"problems 'HS1?' HS6 --source s2mpj {flags}").stdout.splitlines()
        return {line.split()[1] for line in lines[1:]}

    assert [sizes(), sizes("--max-n 2"), sizes()] == [{"?"}, {"2"}, {"2", "3", "4"}]


def test_rows_say_their_origin_and_interpreted_ones_are_not_timed():
    invoke("run HS67 HS71 --source s2mpj --solver slsqp --max-iter 2")
    rows = stored().rows
    assert [row["evaluation"] for row in rows] == ["interpreted", ""]
    assert all(row["source"] == "s2mpj" and "in optiprofiler 2." in row["edition"] for row in rows)
    assert "No CPU time is shown or compared for HS67" in " ".join(invoke("table").stdout.split())
    invoke("table --out rows.csv")
    assert "interpreted" in Path("rows.csv").read_text()
    invoke("run --resume")


LOAD = """
import os, sys
from ssarc_bench.problems.s2mpj import source
if "killed" in sys.argv:
    os.fsync = lambda _: os._exit(9)  # the build is written, and not yet in place
problem = source.load(source.ProblemSpec("HS71"), "hold")
print(problem.objective(problem.x0))
"""


def test_the_cache_survives_a_kill_a_race_and_damage(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path / "my cache"))
    command = [sys.executable, "-c", LOAD]
    assert subprocess.run([*command, "killed"]).returncode == 9
    racers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [racer.communicate()[0] for racer in racers] == ["16.0\n"] * 2
    (entry,) = (path for path in (cache.root() / "s2mpj").iterdir() if path.is_dir())

    builds, built = [], build.built
    monkeypatch.setattr(build, "built", lambda original: builds.append(1) or built(original))
    load(ProblemSpec("HS71"), "s2mpj", "release")
    assert not builds
    (entry / "build.pickle").write_bytes(b"cut short")
    assert load(ProblemSpec("HS71"), "s2mpj", "hold").n == 4 and len(builds) == 1


def test_a_cache_that_cannot_be_written_names_the_mend(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path / "file"))
    with pytest.raises(NoResult, match="set SSARC_BENCH_CACHE"):
        load(ProblemSpec("HS71"), "s2mpj", "hold")
