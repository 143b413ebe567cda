"""Small problems, written once in CasADi so that a peer can also be run on them without us."""

from collections import Counter
from dataclasses import replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ssarc_bench.bench.measuring.ledger import Ledger
from ssarc_bench.bench.measuring.referee import Referee
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Limits

# Name: (f and c as a function of x, the start, the solution)
SOLVABLE = {
    "parabola": (lambda x: ((1 - x[0]) ** 2, [10 * (x[1] - x[0] ** 2)]), [-1.2, 1], [1, 1]),
    "sphere": (
        lambda x: (x[0] * x[1] + x[2] + 2 * (x[0] - x[1]) ** 2, [ca.sumsqr(x) - 1]),
        [0.3, 0.2, -0.8],
        [0, 0, -1],
    ),
    "large multiplier": (
        lambda x: (1e4 * (x[0] + x[1]), [ca.sumsqr(x) - 2]),
        [-1.3, -0.5],
        [-1, -1],
    ),
    "square": (lambda x: (0, [x[0] ** 3 - 8, x[0] * x[1] - 6]), [1, 1], [2, 3]),
    "unconstrained": (
        lambda x: (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, []),
        [-1.2, 1],
        [1, 1],
    ),
    "already solved": (lambda x: (ca.sumsqr(x), [x[0] + x[1] - 2]), [1, 1], [1, 1]),
    # Converges linearly with 64 equal residuals, so a test of the maximum norm stops too soon.
    "double roots": (lambda x: (0, [x**2]), [1] * 64, [0] * 64),
}
OVERDETERMINED = (lambda x: (x[0] ** 2, [x[0] - 1, x[1] - 2, x[0] + x[1] - 3]), [0, 0])
INFEASIBLE = (lambda x: (x[0], [ca.sumsqr(x) + 1]), [1, 1])
UNBOUNDED = (lambda x: (x[0], [x[1]]), [0, 1])
NAN_AT_A_TRIAL = (lambda x: (8 * x[0] - ca.log(x[0]) + x[1] ** 2, [x[1]]), [0.6, 0])
NAN_AT_THE_START = (NAN_AT_A_TRIAL[0], [-1, 0])


def refereed(name, problem, **settings):
    """The solver's own account of a solve under the referee."""
    return refereed_with_calls(name, problem, **settings)[0]


def refereed_with_calls(name, problem, **settings):
    """And all the calls that it made, under the names that `build` gives them."""
    referee = Referee(problem, get_solver(name), Settings(**settings), Ledger())
    outcome = referee.solve()
    return outcome, +Counter(dict(zip("fcgjh", referee.meter.reading().counts, strict=False)))


def symbolic(model, n):
    x = ca.SX.sym("x", n)
    f, c = model(x)
    return {"x": x, "f": ca.SX(f), "g": ca.vertcat(ca.SX(0, 1), *c)}


def limited(problem, bounds=None, rows=None):
    """With a (lower, upper) pair for each variable and each row."""
    limits = problem.limits
    x_sides = np.array(bounds, float).T if bounds else (limits.x_lower, limits.x_upper)
    c_sides = np.array(rows, float).T if rows else (limits.c_lower, limits.c_upper)
    return replace(problem, limits=Limits(*x_sides, *c_sides))


def with_products(problem):
    return replace(problem, hessian_product=lambda x, s, vector: problem.hessian(x, s) @ vector)


def build(model, x0, sparse=False):
    """The problem, and a running count of the calls to each of its functions."""
    x, f, c = symbolic(model, len(x0)).values()
    s, weight, calls = ca.SX.sym("s", c.numel()), ca.SX.sym("weight"), Counter()
    jacobian, hessian = ca.jacobian(c, x), ca.hessian(weight * f - ca.dot(s, c), x)[0]

    def counted(name, inputs, output, convert):
        function = ca.Function(name, inputs, [output])

        def call(*arguments):
            calls[name] += 1
            return convert(function(*[*arguments, 1.0][: len(inputs)]))

        return call

    def matrix(value):
        return sp.csr_array(value.sparse()) if sparse else value.full()

    def vector(value):
        return value.full().ravel()

    def pattern(expression):
        return sp.csr_array(ca.DM(expression.sparsity(), 1).sparse())

    problem = Problem(
        n=len(x0),
        p=c.numel(),
        x0=np.array(x0, float),
        limits=Limits.equations(len(x0), c.numel()),
        objective=counted("f", [x], f, float),
        gradient=counted("g", [x], ca.gradient(f, x), vector),
        constraints=counted("c", [x], c, vector),
        jacobian=counted("j", [x], jacobian, matrix),
        hessian=counted("h", [x, s, weight], hessian, matrix),
        jacobian_pattern=lambda: pattern(jacobian),
        hessian_pattern=lambda: pattern(hessian),
    )
    return problem, calls
