"""From a model's form to a `Problem`, by the route that evaluates it fastest."""

import math
from dataclasses import replace

from ssarc_bench.problems.builtin.dense import compile_dense
from ssarc_bench.problems.builtin.forms import DenseSystem, Explicit, Form, Separable
from ssarc_bench.problems.builtin.scalar import compile_scalar
from ssarc_bench.problems.builtin.separable import compile_separable
from ssarc_bench.problems.problem import DENSE_SIZE, Problem
from ssarc_bench.solver.model import Vector

# Up to this many elements, one pass over scalar operations beats NumPy's overhead per array.
SCALAR_ELEMENTS = 1000


def compile_form(form: Form, hold: bool) -> Problem:
    point, free = form.split(hold)

    def with_held(x: Vector) -> Vector:
        full = point.copy()
        full[free] = x
        return full

    return replace(_by_fastest_route(form, hold), with_held=with_held)


def _by_fastest_route(form: Form, hold: bool) -> Problem:
    if isinstance(form, DenseSystem):
        return compile_dense(form, hold)
    if isinstance(form, Separable) and not _is_small(form):
        return compile_separable(form, hold)
    assert isinstance(form, Explicit | Separable)
    return compile_scalar(form, hold)


def _is_small(form: Separable) -> bool:
    elements = sum(math.prod(term.shape) for term in form.terms)
    return len(form.start) <= DENSE_SIZE and elements <= SCALAR_ELEMENTS
