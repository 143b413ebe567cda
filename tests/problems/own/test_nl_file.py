import subprocess
import sys

import numpy as np
import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import UnsupportedProblem
from ssarc_bench.problems.sources import digest, identity, load, select

# With the shared expression e = x·y + 2z, maximise sin(e) + e + 3y − 7 subject to 1 ≤ e² + z ≤ 9
# and x + y = 1.5, with 0 ≤ x ≤ 1, y ≤ 2 and z = 4. The lines are joined here by semicolons.
MODEL = """g3 1 1 0 # problem; 3 2 1 1 1 # sizes; 1 1 0 0 0 0; 0 0; 3 3 3; 0 0 0 1
 0 0 0 0 0 # discrete; 5 3 # nonzeros; 0 0; 1 0 0 0 0
S0 1 priority;0 3
V3 1 0 #e;2 2;o2 #*;v0;v1
C0;o5;v3;n2;C1;n0
O0 1;o54;3;o41;v3;v3;n-7
d1;0 1;x2;0 3;1 0.5
r;0 1 9;4 1.5;b;0 0 1;1 2;4 4
k2;2;4;J0 3;0 0;1 0;2 1;J1 2;0 1;1 1;G0 3;0 0;1 3;2 0
"""


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def chosen(text, encoding="utf-8"):
        (tmp_path / "My.nl").write_text(text.replace(";", "\n"), encoding)
        return select(["My.nl"], None, "auto", None)

    return chosen


def test_maximising_ranges_shared_expressions_comments_and_suffixes(chosen):
    selection = chosen(MODEL)
    assert selection.notes == ("My.nl maximises, so f is the negative of its objective.",)
    problem = load(*selection.problems[0], "hold")
    assert (problem.n, problem.p, list(problem.x0)) == (3, 2, [1, 0.5])
    assert problem.maximises
    limits = problem.limits
    assert (list(limits.x_lower), list(limits.x_upper)) == ([0, -np.inf], [1, 2])
    assert (list(limits.c_lower), list(limits.c_upper)) == ([1, 0], [9, 0])
    x, e, slope = np.array([0.5, 2.0]), 9, np.array([2, 0.5])
    assert problem.objective(x) == pytest.approx(-(np.sin(e) + e + 6 - 7))
    assert problem.constraints(x) == pytest.approx([e**2 + 4, 1])
    assert problem.gradient(x) == pytest.approx(-(np.cos(e) + 1) * slope - [0, 3])
    of_row = 2 * np.outer(slope, slope) + 2 * e * (1 - np.eye(2))
    np.testing.assert_allclose(problem.hessian(x, np.ones(2), 0.0), -of_row)


def test_what_casadi_alone_would_misread(chosen):
    expression, linear = "C0;o5;v3;n2;", "J0 3;0 0;1 0;2 1;"
    reordered = MODEL.replace(expression, "").replace(linear, linear + expression)
    problem = load(*chosen(reordered.replace("0 1 9", "0 1 Inf")).problems[0], "hold")
    assert problem.constraints(np.array([0.5, 2.0]))[0] == 85
    assert problem.limits.c_upper[0] == np.inf


def test_without_an_objective_f_is_zero(chosen):
    text = MODEL.replace("3 2 1 1 1", "3 2 0 1 1").replace("5 3 #", "5 0 #").partition("G0")[0]
    problem = load(*chosen(text.replace("O0 1;o54;3;o41;v3;v3;n-7", "")).problems[0], "hold")
    assert problem.objective(problem.x0) == 0


def test_integer_variables_are_unsupported(chosen):
    selection = chosen(MODEL.replace("0 0 0 0 0 # discrete", "0 0 1 0 0"))
    with pytest.raises(UnsupportedProblem, match="1 integer variable"):
        load(*selection.problems[0], "hold")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("g3", "b3", "is binary.*write gNAME"),
        ("3 2 1 1 1", "3 2 2 1 1", "2 objectives"),
        ("priority", "sosno", "special ordered sets"),
        ("4 1.5", "5 1 2", "complementarity"),
        ("o41", "o50", "uses asinh"),
        ("S0", "F0 1 -1 mine;S0", "imported function"),
        ("0 1 9", "0 1 9,5", "line 37"),
        ("n-7", "nNaN", "line 30"),
        ("o2 #*;v0", "o2;v3", "line 16"),
        ("C1;n0", "C0;n0", "line 22"),
        ("C1;n0", "", "does not hold what its header says"),
    ],
)
def test_what_cannot_be_read_is_refused_before_any_solve(chosen, old, new, cause):
    with pytest.raises(InputError, match=cause):
        chosen(MODEL.replace(old, new))


