import re

import numpy as np
import pytest
from scipy import sparse

from ssarc_bench.bench.measuring.residual import residual
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems.sources import load, select

MODELS = '''
import math
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

Plane = dict(
    fun=lambda x: x @ x,
    x0=[3, 0, 1],
    jac=lambda x: 2 * x,
    constraints={"type": "eq", "fun": lambda x: x[0] + 2 * x[1] - 5, "jac": lambda x: [1, 2, 0]},
    bounds=[(None, None), (None, None), (7, 7)],
)

def chain(n=150, products=False):
    """Most derivatives are zero at x0, and matrices made from dense ones store no zeros."""
    def jac(x):
        return sparse.csr_array(np.eye(n - 1, n) + np.eye(n - 1, n, 1) * x[1:, None] / 5)
    def hess(x):
        return sparse.csr_array(np.diag(2 + 12 * x**2))
    second = {"hessp": lambda x, p: hess(x) @ p} if products else {"hess": hess}
    equations = NonlinearConstraint(
        lambda x: x[:-1] + x[1:] ** 2 / 10, 1, 1, jac, lambda x, v: sparse.diags(np.r_[0, v / 5])
    )
    return dict(
        fun=lambda x: np.sum(x**2 + x**4), x0=np.zeros(n), jac=lambda x: 2 * x + 4 * x**3,
        constraints=[equations], **second,
    )

def far(stores_zeros):
    """A Hessian entry that is zero everywhere near x0."""
    def hess(x):
        matrix = sparse.csr_array(([max(x[0] - 1e6, 0)] * 2, ([0, 9], [9, 0])), shape=(150, 150))
        return matrix if stores_zeros else sparse.csr_array(matrix.toarray())
    return chain() | {"hess": hess}

def full(n):
    return dict(
        fun=lambda x: x.sum() ** 2, x0=np.ones(n), jac=lambda x: np.full(n, 2 * x.sum()),
        hessp=lambda x, v: np.full(n, 2 * v.sum()),
    )

def failing():
    return 1 / 0

half_a_hessian = Plane | {"hess": lambda x: 2 * np.eye(3)}
rough_hessian = chain() | {"hess": "2-point"}
no_gradient = Plane | {"jac": "2-point"}
no_jacobian = Plane | {"constraints": NonlinearConstraint(sum, 0, 0)}
misspelt = Plane | {"constraint": ()}
inequality = Plane | {"constraints": LinearConstraint([1, 1, 1], 0, 1)}
bounded = Plane | {"bounds": [(0, None), (None, 1), (7, 7)]}
outside = Plane | {"bounds": [(0, 2), (None, 1), (7, 7)]}
crossed = Plane | {"bounds": [(0, None), (2, 1), (7, 7)]}
undefined_side = Plane | {"constraints": LinearConstraint([1, 1, 1], np.nan, 1)}
number = 3
wrong_gradient = Plane | {"jac": lambda x: 0 * x}
wrong_jacobian = Plane | {"constraints": [
    Plane["constraints"], NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: x)
]}

def logarithm(start=0.6, error="ValueError"):
    """The first full step from 0.6 is to x[0] < 0."""
    def log(value):
        if value <= 0:
            raise __builtins__[error]("no logarithm")
        return math.log(value)
    return dict(
        fun=lambda x: 8 * x[0] - log(x[0]) + x[1] ** 2, x0=[start, 0],
        jac=lambda x: [8 - 1 / x[0], 2 * x[1]], hess=lambda x: np.diag([x[0] ** -2, 2]),
        constraints=LinearConstraint([0, 1], 0, 0),
    )

def bounded_domain(n):
    def checked(function):
        return lambda x, *rest: function(x, *rest) if x[0] < 100 else 1 / 0
    problem = chain(n)
    (c,) = problem.pop("constraints")
    problem |= {key: checked(problem[key]) for key in ("fun", "jac", "hess")}
    equations = NonlinearConstraint(checked(c.fun), 1, 1, checked(c.jac), c.hess)
    return problem | {"constraints": equations}

def boxed(slope=1):
    """It starts on the bounds of a narrow box, and may not be called outside."""
    def inside(function):
        return lambda x: function(x) if 0 <= x.min() <= x.max() <= 1e-7 else {}["outside"]
    return dict(
        fun=inside(lambda x: x @ (x + 1)), jac=inside(lambda x: 2 * x + slope), x0=np.zeros(150),
        hess=inside(lambda x: 2 * sparse.eye(150)), bounds=[(0, 1e-7)] * 150,
    )

def awkward(kind):
    """Right gradients, at points where differences say little."""
    fun, jac = {
        "kink": (lambda x: abs(x[0]) + 3 * x[0], lambda x: [4.0]),
        "flat": (lambda x: x[0] ** 3, lambda x: 3 * x**2),
        "rounded": (lambda x: (1.2e10 + x[0]) - 1.2e10, lambda x: [1.0]),
        "edge": (lambda x: math.sqrt(x[0]) ** 3, lambda x: 1.5 * x**0.5),
        "wavy": (lambda x: math.sin(1e7 * x[0]), lambda x: 1e7 * np.cos(1e7 * x)),
    }[kind]
    return dict(fun=fun, jac=jac, x0=[0.0])
'''


