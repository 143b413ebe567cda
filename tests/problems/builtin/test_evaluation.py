"""What every loaded model promises, on each of the three routes of evaluation."""

import gc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, issparse

from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.builtin.forms import Separable
from ssarc_bench.problems.builtin.scalar import compile_scalar
from ssarc_bench.problems.builtin.separable import compile_separable
from ssarc_bench.problems.spec import ProblemSpec


def spec(text):
    name, _, params = text.partition(" ")
    return ProblemSpec.from_row(name, params)


def smallest(name, extra=0):
    """The problem with each whole-number parameter at its least value, plus `extra`."""
    kinds = catalogue._entry(name).parameters.items()
    sizes = [(key, str(kind.least + extra)) for key, kind in kinds if isinstance(kind.least, int)]
    return ProblemSpec(name, tuple(sizes))


SIZED = [name for name in catalogue.names() if catalogue.defaults(name)]
TINY = [smallest(name, extra) for name in SIZED for extra in (0, 1)]
SAMPLE = [
    spec(text)
    for text in [
        *("HS77", "BOOTH", "AIRCRFTA", "DECONVNE", "HYDCAR6", "DTOC5 N=10"),  # scalar graphs
        *("ARTIF N=150", "DTOC2 N=30", "JUNKTURN N=12", "FLOSP2TL M=3", "OPTCTRL3 T=40"),  # terms
        *("EIGENB2 N=11", "MSQRTA P=11", "ORTHREGC NPTS=60", "LI2002-FIT OBSERVATIONS=2000"),
        *("INTEGREQ N=120", "CHANDHEU N=110", "BROWNALE N=110", "ARGTRIG N=20"),  # closed forms
        *("MEMBRANE P=15", "VANDERPOL N=60", "ENCLOSE N=3 M=400", "PENALTY1 N=110"),
    ]
]


def probe(problem):
    rng = np.random.default_rng(0)
    return problem.x0 + 0.1 * rng.normal(size=problem.x0.size), rng.normal(size=problem.p)


def everything(problem, x, s):
    first = problem.gradient(x), problem.constraints(x), problem.jacobian(x)
    return [problem.objective(x), *first, problem.hessian(x, s, 0.7)]


def dense(value):
    return value.toarray() if issparse(value) else np.array(value)


def assert_all_close(actual, expected):
    for got, wanted in zip(actual, expected, strict=True):
        wanted = dense(wanted)
        assert_allclose(dense(got), wanted, rtol=0, atol=1e-12 * (1 + abs(wanted).max(initial=0)))


@pytest.mark.parametrize("case", TINY + SAMPLE, ids=str)
def test_derivatives_agree_with_differences(case):
    problem = catalogue.load(case, "hold")
    assert (problem.n, problem.p) == catalogue.size(case)
    x, s = probe(problem)
    step = 1e-6 * np.random.default_rng(1).normal(size=x.size)

    def lagrangian_gradient(at):
        return 0.7 * problem.gradient(at) - problem.jacobian(at).T @ s

    for function, derivative in [
        (problem.objective, problem.gradient(x)),
        (problem.constraints, problem.jacobian(x)),
        (lagrangian_gradient, problem.hessian(x, s, 0.7)),
    ]:
        difference = (function(x + step) - function(x - step)) / 2
        allowed = 1e-6 * (abs(derivative) @ abs(step)) + 1e-13 * (1 + abs(function(x)))
        assert np.all(abs(difference - derivative @ step) <= allowed)
    for at in (x, problem.x0):
        hessian = problem.hessian(at, s)
        error = problem.hessian_product(at, s, step) - hessian @ step
        assert abs(error).max() <= 1e-12 * (abs(hessian) @ abs(step)).max()
    assert problem.kind == catalogue.kind(case)


@pytest.mark.parametrize(
    "case", [case for case in TINY[1::2] if isinstance(catalogue.form(case), Separable)], ids=str
)
def test_terms_give_the_same_on_arrays_as_in_one_graph(case):
    form = catalogue.form(case)
    frame = form.frame(hold=True)
    whole, by_terms = compile_scalar(form, frame), compile_separable(form, frame)
    assert_all_close(everything(by_terms, *probe(whole)), everything(whole, *probe(whole)))


