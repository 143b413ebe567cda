"""From the text of --solver to jobs, their starts and their repeats."""

from pathlib import Path

import numpy as np
import pytest

from ssarc_bench.bench.isolation.pool import worker_environment
from ssarc_bench.bench.measuring.repeats import batches, in_turns
from ssarc_bench.bench.planning.plan import chosen_setups
from ssarc_bench.bench.planning.setups import Setup, parse
from ssarc_bench.bench.solvers import registry
from ssarc_bench.errors import InputError
from ssarc_bench.solver.model import Limits
from tests.bench.stored import SOLVED, jobs_for


@pytest.mark.parametrize(
    ("text", "setup"),
    [
        ("ssarc[]", Setup("ssarc", "ssarc")),
        (" ssarc [ a = 1, b=x=y, ]", Setup("ssarc[a=1,b=x=y]", "ssarc", {"a": "1", "b": "x=y"})),
        ("SR 1 = ssarc[a=[1,2]]", Setup("SR 1", "ssarc", {"a": "[1,2]"})),
        ("β=d[1]/f.py:g[a=h.py:i]", Setup("β", "d[1]/f.py:g", {"a": "h.py:i"})),
        ("lr=1/f.py:g", Setup("lr=1/f.py:g", "lr=1/f.py:g")),
        ("A=lr=1/f.py:g", Setup("A", "lr=1/f.py:g")),
    ],
)
def test_a_solver_is_read_with_its_label_and_options(text, setup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lr=1").mkdir()
    Path("lr=1/f.py").touch()
    assert parse(text) == setup == parse(str(setup))


@pytest.mark.parametrize("text", ["", "=ssarc", "A=", "ssarc[a]", "ssarc[a=1]x", "ssarc[a=1,a=2]"])
def test_what_is_no_solver_is_refused(text):
    with pytest.raises(InputError, match="--solver"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("ssarc[a=1|2]", ["ssarc[a=1]", "ssarc[a=2]"]),
        ("ssarc[a=1 | 2|1,c=0]", ["ssarc[a=1,c=0]", "ssarc[a=2,c=0]"]),
        ("L=ssarc[a=1|2,c=0,b=x|y]", ["L[a=1,b=x]", "L[a=1,b=y]", "L[a=2,b=x]", "L[a=2,b=y]"]),
        (r"ssarc[a=1\|2]", ["ssarc[a=1|2]"]),
    ],
)
def test_a_sweep_has_a_named_solver_for_each_combination(text, names):
    setups = chosen_setups([text], {}, print)
    assert [setup.name for setup in setups] == names
    assert all(f"a={setup.options['a']}" in setup.name for setup in setups)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [("a=1|", "empty value for a"), (",".join(f"k{i}=0|1" for i in range(30)), "Split it")],
)
def test_a_bad_sweep_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        chosen_setups([f"ssarc[{options}]"], {}, print)


def test_perturbed_starts_lie_strictly_inside_the_bounds():
    lower, upper = np.array([0, -np.inf, 0, 5]), np.array([np.inf, 0, 1e-3, 6])
    limits = Limits(lower, upper, np.empty(0), np.empty(0))
    jobs = jobs_for(["HS6"], starts=30, scale=2.0)
    points = np.array([job.starting_point(np.array([0, 0, 0, 6.0]), limits) for job in jobs])
    assert ((lower < points) & (points < upper)).all()
    assert len(np.unique(points)) == points.size


def test_a_group_is_its_installed_solvers_and_says_which_are_not(monkeypatch):
    monkeypatch.setattr(registry, "installed", lambda: ("ssarc", "slsqp"))
    notes = []
    setups = chosen_setups(["slsqp", "ssarc", "peers"], {}, notes.append)
    assert [setup.name for setup in setups] == ["slsqp", "ssarc"]
    assert len(notes) == len(registry.PEER_NAMES) - 1 and "ipopt" in notes[0]


def test_a_start_depends_on_the_problem_and_the_seed_but_not_on_the_rest_of_the_run():
    def point(problems, place, **options):
        job = jobs_for(problems, **options)[place]
        return list(job.starting_point(np.array([0.0, -10.0]), Limits.equations(2, 0)))

    second = point(["HS6"], 1, starts=2)
    assert second == pytest.approx([-0.014636372, -9.089177637])  # as in release 0.1.0
    assert second == point(["HS7", "HS6"], 9, starts=3, solvers=["ssarc", "ssarc-paper"])
    assert second != point(["HS6"], 1, starts=2, seed=1) != point(["HS7"], 1, starts=2, seed=1)
    assert point(["HS6"], 1, starts=2, scale=0.2)[0] == pytest.approx(2 * second[0])
    assert point(["HS6"], 0) == [0, -10]


def repeated(**scripts):
    """The rows and the order of the solves, where each solver's solves end as scripted."""
    jobs = jobs_for(["HS6", "HS7"], [f"{name}=ssarc" for name in scripts], repeat=3)
    turns, order, row = in_turns(batches(jobs)[0]), "", None
    try:
        while job := turns.send(row):
            order += job.setup.name.lower() if job.is_repeat else job.setup.name
            row = job.row(**SOLVED | scripts[job.setup.name].pop(0))
    except StopIteration as end:
        return end.value, order


def test_solvers_take_turns_and_cpu_is_the_median():
    (a, b), order = repeated(A=[{"CPU": 9.0}, {"CPU": 1.0}, {"CPU": 2.0}], B=[{}, {}, {}])
    assert order == "ABabab"
    assert [a[key] for key in ("CPU", "CPU_min", "CPU_max", "repeats")] == [2, 1, 9, 3]
    assert a["message"] == b["message"] == ""


def test_a_failure_is_not_repeated_and_repeats_that_differ_say_so():
    late = {"status": "time_limit", "CPU": None}
    (a, b, c), order = repeated(A=[late], B=[{}, late], C=[{}, {"N_f": 30}, {}])
    assert order == "ABCbcc"
    assert (a["status"], a["repeats"]) == ("time_limit", None)
    assert (b["status"], b["repeats"], b["CPU_max"]) == ("solved", 1, None)
    assert "solve 2 ended as time_limit" in b["message"]
    assert c["N_f"] == 20 and "N_f went from 20 to 30" in c["message"]


def test_a_worker_has_the_same_environment_under_dask():
    config = pytest.importorskip("distributed.nanny").dask.config
    nanny = config.get("distributed.nanny.pre-spawn-environ") | {"PYTHONHASHSEED": "6640"}
    assert "MALLOC_TRIM_THRESHOLD_" in nanny
    plain = worker_environment({"MASTSIF": "sif"})
    assert worker_environment({"MASTSIF": "sif", **nanny}) == plain and plain["MASTSIF"] == "sif"