@pytest.fixture(autouse=True)
def _models(tmp_path, monkeypatch):
    (tmp_path / "Mine.py").write_text(MODELS)
    monkeypatch.chdir(tmp_path)


def own(text, fixed="hold"):
    ((spec, source),) = select(f"Mine.py:{text}".split(), None, "auto", None).problems
    assert (source, str(spec)) == ("user", f"Mine.py:{text}")
    return load(spec, source, fixed)


@pytest.mark.parametrize(("fixed", "answer"), [("hold", [1, 2]), ("release", [1, 2, 0])])
def test_a_dict_without_hessians(fixed, answer):
    problem = own("Plane", fixed)
    assert (problem.n, problem.p, problem.hessian) == (3, 1, None)
    outcome = get_solver("ssarc").solve(problem, Settings())
    np.testing.assert_allclose(outcome.x, answer, atol=1e-7)


def test_release_frees_fixed_variables_and_keeps_true_bounds():
    held, released = own("bounded"), own("bounded", "release")
    assert (list(held.limits.x_lower), list(held.limits.x_upper)) == ([0, -np.inf], [np.inf, 1])
    assert list(released.limits.x_lower) == [0, -np.inf, -np.inf]
    assert list(released.limits.x_upper) == [np.inf, 1, np.inf]


def test_a_start_outside_the_bounds_is_moved_and_remembered():
    problem = own("outside")
    assert (list(problem.x0), list(problem.given_x0)) == ([2, 0], [3, 0])
    assert own("bounded").given_x0 is None


def test_kinds():
    kinds = [own(name).kind for name in ("awkward kind=flat", "boxed", "Plane")]
    assert kinds == ["unconstrained", "bounds", "equations"]
    assert own("bounded").kind == own("inequality").kind == "inequalities"


def test_slopes_are_checked_inside_the_box():
    with pytest.raises(InputError, match="does not match"):
        own("boxed slope=3")


@pytest.mark.parametrize("name", ["half_a_hessian", "rough_hessian"])
def test_no_solver_gets_a_hessian_made_of_uncounted_differences(name):
    assert own(name).hessian is None


@pytest.mark.parametrize("text", ["Plane", "chain n=110", "chain n=110 products=True"])
@pytest.mark.parametrize("solver", ["ssarc", "ipopt", "pounce", "uno", "slsqp", "trust-constr"])
def test_every_solver_of_equations_takes_it(solver, text):
    problem = own(text)
    # Much below this, rounding hides the fall in f that SLSQP needs to see.
    assert residual(problem, get_solver(solver).solve(problem, Settings(tol=1e-4)).x) <= 1e-4


@pytest.mark.parametrize("n", [5, 110])
def test_hessp_gives_products_and_a_matrix_gives_none(n):
    given, formed = own(f"chain n={n} products=True"), own(f"chain n={n}")
    assert formed.hessian_product is None
    x, s, vector = np.arange(n) / n, np.ones(n - 1), np.cos(np.arange(n))
    for _ in range(2):
        expected = formed.hessian(x, s) @ vector
        np.testing.assert_allclose(given.hessian_product(x, s, vector), expected, atol=1e-12)
        x += 1


def test_products_need_no_matrix_at_any_size():
    n = 50_000
    problem, none = own(f"full n={n}"), np.zeros(0)
    assert set(problem.hessian_product(problem.x0, none, np.ones(n))) == {2 * n}
    assert problem.hessian_cost().forming == np.inf
    for entries in (problem.hessian_pattern, lambda: problem.hessian(problem.x0, none)):
        with pytest.raises(InputError, match="Past 2,000 variables"):
            entries()