def test_a_file_cut_short_at_any_line_is_refused(chosen):
    lines = MODEL.replace(";", "\n").splitlines()
    for count in range(len(lines)):
        with pytest.raises(InputError, match="cut short"):
            chosen("\n".join(lines[:count]))


def test_the_identity_follows_the_mathematics_and_the_digest_every_byte(chosen):
    def of(*file):
        (problem,) = chosen(*file).problems
        return identity(*problem), digest(*problem)

    first, saved_again = of(MODEL), of(MODEL.replace(" #e", "").replace(";", "\r;"), "utf-16")
    assert first[0] == saved_again[0] and first[1] != saved_again[1]
    assert first[0] != of(MODEL.replace("n-7", "n-8"))[0]


def test_in_a_list_and_as_a_parameter(chosen, tmp_path, monkeypatch):
    chosen(MODEL)
    (tmp_path / "model.py").write_text("def f(data): pass")
    (tmp_path / "list.txt").write_text("My.nl, HS6\nmodel.py:f data=My.nl")
    monkeypatch.chdir(tmp_path.parent)
    problems = select([], f"{tmp_path.name}/list.txt", "builtin", None).problems
    names = [str(spec).removeprefix(f"{tmp_path.name}/") for spec, _ in problems]
    assert names == ["My.nl", "HS6", "model.py:f data=My.nl"]
    assert load(*problems[0], "hold").n == 3


def generated(n, objective, rows=()):
    """A file of n free variables that start at 1, whose rows are expressions that must equal 2."""
    header = f"g3 1 1 0;{n} {len(rows)} 1 0 0;" + "0 0 0 0 0;" * 8
    expressions = "".join(f"C{i};{row};" for i, row in enumerate(rows)) + f"O0 0;{objective};"
    start = f"x{n};" + "".join(f"{i} 1;" for i in range(n))
    return header + expressions + start + "r;" * bool(rows) + "4 2;" * len(rows) + "b;" + "3;" * n


@pytest.mark.parametrize(
    "nested",
    [
        lambda terms: "o0;" * (len(terms) - 1) + ";".join(terms),
        lambda terms: "".join(f"o54;2;{term};" for term in terms[:-1]) + terms[-1],
    ],
    ids=["to the left", "to the right"],
)
def test_30000_nested_sums_are_read(chosen, nested):
    terms = [f"o2;n{k};v{k % 2}" for k in range(30_000)]
    problem = load(*chosen(generated(2, nested(terms))).problems[0], "hold")
    even, odd = sum(range(0, 30_000, 2)), sum(range(1, 30_000, 2))
    assert problem.objective(np.array([2.0, 3.0])) == 2 * even + 3 * odd
    assert list(problem.gradient(problem.x0)) == [even, odd]


def test_a_shared_expression_with_an_absurd_number_is_refused(chosen):
    with pytest.raises(InputError, match="line 13"):
        chosen(MODEL.replace("V3", "V2000000000").replace("v3", "v2000000000"))


def test_a_full_row_beside_a_full_column(chosen):
    n = 300
    rows = [f"o2;v0;v{i}" for i in range(1, n)]
    rows.insert(7, f"o54;{n};" + ";".join(f"v{i}" for i in range(n)))
    problem = load(*chosen(generated(n, "n0", rows)).problems[0], "hold")
    x = np.arange(2.0, n + 2)
    products = np.column_stack([x[1:], x[0] * np.eye(n - 1)])
    np.testing.assert_array_equal(problem.jacobian(x).toarray(), np.insert(products, 7, 1, axis=0))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_large_sparse_model_takes_little_memory(chosen):
    """A dense Jacobian of this size would take 400 MB."""
    n = 10_000
    squares = f"o54;{n};" + ";".join(f"o5;o0;v{i};n-2;n2" for i in range(n))
    chosen(generated(n, squares, [f"o2;v{i};v{i + 1}" for i in range(0, n, 2)]))
    script = """
import re, ssarc_bench.problems.sources as sources
problem = sources.load(sources.ProblemSpec("My.nl"), "user", "hold")
problem.hessian_pattern()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    peak = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert int(peak) < 350_000  # kB