@pytest.mark.parametrize("case", SAMPLE, ids=str)
def test_holding_is_releasing_with_the_fixed_variables_at_their_values(case):
    held, released = catalogue.load(case, "hold"), catalogue.load(case, "release")
    frame = catalogue.form(case).frame(hold=True)
    point, free = frame.point, frame.free
    assert held.n == released.n == released.x0.size
    assert_array_equal(held.x0, released.x0[free])
    x, s = probe(held)
    point[free] = x
    f, g, c, jacobian, hessian = map(dense, everything(released, point, s))
    expected = [f, g[free], c, jacobian[:, free], hessian[np.ix_(free, free)]]
    assert_all_close(everything(held, x, s), expected)


def test_a_released_variable_starts_at_its_start_and_not_at_its_fixed_value():
    case = spec("OPTCTRL3 T=2")  # x(0) starts at 0 and is fixed at 10
    held, released = catalogue.load(case, "hold"), catalogue.load(case, "release")
    assert (held.x0.size, released.x0.size) == (5, 8)
    assert held.objective(held.x0) - released.objective(released.x0) == pytest.approx(10**2 / 2)


@pytest.mark.parametrize("fixed", ["hold", "release"])
@pytest.mark.parametrize("case", SAMPLE, ids=str)
def test_matrices_keep_to_their_patterns(case, fixed):
    problem = catalogue.load(case, fixed)
    x, s = probe(problem)
    jacobians = [problem.jacobian(at) for at in (x, problem.x0)]
    hessians = [problem.hessian(x, s), problem.hessian(problem.x0, 0 * s, 0.0)]
    assert_array_equal(dense(hessians[0]), dense(hessians[0]).T)
    for pattern, matrices in [
        (problem.jacobian_pattern(), jacobians),
        (problem.hessian_pattern(), hessians),
    ]:
        assert isinstance(pattern, csr_array) and pattern.has_canonical_format
        assert np.all(pattern.data == 1)
        non_zero = dense(matrices[0]) != 0
        assert np.all(non_zero <= pattern.toarray())
        assert non_zero.sum() >= 0.99 * pattern.nnz
        for matrix in matrices:
            if x.size <= 100 or pattern.nnz > 0.25 * np.prod(pattern.shape):
                assert isinstance(matrix, np.ndarray)
            else:
                assert isinstance(matrix, csr_array) and matrix.indices.dtype == np.int32
                assert_array_equal(matrix.indices, pattern.indices)
                assert_array_equal(matrix.indptr, pattern.indptr)


@pytest.mark.parametrize("case", SAMPLE, ids=str)
def test_inputs_may_be_strided_and_read_only_and_outputs_are_the_callers(case):
    problem = catalogue.load(case, "hold")
    x, s = probe(problem)
    start, kept = problem.x0.copy(), everything(problem, x, s)
    expected = [dense(value) for value in kept]
    gc.collect()
    for value in everything(problem, x + 0.01, 2 * s)[1:]:
        (value.data if issparse(value) else value).fill(np.nan)
    views = [np.repeat(vector, 2)[::2] for vector in (x, s)]
    for view in views:
        view.flags.writeable = False
    assert_all_close(everything(problem, *views), expected)
    assert_all_close(kept, expected)
    assert_array_equal(problem.x0, start)
    assert type(problem.objective(x)) is float


def test_the_shared_pattern_cannot_be_spoilt():
    problem = catalogue.load(spec("DTOC5 N=100"), "hold")
    jacobian = problem.jacobian(problem.x0)
    jacobian.data[::2] = 0
    with pytest.raises(ValueError, match="read-only"):
        jacobian.eliminate_zeros()


@pytest.mark.parametrize("text", ["HYDCAR6", "MSQRTA P=11", "CHANDHEU N=110"])
def test_the_hessian_is_built_once_at_first_use(text):
    problem = catalogue.load(spec(text), "hold")
    x, s = probe(problem)
    problem.jacobian(x)
    assert problem.build_seconds() == 0
    problem.hessian(x, s)
    spent = problem.build_seconds()
    problem.hessian(x, s)
    assert problem.build_seconds() == spent > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["HS111LNP", "BRATU2D P=12", "INTEGREQ N=5"])
def test_overflow_shows_in_the_values_and_not_as_a_warning(text):
    problem = catalogue.load(spec(text), "hold")
    values = everything(problem, np.full(problem.x0.size, 1e200), np.ones(problem.p))
    assert not np.isfinite(values[2]).any()


def test_a_large_chain_stays_sparse():
    problem = catalogue.load(spec("DTOC5 N=100000"), "hold")
    assert problem.jacobian(problem.x0).nnz == 3 * problem.p - 1
    assert problem.hessian(problem.x0, np.ones(problem.p)).nnz == 2 * problem.p - 1
    assert problem.constraints(problem.x0)[0] == pytest.approx(1 + 1e-5, abs=1e-15)
