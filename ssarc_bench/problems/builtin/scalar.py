"""Small problems: f and c as one CasADi scalar graph."""

import math
from functools import partial

import casadi as ca
import numpy as np

from ssarc_bench.problems.builtin.forms import Explicit, Separable
from ssarc_bench.problems.builtin.kernel import Kernel
from ssarc_bench.problems.graph import compile_graph
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Problem


def compile_scalar(form: Explicit | Separable, frame: Frame) -> Problem:
    return compile_graph(partial(_expressions, form), ca.SX, frame)


def _expressions(form: Explicit | Separable, x: ca.SX) -> tuple[ca.SX, ca.SX]:
    if isinstance(form, Explicit):
        objective, constraints = form.formulas(ca.vertsplit(x))
        return ca.SX(objective), ca.vertcat(ca.SX(0, 1), *constraints)
    f, c = ca.SX(0), ca.SX(np.zeros(form.p) - form.right_side)
    for term in form.terms:
        count = math.prod(term.shape)
        variables = [x[term.spread(indices).tolist()].T for indices in term.variables]
        data = [ca.DM(term.spread(values)).T for values in term.data]
        kernel = Kernel(term)
        values = kernel.function([kernel.value]).map(count)(*variables, *data, 1).T
        if term.rows is None:
            f += ca.sum1(values)
        else:
            rows, elements = term.spread(term.rows).tolist(), list(range(count))
            c += ca.DM(ca.Sparsity.triplet(form.p, count, rows, elements), 1) @ values
    return f, c
