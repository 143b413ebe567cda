import sys
from pathlib import Path

import pytest

from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.measuring.residual import residual
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import UnsupportedProblem
from tests.bench.solvers.peers.samples import SOLVABLE, build, limited

EXAMPLE = Path(__file__).parents[4] / "examples" / "newton.py"
RETURNS_START = "def solve(problem, settings):\n    return problem.x0\n"


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def outcome_of(body, problem=None):
    header = "from scipy.optimize import OptimizeResult\ndef solve(problem, settings):\n"
    Path("mine.py").write_text(f"{header}    {body}\n")
    problem = problem or build(*SOLVABLE["parabola"][:2])[0]
    return get_solver("mine.py:solve").solve(problem, Settings(max_iter=7))


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", ["parabola", "square", "unconstrained"])
def test_the_example_solves(name, sparse):
    problem, _ = build(*SOLVABLE[name][:2], sparse)
    outcome = get_solver(f"{EXAMPLE}:solve").solve(problem, Settings())
    assert residual(problem, outcome.x) <= 1e-8


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ("[1, 2]", (None, "stalled", "")),
        ("{'x': (1.0, 2.0), 'nit': 7.0}", (7, "max_iter", "")),
        ("OptimizeResult(x=[1, 2], nit=3, status=2, message='flat')", (3, "stalled", "flat")),
        ("OptimizeResult(x=[1, 2], status='infeasible')", (None, "infeasible", "")),
        ("OptimizeResult(x=[1, 2], status='solved', success=True)", (None, "stalled", "")),
        ("type('Result', (), {'x': [1, 2], 'nit': 0})", (0, "stalled", "")),
    ],
)
def test_what_a_solver_may_return(answer, expected):
    outcome = outcome_of(f"return {answer}")
    assert (outcome.x.tolist(), outcome.x.dtype) == ([1, 2], float)
    assert (outcome.iterations, outcome.status, outcome.message) == expected


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ("None", "returned None"),
        ("problem.x0, 3", "returned a tuple"),
        ("{'point': problem.x0}", "returned a dict"),
        ("problem.x0 * 1j", "real numbers"),
        ("[1, 2, 3]", r"shape \(3,\); problem.x0 has shape \(2,\)"),
        ("{'x': [1, 2], 'nit': 1.5}", "nit must be a whole number"),
    ],
)
def test_a_wrong_return_is_named(answer, complaint):
    with pytest.raises(InputError, match=complaint):
        outcome_of(f"return {answer}")


def test_a_solver_cannot_spoil_the_start_or_the_table(capsys):
    problem, _ = build(*SOLVABLE["parabola"][:2])
    outcome_of("print('hello'); problem.x0[:] = 0; return problem.x0", problem)
    assert problem.x0.tolist() == SOLVABLE["parabola"][1]
    assert capsys.readouterr() == ("", "hello\n")


@pytest.mark.parametrize(
    ("source", "complaint"),
    [("solve = 3", "not a function"), ("def solve(x): ...", r"take \(problem, settings\)")],
)
def test_what_is_no_solver_is_refused_before_any_run(source, complaint):
    Path("mine.py").write_text(source)
    with pytest.raises(InputError, match=complaint):
        get_solver("mine.py:solve")


@pytest.mark.parametrize(
    ("reference", "files"),
    [
        ("top.py:solve", {"top.py": f"import own_part\n{RETURNS_START}", "own_part.py": ""}),
        ("own_module:solve", {"own_module.py": RETURNS_START}),
        ("own_package.main:solve", {"own_package/main.py": RETURNS_START, "own_package/b.py": ""}),
    ],
)
def test_the_version_follows_the_solvers_code_and_nothing_else(reference, files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    versions = [get_solver(reference).version]
    Path("unrelated.py").write_text("x = 1")
    assert get_solver(reference).version == versions[0]
    for name, text in files.items():
        Path(name).write_text(f"{text}\nSTEP = 2\n")
        versions.append(get_solver(reference).version)
    assert len(set(versions)) == len(files) + 1


def test_a_solvers_own_figures_and_multipliers_are_kept():
    fields = "nfev=4, success=True, status=0, nit=2, jac=[1], multipliers=[3], **{'Inner it': 0.5}"
    outcome = outcome_of(f"return OptimizeResult(x=[1, 2], {fields})")
    assert outcome.figures == {"nfev": 4, "inner_it": 0.5}
    assert outcome.multipliers.tolist() == [3]


def test_multipliers_of_another_shape_are_passed_over():
    assert outcome_of("return dict(x=[1, 2], multipliers=[[1], [2, 3]])").multipliers is None


@pytest.mark.parametrize(
    ("declaration", "lacking"),
    [
        ("", "bounds and inequalities"),
        ("solve.handles = 'bounds'", "inequalities"),
        ("solve.handles = ['inequalities']", "bounds"),
    ],
)
def test_a_solver_never_gets_what_it_has_not_declared(declaration, lacking):
    Path("mine.py").write_text(RETURNS_START + declaration)
    problem, calls = build(*SOLVABLE["parabola"][:2])
    problem = limited(problem, [(-2, 2)] * 2, [(0, 1)])
    how = 'solve.handles = {"bounds", "inequalities"}'
    with pytest.raises(UnsupportedProblem, match=f"has {lacking}, and .*{how}"):
        measure(problem, get_solver("mine.py:solve"), Settings())
    assert not calls


@pytest.mark.parametrize("declared", ["{'bound'}", "True", "[['bounds']]"])
def test_a_declaration_that_means_nothing_is_refused(declared):
    Path("mine.py").write_text(f"{RETURNS_START}solve.handles = {declared}")
    with pytest.raises(InputError, match="has handles ="):
        get_solver("mine.py:solve")


def test_a_solver_cannot_move_the_limits_that_judge_it():
    problem = limited(build(*SOLVABLE["parabola"][:2])[0], [(-2, 2)] * 2)
    outcome_of("problem.limits.x_upper += 1; return problem.x0", problem)
    assert problem.limits.x_upper.tolist() == [2, 2]