def test_patterns_hold_entries_that_are_zero_at_the_start():
    problem = own("chain")
    pattern = problem.jacobian_pattern()
    assert pattern.nnz == 2 * 149
    for x in (problem.x0, np.arange(150.0)):
        jacobian = problem.jacobian(x)
        np.testing.assert_array_equal(jacobian.indices, pattern.indices)
        np.testing.assert_allclose(jacobian.diagonal(1), x[1:] / 5)
    hessian = problem.hessian(x, np.ones(149), 0.5)
    assert sparse.issparse(hessian)
    np.testing.assert_allclose(hessian.diagonal(), 1 + 6 * x**2 - (x > 0) / 5)


def test_an_entry_outside_the_pattern_is_never_dropped():
    x, multipliers = np.full(150, 1e6 + 1), np.zeros(149)
    assert own("far stores_zeros=True").hessian(x, multipliers)[0, 9] == 1
    with pytest.raises(InputError, match=r"new entry at \(0, 9\)"):
        own("far stores_zeros=False").hessian(x, multipliers)


def test_a_list_finds_the_file_beside_itself(tmp_path, monkeypatch):
    (tmp_path / "list.txt").write_text("Mine.py:chain n=4")
    monkeypatch.chdir(tmp_path.parent)
    ((spec, source),) = select([], f"{tmp_path.name}/list.txt", "builtin", None).problems
    assert spec.name == f"{tmp_path.name}/Mine.py:chain"
    assert load(spec, source, "hold").n == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("no_gradient", "give `jac` for fun"),
        ("no_jacobian", r"give `jac` for constraints\[0\]"),
        ("misspelt", "Did you mean constraints"),
        ("number", "not int"),
        ("Plane n=3", "takes no parameters"),
        ("chain N=3", "unexpected keyword argument 'N'"),
        ("far", "missing a required argument"),
    ],
)
def test_mistakes_are_found_before_any_solve(text, cause):
    with pytest.raises(InputError, match=cause):
        select(f"Mine.py:{text}".split(), None, "auto", None)


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("crossed", InputError, r"limits of x\[1\], which are \[2, 1\]"),
        ("undefined_side", InputError, r"which are \[nan, 1\]"),
        ("failing", InputError, r"ZeroDivisionError.*Mine.py, line"),
        ("wrong_gradient", InputError, "`jac` does not match fun near x0: .* slope 0,"),
        ("wrong_jacobian", InputError, "`jac` does not match row 1 of the constraints"),
    ],
)
def test_what_only_building_shows(text, error, cause):
    with pytest.raises(error, match=cause):
        own(text, "release")


@pytest.mark.parametrize("kind", ["kink", "flat", "rounded", "edge", "wavy"])
def test_a_right_gradient_is_never_refused(kind):
    assert own(f"awkward kind={kind}").domain_note() == ""


@pytest.mark.parametrize("error", ["ValueError", "OverflowError"])
@pytest.mark.parametrize("solver", ["ssarc", "ipopt", "uno", "pounce"])
def test_an_exception_at_a_trial_point_shortens_the_step(solver, error):
    problem = own(f"logarithm error={error}")
    assert get_solver(solver).solve(problem, Settings()).x == pytest.approx([0.125, 0])


@pytest.mark.parametrize("n", [3, 110])
def test_outside_the_domain_each_function_gives_nan_and_the_note_says_why(n):
    problem, x = own(f"bounded_domain n={n}"), np.full(n, 200.0)
    values = [problem.objective(x), problem.gradient(x), problem.constraints(x)]
    for value in (*values, problem.jacobian(x) @ x, problem.hessian(x, x[1:]) @ x):
        assert np.isnan(value).all()
    assert type(problem.jacobian(x)) is type(problem.jacobian(problem.x0))
    assert re.search(r"ZeroDivisionError.*Mine.py, line \d+\) and 5 earlier", problem.domain_note())
    assert problem.domain_note() == ""


def test_an_exception_at_the_start_or_of_another_kind_is_the_users():
    with pytest.raises(ValueError, match="no logarithm"):
        own("logarithm start=-1")
    with pytest.raises(KeyError, match="no logarithm"):
        get_solver("ipopt").solve(own("logarithm error=KeyError"), Settings())
