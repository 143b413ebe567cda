"""Models from formulas, with CasADi's derivatives, and answers that owe nothing to the solver."""

from collections import Counter
from dataclasses import replace
from functools import cache

import casadi
import numpy as np
from scipy.sparse import csr_array, issparse

from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.lists import read_draft
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.solver.model import Limits, Model
from ssarc_bench.solver.options import PRESETS, Goal
from ssarc_bench.solver.progress import Progress
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.solve import method_for
from ssarc_bench.solver.solve import solve as solve_model

_CALLS = ("objective", "gradient", "constraints", "jacobian", "hessian")


def from_formulas(formulas, start, *, sparse=False):
    """`formulas(x)` gives f and the list of constraints."""
    x = casadi.SX.sym("x", len(start))
    f, c = formulas(x)
    f, c = casadi.SX(f), casadi.vertcat(casadi.SX(0, 1), *c)
    s = casadi.SX.sym("s", c.numel())

    def function(inputs, output, convert):
        compiled = casadi.Function("sample", inputs, [output])
        return lambda *arguments: convert(compiled(*arguments))

    def vector(value):
        return value.full().ravel()

    def matrix(value):
        return csr_array(value.sparse()) if sparse else value.full()

    return Model(
        x0=np.array(start, dtype=float),
        limits=Limits.equations(len(start), c.numel()),
        objective=function([x], f, float),
        gradient=function([x], casadi.gradient(f, x), vector),
        constraints=function([x], c, vector),
        jacobian=function([x], casadi.jacobian(c, x), matrix),
        hessian=function([x, s], casadi.hessian(f - casadi.dot(s, c), x)[0], matrix),
    )


def limited(formulas, start, x=(-np.inf, np.inf), c=(0, np.inf), **storage):
    model = from_formulas(formulas, start, **storage)
    n, p = len(start), len(model.limits.c_lower)
    sides = [np.full(n, side, float) for side in x] + [np.full(p, side, float) for side in c]
    return replace(model, limits=Limits(*sides))


def side_by_side(formulas, start, copies):
    """A large sparse model that is this many independent copies of a small one."""

    def all_formulas(x):
        parts = [formulas(block) for block in casadi.vertsplit(x, len(start))]
        return sum(f for f, _ in parts), [row for _, c in parts for row in c]

    return from_formulas(all_formulas, np.tile(start, copies), sparse=True)


def quadratic_program(hessian, gradient, jacobian, rhs, start):
    """Minimise gᵀx + ½xᵀHx subject to Jx = rhs."""
    return Model(
        x0=start,
        limits=Limits.equations(len(start), len(rhs)),
        objective=lambda x: float(gradient @ x + 0.5 * x @ (hessian @ x)),
        gradient=lambda x: gradient + hessian @ x,
        constraints=lambda x: jacobian @ x - rhs,
        jacobian=lambda x: jacobian.copy(),
        hessian=lambda x, s: hessian.copy(),
    )


def builtin(name, fixed="release", **parameters):
    spec = ProblemSpec(name, tuple((key, str(value)) for key, value in parameters.items()))
    problem = catalogue.load(spec, fixed)
    return Model(
        x0=problem.x0, limits=problem.limits, **{call: getattr(problem, call) for call in _CALLS}
    )


@cache
def small_problems():
    """Those of small.txt, by name."""
    specs = (entry.spec for entry in read_draft("small.txt").entries)
    return {spec.name: builtin(spec.name, **dict(spec.params)) for spec in specs}


def counted(model):
    """The model, and a counter of the calls to each of its functions."""
    calls = Counter()

    def counting(name):
        def call(*arguments):
            calls[name] += 1
            return getattr(model, name)(*arguments)

        return call

    return replace(model, **{name: counting(name) for name in _CALLS}), calls


def solve(model, preset="ssarc", observe=None, **changes):
    return solve_model(model, replace(PRESETS[preset], **changes), observe)


def dense(matrix):
    return matrix.toarray() if issparse(matrix) else matrix


def residual(model, x):
    """Res, by NumPy's least squares."""
    gradient, jacobian = model.gradient(x), dense(model.jacobian(x))
    projected = gradient - jacobian.T @ np.linalg.lstsq(jacobian.T, gradient)[0]
    return max(np.linalg.norm(projected), np.linalg.norm(model.constraints(x)))


def started(model, observe=None, tol=1e-8, **changes):
    """The method for this model, and its first iterate, as they are before the first descent."""
    options = replace(PRESETS["ssarc"], tol=tol, **changes)
    method = method_for(model, options)(Run(model, options, Goal(tol), Progress(observe)))
    with np.errstate(all="ignore"):
        first = method.first_iterate(method.first_point())
        method.run.progress.start(first)
    return method, first
