"""From a model's form to a `Problem`, by the route that evaluates it fastest."""

import math

from ssarc_bench.problems.builtin.dense import compile_dense
from ssarc_bench.problems.builtin.forms import DenseSystem, Explicit, Form, Separable, WithSquare
from ssarc_bench.problems.builtin.scalar import compile_scalar
from ssarc_bench.problems.builtin.separable import compile_separable
from ssarc_bench.problems.builtin.squared import compile_squared
from ssarc_bench.problems.problem import DENSE_SIZE, Problem

# Up to this many elements, one pass over scalar operations beats NumPy's overhead per array.
SCALAR_ELEMENTS = 1000


def compile_form(form: Form, hold: bool) -> Problem:
    frame = form.frame(hold)
    if isinstance(form, DenseSystem):
        return compile_dense(form, frame)
    if isinstance(form, WithSquare):
        return compile_squared(form, frame)
    if isinstance(form, Separable) and not _is_small(form):
        return compile_separable(form, frame)
    assert isinstance(form, Explicit | Separable)
    return compile_scalar(form, frame)


def _is_small(form: Separable) -> bool:
    elements = sum(math.prod(term.shape) for term in form.terms)
    return len(form.start) <= DENSE_SIZE and elements <= SCALAR_ELEMENTS
