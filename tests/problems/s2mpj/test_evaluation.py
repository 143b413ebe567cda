"""Traced problems, against formulas worked by hand, S2MPJ's own evaluation, and CUTEst."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy import sparse

from ssarc_bench.problems.cutest import sif
from ssarc_bench.problems.cutest.source import frame_of
from ssarc_bench.problems.s2mpj import build, census, check, evaluator, source, twins
from ssarc_bench.problems.s2mpj.interpreted import interpreted
from ssarc_bench.problems.s2mpj.original import set_up
from ssarc_bench.problems.sources import identity, load
from ssarc_bench.problems.spec import ProblemSpec

CLOSE = 1e-8, 1e-10
SAMPLE = [
    "HS71",  # internal variables, and constraints that S2MPJ reorders
    "BARD",  # group functions and parameters
    "BOOTH",  # no objective and no elements
    "DIAGPQB",  # a quadratic term
    "HUBFIT",  # a group function that branches
    "HS118",  # ranges
    "DTOC5 N=60",  # sparse, with a fixed variable and a scaled group
    "TORSION1 Q=6",  # sparse, with bounds
]


def spec_of(text):
    name, _, params = text.partition(" ")
    return ProblemSpec.from_row(name, params)


def original_of(text):
    return set_up(spec_of(text), source.arguments(spec_of(text)))


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def test_hs71_has_its_books_formulas_in_its_sif_files_order():
    problem = load(ProblemSpec("HS71"), "s2mpj", "hold")
    x = np.array([1.0, 2.0, 3.0, 4.0])
    assert list(problem.x0) == [1, 5, 5, 1] and list(problem.limits.c_upper) == [np.inf, 0]
    assert problem.objective(x) == 27 and list(problem.gradient(x)) == [28, 4, 5, 6]
    assert list(problem.constraints(x)) == [24 - 25, 30 - 40]
    assert problem.jacobian(x).tolist() == [[24, 12, 8, 6], [2, 4, 6, 8]]
    of_f = np.array([[8, 4, 4, 7], [4, 0, 0, 1], [4, 0, 0, 1], [7, 1, 1, 0]])
    expected = 3 * of_f - 5 * 2 * np.eye(4)
    np.testing.assert_array_equal(problem.hessian(x, np.array([0.0, 5.0]), 3.0), expected)


@pytest.mark.parametrize("most_expanded", [0, 10**9], ids=["matrix graph", "scalar graph"])
@pytest.mark.parametrize("text", SAMPLE)
def test_traced_and_interpreted_problems_agree(text, most_expanded, monkeypatch):
    monkeypatch.setattr(evaluator, "_MAX_EXPANDED", most_expanded)
    spec = spec_of(text)
    ours = load(spec, "s2mpj", "hold")
    original = original_of(text)
    structure = build.structure_of(original)
    frame = frame_of(spec, structure.start, structure.bounds, structure.sides, "hold")
    theirs = interpreted(original, structure, frame)
    assert (ours.is_interpreted, theirs.is_interpreted) == (False, True)
    if most_expanded:
        assert census.first_difference(ours, theirs, CLOSE) == ""
    x, s, v = ours.x0 + 0.25, np.arange(1.0, ours.p + 1), np.arange(1.0, ours.x0.size + 1)
    assert check.agree(ours.gradient(x), theirs.gradient(x))
    assert check.agree(dense(ours.jacobian(x)), dense(theirs.jacobian(x)))
    assert check.agree(dense(ours.hessian(x, s, 0.5)), dense(theirs.hessian(x, s, 0.5)))
    assert check.agree(ours.hessian_product(x, s, v), ours.hessian(x, s) @ v)
    for problem in (ours, theirs):
        assert not dense(problem.hessian(x, s))[problem.hessian_pattern().toarray() == 0].any()


def test_each_branch_of_a_function_is_traced():
    ours, original = load(ProblemSpec("HUBFIT"), "s2mpj", "hold"), original_of("HUBFIT")
    for x in np.array([[0.5, 0.1], [30.0, 5.0], [0.5, -20.0]]):
        f, g = original.fgx(x)
        assert check.agree(ours.objective(x), f) and check.agree(ours.gradient(x), g)


@pytest.mark.parametrize("text", ["HS71", "DTOC5 N=300"], ids=["every group", "a sample"])
@pytest.mark.parametrize(("output", "names"), [(0, "f"), (1, "g J"), (2, "the Hessian")])
def test_a_wrong_trace_is_caught(text, output, names, monkeypatch):
    trace = build.traced

    def spoilt(*arguments, **keywords):
        function = trace(*arguments, **keywords)
        results = function.call(symbols := function.sx_in())
        results[output] *= 1.001
        return ca.Function("spoilt", symbols, results)

    monkeypatch.setattr(build, "traced", spoilt)
    found = build.built(original_of(text))
    assert found.traced is None and found.obstacle.partition(" differs")[0] in names


def test_a_problem_that_iterates_runs_on_s2mpj_itself():
    assert "too many branches" in build.built(original_of("HS67")).obstacle
    problem = load(ProblemSpec("HS67"), "s2mpj", "hold")
    assert problem.is_interpreted
    assert problem.objective(problem.x0) == pytest.approx(-868.72565, rel=1e-6)


def test_the_census_names_what_differs():
    problem = load(ProblemSpec("HS71"), "s2mpj", "hold")

    def verdict(**changes):
        return census.verdict(replace(problem, **changes), problem)

    assert verdict() == twins.SAME
    assert verdict(objective=lambda x: problem.objective(x) * (1 + 1e-7)) == twins.DIGITS
    assert verdict(jacobian=lambda x: problem.jacobian(x)[::-1]) == "J"
    assert verdict(x0=problem.x0 + 1) == "start"


@pytest.mark.parametrize("text", [*SAMPLE, "HS65", "AIRPORT", "CHEMRCTA N=60"])
def test_f_g_c_j_and_the_hessian_are_cutests(cutest, text):
    spec = spec_of(text)
    if spec.name not in sif.installed():
        pytest.skip(f"needs {spec.name}.SIF in MASTSIF")
    if identity(spec, "s2mpj")[:2] != identity(spec, "cutest")[:2]:
        pytest.skip(f"MASTSIF has another edition of {spec.name}")
    for fixed in ("hold", "release"):
        assert census.verdict(*(load(spec, s, fixed) for s in ("s2mpj", "cutest"))) == twins.SAME


@pytest.mark.parametrize("name", ["HS71", "HS9", "HS101", "SYNTHES1", "READING4"])
def test_the_table_of_twins_is_what_cutest_gives(cutest, name):
    recorded = source.twin(name)
    assert recorded.verdict != twins.UNCOMPARED
    if name not in sif.installed() or identity(spec_of(name), "cutest").digest != recorded.digest:
        pytest.skip(f"needs the edition of {name}.SIF that was compared")
    assert census.twin_from_cutest(name) == recorded
