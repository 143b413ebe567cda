import numpy as np
import pytest
from scipy import sparse

from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import UnsupportedProblem
from ssarc_bench.problems.sources import load, select

MODELS = """
import casadi as ca
import numpy as np

def chain(symbol="SX", n=4, **changes):
    x = getattr(ca, symbol).sym("x", n)
    return dict(
        x=x, f=ca.sum1(x**4), g=x[:-1] * x[1:], x0=3, lbx=[2] + [0] * (n - 1), ubx=2,
        lbg=1, ubg=[1] + [np.inf] * (n - 2),
    ) | changes

def opti(symbol="", n=4, domain="real"):
    model = ca.Opti()
    x, least = model.variable(n), model.parameter()
    model.set_value(least, 1)
    model.minimize(least * ca.sum1(x**4))
    model.subject_to([x[0] * x[1] == 1, x[1:-1] * x[2:] >= least])
    model.set_initial(x, 3)
    model.set_domain(x, domain)
    return model

def full(n):
    x = ca.MX.sym("x", n)
    return dict(x=x, f=ca.sum1(x) ** 2)

def unset():
    model = ca.Opti()
    model.minimize((model.variable() - model.parameter()) ** 2)
    return model

grid = ca.SX.sym("x", 2, 2)
matrix = dict(x=grid, f=grid[0, 1] ** 2, x0=[[1, 2], [3, 4]])
free = chain(f=ca.SX.sym("price"))
vector = chain() | {"f": ca.SX.ones(2)}
no_sides = {key: value for key, value in chain().items() if key not in ("lbg", "ubg")}
misspelt, short, crossed = chain(lb=0), chain(x0=[1, 2]), chain(ubx=-1)
numbers = chain(x=np.ones(4))
mixed = chain(f=ca.MX.sym("y"))
"""


@pytest.fixture(autouse=True)
def _models(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODELS)
    monkeypatch.chdir(tmp_path)


def own(text, fixed="release"):
    return load(*select(f"mine.py:{text}".split(), None, "auto", None).problems[0], fixed)


@pytest.mark.parametrize("n", [4, 150])
@pytest.mark.parametrize("model", ["chain symbol=SX", "chain symbol=MX", "opti"])
def test_derivatives_are_exact_and_sparse(model, n):
    problem = own(f"{model} n={n}")
    x, s = np.sin(np.arange(1, n + 1)), np.cos(np.arange(1, n))
    assert (problem.x0[0], problem.objective(x)) == (3, pytest.approx(np.sum(x**4)))
    assert list(problem.limits.c_lower[:2]) == [0, 1] and list(problem.limits.c_upper[:2]) == [
        0,
        np.inf,
    ]
    np.testing.assert_allclose(problem.constraints(x), x[:-1] * x[1:] - np.eye(n - 1)[0])
    jacobian = np.eye(n - 1, n) * x[1:, None] + np.eye(n - 1, n, 1) * x[:-1, None]
    hessian = np.diag(12 * x**2) - np.diag(s, 1) - np.diag(s, -1)
    for found, pattern, expected in (
        (problem.jacobian(x), problem.jacobian_pattern(), jacobian),
        (problem.hessian(x, s), problem.hessian_pattern(), hessian),
    ):
        assert sparse.issparse(found) == (n > 100)
        np.testing.assert_allclose(sparse.csr_array(found).toarray(), expected)
        np.testing.assert_array_equal(pattern.toarray(), expected != 0)
    np.testing.assert_allclose(problem.hessian_product(x, s, x), hessian @ x, atol=1e-12)


@pytest.mark.parametrize("symbol", ["SX", "MX"])
def test_a_fixed_variable_is_held_and_the_start_is_inside_the_bounds(symbol):
    problem = own(f"chain symbol={symbol}", "hold")
    assert (problem.n, list(problem.x0), problem.objective(np.ones(3))) == (4, [2, 2, 2], 19)
    assert list(problem.given_x0) == [3, 3, 3]


def test_a_matrix_of_variables_is_read_by_columns():
    problem = own("matrix")
    assert list(problem.gradient(problem.x0)) == [0, 0, 4, 0]


def test_a_full_hessian_is_weighed_and_multiplied_without_being_formed():
    n = 60_000
    problem = own(f"full n={n}")
    assert problem.hessian_cost().entries == n * n
    assert set(problem.hessian_product(problem.x0, np.zeros(0), np.ones(n))) == {2 * n}


@pytest.mark.parametrize("text", ["chain discrete=True", "opti domain=integer"])
def test_integer_variables_are_unsupported(text):
    with pytest.raises(UnsupportedProblem, match="4 integer variables"):
        own(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("free", "symbols that x lacks: price"),
        ("vector", "f must be a scalar"),
        ("no_sides", "give lbg, ubg or both"),
        ("misspelt", "Did you mean lbx"),
        ("short", "x0 must be one number, or 4"),
        ("crossed", r"limits of x\[0\]"),
        ("numbers", "x must hold"),
        ("mixed", "CasADi refuses"),
        ("unset", "CasADi refuses"),
    ],
)
def test_mistakes(text, cause):
    with pytest.raises(InputError, match=cause):
        own(text)
